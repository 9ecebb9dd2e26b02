"""Whole paths: as arrays, or streamed to a file that may be larger than memory."""

import json
import math
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress, no_progress
from wmsv_cli.errors import InputError
from wmsv_cli.model.calendars import Rule
from wmsv_cli.model.days import in_years
from wmsv_cli.products.dates import parse_dates, placed, times_of
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.sample_tables import long_table, long_tables, write_csv, write_parquet
from wmsv_cli.simulation.simulator import Needs, Simulator, with_an_engine
from wmsv_cli.tables.files import atomic_output
from wmsv_cli.tables.frames import Columns, Tabular
from wmsv_cli.version import SAMPLES_FORMAT_VERSION, __version__
from wmsv_cli.workers.blas import on_one_blas_thread
from wmsv_cli.workers.cores import usable_cores
from wmsv_cli.workers.executors import on_threads

_MAX_BYTES_IN_MEMORY = 8 * 10**9
_CSV_BULK = 4
"""A number takes 20 bytes as text, and each row has its path and its time."""
_MOST_WORKERS = 8
"""Each worker keeps whole blocks of paths in flight, and more could not be stored any faster."""


_TABLES = {".csv": write_csv, ".parquet": write_parquet, ".pq": write_parquet}
_OTHER_ENDINGS = re.compile(r"\.(xlsx?|json|npy|tsv|txt|feather|arrow|h5|hdf5|pkl|mat|gz)")
"""They promise a format that is not written. Any other name gets an .npz file."""

SampleDates: TypeAlias = int | Sequence[float | str | date] | Mapping[str, object]


@dataclass(frozen=True, repr=False)
class Samples(Tabular):
    """Simulated paths. Time 0 is not included."""

    times: Floats
    """Of shape (dates,)."""
    log_price: Floats
    """log S, of shape (paths, dates), or with several `assets` (paths, dates, assets)."""
    x: Floats
    """X, of shape (paths, dates, d, d). With several `assets` it is their whole covariance."""
    method: str
    seed: int
    scrambles: int | None = None
    """For Sobol points. Path i is from scramble i % scrambles, and only those are independent."""
    spot: float | tuple[float, ...] | None = None
    dates: tuple[str, ...] | None = None
    """As YYYY-MM-DD, where the market has a valuation date."""
    assets: tuple[str, ...] = ()

    @property
    def correlation(self) -> Floats:
        """That of several assets' diffusions, of the shape of `x`. NaN where a variance is 0."""
        if not self.assets:
            raise InputError("correlation: these are the paths of one asset; use a wasc model")
        deviations = np.sqrt(np.einsum("ptii->pti", self.x))
        with np.errstate(all="ignore"):
            return np.asarray(self.x / deviations[..., None] / deviations[..., None, :])

    def _summary(self) -> str:
        count, dates = self.log_price.shape[:2]
        return f"{count:,} paths on {dates:,} dates by {self.method}, seed {self.seed}"

    def _columns(self) -> Columns:
        return long_table(self.times, self.dates, self.log_price, self.x, self.assets)

    def _shown_columns(self) -> Columns:
        return long_table(self.times, self.dates, self.log_price[:2], self.x[:2], self.assets)


def _times(dates: SampleDates, config: Config) -> tuple[float, ...]:
    """A rule ends on its `to`, or else at the last maturity."""
    if not isinstance(dates, Mapping):
        return times_of(parse_dates(dates, parse=config.market.time_of), config.horizon)
    rule, today = Rule.parse(dates), config.market.valuation_date
    last = max((o.maturity for o in config.options if o.maturity > 0), default=config.horizon)
    end = last if rule.to is None else in_years(rule.to, today)
    if not (times := times_of(placed(rule, today, end), end)):
        raise ValueError("has no date after today")
    return tuple(map(float, times))


class _Source:
    def __init__(self, config: Config, dates: SampleDates, progress: Progress) -> None:
        if config.simulation.traits.is_transform:
            raise InputError("method: fourier draws no paths; use exact, split, bk, euler or qe")
        try:
            self.times = np.array(_times(dates, config))
        except ValueError as error:
            raise InputError(f"dates: {error} (got {dates})") from None
        days = tuple(str(config.market.date_of(time)) for time in self.times.tolist())
        self.dates = days if config.market.valuation_date else None
        config = with_an_engine(config, self.times.tolist())
        self.settings, self._progress = config.simulation, progress
        self._simulator = Simulator(config, self.times.tolist())
        self.config = self._simulator.config  # with the steps that the method chose
        self.scrambles = self._simulator.sampler.scrambles
        self.assets = tuple(config.market.assets or ())
        d = len(self.assets) or (1 if config.model.is_local else self._simulator.process.factors)
        self.shape = (self.settings.paths, len(self.times), d, d)
        self.price_shape = self.shape[: 3 if self.assets else 2]
        self.bytes = 8 * (math.prod(self.shape) + math.prod(self.price_shape))

    def _block(self, which: BlockId) -> tuple[Floats, Floats]:
        simulator = self._simulator
        draw, dates = simulator.draw(which, Needs(x=True)), simulator.locate(self.times.tolist())
        paths = draw.paths(simulator.scenario, dates).in_full()
        x = simulator.process.covariances(paths.x) if self.assets else paths.x
        return self._in_turn(paths.log_price), self._in_turn(x)

    def _in_turn(self, rows: Floats) -> Floats:
        """A block's paths, with one from each scramble after another."""
        by_scramble = rows.reshape(self.scrambles or 1, -1, *rows.shape[1:])
        return np.ascontiguousarray(by_scramble.swapaxes(0, 1)).reshape(rows.shape)

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        blocks, done = self._simulator.sampler.blocks(self.settings.paths, Purpose.PRICING), 0
        workers = min(self.settings.workers or usable_cores(), _MOST_WORKERS)
        for log_price, x in on_threads(self._block, blocks, workers):
            count = min(len(x), self.settings.paths - done)  # Sobol points come in whole sets
            yield log_price[:count], x[:count]
            done += count
            self._progress(self.settings.method, done, self.settings.paths)


@on_one_blas_thread
def sample(
    config: Config,
    dates: SampleDates = 1,
    *,
    progress: Progress = no_progress,
    **settings: object,
) -> Samples:
    """Simulate paths into memory. `dates` is a list, a rule or a count of steps to maturity."""
    source = _Source(config.with_settings(**settings).seeded(), dates, progress)
    if source.bytes > _MAX_BYTES_IN_MEMORY:
        raise InputError(
            f"paths: these samples take {source.bytes / 1e9:.0f} GB, past the limit of "
            f"{_MAX_BYTES_IN_MEMORY / 1e9:.0f} GB in memory; use fewer, or write them to a file"
        )
    log_price, x, first = np.empty(source.price_shape), np.empty(source.shape), 0
    for block_log_price, block_x in source:
        rows = slice(first, first := first + len(block_x))
        log_price[rows], x[rows] = block_log_price, block_x
    method, seed = source.settings.method, source.settings.seed or 0
    spot = tuple(config.market.spots.tolist()) if source.assets else config.market.spot
    details = source.scrambles, spot, source.dates, source.assets
    return Samples(source.times, log_price, x, method, seed, *details)


def _start_array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...]) -> IO[bytes]:
    member = archive.open(f"{name}.npy", "w", force_zip64=True)
    header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(member, header)
    return member


def _meta(source: _Source) -> str:
    config = source.config
    # Leaving the workers out keeps the file the same for any number of them.
    plain = config.with_settings(workers=None).plain()
    fields: dict[str, object] = {"format_version": SAMPLES_FORMAT_VERSION, "version": __version__}
    fields |= {"config": plain, "method": config.simulation.method, "seed": config.simulation.seed}
    return json.dumps(fields | ({"scrambles": source.scrambles} if source.scrambles else {}))


def _write_arrays(file: IO[bytes], source: _Source, folder: Path) -> None:
    # A zip file takes one array at a time, so the log-prices wait in a file of their own.
    with zipfile.ZipFile(file, "w") as archive, tempfile.TemporaryFile(dir=folder) as waiting:
        small = {"times": source.times, "meta": np.array(_meta(source))}
        small |= {"assets": np.array(source.assets)} if source.assets else {}
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, value)
        with _start_array(archive, "x", source.shape) as member:
            for log_price, x in source:
                member.write(x.tobytes())
                waiting.write(log_price.tobytes())
        waiting.seek(0)
        with _start_array(archive, "log_price", source.price_shape) as member:
            shutil.copyfileobj(waiting, member)


@on_one_blas_thread
def write_samples(
    config: Config,
    path: str | os.PathLike[str],
    dates: SampleDates = 1,
    *,
    progress: Progress = no_progress,
    **settings: object,
) -> int:
    """Stream the paths that `sample` would return to a file, and return the seed.

    A `.csv` or `.parquet` file has a row for each path and date; any other is NumPy's `.npz`.
    """
    config, ending = config.with_settings(**settings).seeded(), Path(path).suffix.lower()
    if _OTHER_ENDINGS.fullmatch(ending):
        raise InputError(f"{path}: paths are not written as {ending}; use .npz, .csv or .parquet")
    with atomic_output(path) as file:
        source, folder = _Source(config, dates, progress), Path(path).resolve().parent
        needed = source.bytes + 8 * math.prod(source.price_shape)
        needed *= _CSV_BULK if ending == ".csv" else 1
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"paths: these samples need {needed / 1e9:.3g} GB of disk and {free / 1e9:.3g} GB "
                "are free; use fewer paths or dates"
            )
        if write := _TABLES.get(ending):
            write(
                file, long_tables(source.times, source.dates, source, source.assets), _meta(source)
            )
        else:
            _write_arrays(file, source, folder)
    return config.simulation.seed or 0
