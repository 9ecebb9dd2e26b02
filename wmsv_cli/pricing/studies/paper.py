"""The paper's experiments, as the files in `configs/paper/` describe them."""

from dataclasses import asdict, dataclass
from typing import Any

import yaml

from wmsv_cli.config.examples import FOLDER, example_path
from wmsv_cli.config.load import load_config
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Interrupted, Progress, Result, no_progress, record
from wmsv_cli.errors import InputError
from wmsv_cli.model.record import suggestion
from wmsv_cli.model.values import number, within
from wmsv_cli.pricing.price import price
from wmsv_cli.pricing.studies.densities import Densities, densities
from wmsv_cli.tables.frames import Columns, Tabular, columns_of

EXPERIMENTS = ("table1", "table2", "table3", "table4", "figure1")
_LEAST_PATHS = 100
_SHOWN = (
    "method",
    "paths",
    "steps",
    "h",
    "N",
    "price",
    "std_error",
    "paper_price",
    "paper_std_error",
)

parse_scale = within(number, 1e-6, 1e4)


@dataclass(frozen=True)
class Printed:
    """A row as the paper prints it."""

    price: float
    std_error: float
    covered: bool
    seconds: float


@dataclass(frozen=True)
class Row:
    """Our result for one of the paper's rows."""

    result: Result
    h: float | None
    N: int | None
    printed: Printed
    variant: Result | None = None
    """For an Euler row, the scheme that the paper's figure appears to come from."""


@dataclass(frozen=True, repr=False)
class Reproduction(Tabular):
    """One of the paper's tables, or as much of it as ran before an interruption."""

    name: str
    title: str
    printed_reference: float
    rows: tuple[Row, ...]
    footnotes: tuple[str, ...]
    interrupted: bool

    def records(self) -> list[dict[str, Any]]:
        """The fields of JSON, CSV and frames."""
        return [
            {"table": self.name, **record(row.result), "h": row.h, "N": row.N}
            | {"paper": asdict(row.printed) | {"reference": self.printed_reference}}
            | _variant_record(row)
            for row in self.rows
        ]

    def _summary(self) -> str:
        return f"{self.title}, {len(self.rows)} rows"

    def _columns(self) -> Columns:
        return columns_of(self.records())

    def _shown_columns(self) -> Columns:
        return {name: cells for name, cells in self._columns().items() if name in _SHOWN}


def _variant_record(row: Row) -> dict[str, object]:
    if row.variant is None:
        return {}
    return {"variant": {"price": row.variant.price, "std_error": row.variant.std_error}}


def experiment_of(name: str, settings: dict[str, object]) -> tuple[dict[str, Any], Config]:
    experiment = yaml.safe_load((FOLDER / "paper" / f"{name}.yaml").read_text("utf-8"))
    return experiment, load_config(example_path(experiment["example"])).with_settings(**settings)


def _scaled(paths: int, scale: float) -> int:
    return max(round(paths * scale), _LEAST_PATHS)


def _one_step_too_many(config: Config, steps: int) -> Config:
    """Partial truncation, for N + 1 steps of length T / N. The paper's market has no rates."""
    (option,) = config.options
    longer = option.replace(maturity=option.maturity * (steps + 1) / steps)
    return config.replace(options=longer).with_settings(steps=steps + 1, truncation="partial")


def reproduce_table(
    name: str, scale: float, settings: dict[str, object], client: Any, progress: Progress
) -> Reproduction:
    """Run a table. The rows take consecutive seeds, so that they are independent."""
    experiment, config = experiment_of(name, settings)
    seed, rows, interrupted = config.seeded().simulation.seed or 0, list[Row](), False
    for entry in experiment["rows"]:
        run = entry["run"] | {
            "paths": _scaled(entry["run"]["paths"], scale),
            "seed": seed + len(rows),
        }
        results: tuple[Result, ...] = ()
        chosen, variant = config.with_settings(**run), None
        try:
            results = price(chosen, client=client, progress=progress)
            if run["method"] == "euler":
                longer = _one_step_too_many(chosen, run["steps"])
                (variant,) = price(longer, client=client, progress=progress)
        except KeyboardInterrupt as stop:
            results = results or (stop.results if isinstance(stop, Interrupted) else ())
            interrupted = True
        rows += [
            Row(result, run.get("h"), run.get("N"), Printed(*entry["printed"]), variant)
            for result in results
        ]
        if interrupted:
            break
    return Reproduction(
        name,
        experiment["title"],
        experiment["printed_reference"],
        tuple(rows),
        tuple(experiment["footnotes"]),
        interrupted,
    )


def reproduce_figure(scale: float, settings: dict[str, object], progress: Progress) -> Densities:
    experiment, config = experiment_of("figure1", settings)
    config = config.with_settings(paths=_scaled(experiment["paths"], scale))
    return densities(config, experiment["euler_steps"], progress)


def reproduce(
    what: str,
    scale: float = 1.0,
    *,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Reproduction | Densities:
    """Run the paper's `table1` to `table4`, or `figure1`, with `scale` times its paths."""
    if (name := str(what).lower()) not in EXPERIMENTS:
        raise InputError(f"what: there is no experiment {what}; {suggestion(name, EXPERIMENTS)}")
    try:
        factor = parse_scale(scale)
    except ValueError as error:
        raise InputError(f"scale: {error} (got {scale})") from None
    if name == "figure1":
        return reproduce_figure(factor, settings, progress)
    if (table := reproduce_table(name, factor, settings, client, progress)).interrupted:
        raise Interrupted(tuple(row.result for row in table.rows))
    return table
