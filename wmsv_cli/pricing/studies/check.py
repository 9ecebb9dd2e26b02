"""A description of a model, and tests of a sampler against that model's transforms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress, no_progress
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.transforms.explosion import explosion_time
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.variance import (
    degrees_of_freedom,
    hits_boundary,
    long_run_volatility,
    spot_volatility,
)
from wmsv_cli.pricing.price import price
from wmsv_cli.pricing.studies.findings import Finding, findings_of
from wmsv_cli.products.european import European
from wmsv_cli.simulation.simulator import with_an_engine
from wmsv_cli.workers.blas import on_one_blas_thread

_MOST_PATHS = 2_000_000
_PILOT_STEPS = 300_000


@dataclass(frozen=True)
class AssetFacts:
    """One of several assets. Its fields mean what those of a `Diagnosis` do."""

    asset: str
    spot_volatility: float
    long_run_volatility: float | None
    second_moment_explodes: float | None
    fourth_moment_explodes: float | None
    correlations: tuple[float | None, ...]
    """With each asset, of the returns up to the horizon. None for an asset that never moves."""


@dataclass(frozen=True)
class Diagnosis:
    """What `check` found. An explosion time is None if the moment stays finite for 200 years."""

    factors: int
    delta: float | None
    """None where the variance has no noise."""
    hits_boundary: bool
    """Whether δ < d + 1, so that X can become singular. For d = 1, Feller's condition fails."""
    spot_volatility: float
    long_run_volatility: float | None
    """None if H is not mean-reverting."""
    second_moment_explodes: float | None
    fourth_moment_explodes: float | None
    method: str
    seed: int
    horizon: float
    paths: int
    """The number of paths in the tests."""
    route: str | None = None
    terms: float | None = None
    expected_seconds: float | None = None
    """For `price` on the config as it is, without start-up."""
    refusal: str | None = None
    findings: tuple[Finding, ...] = ()
    assets: tuple[AssetFacts, ...] = ()
    """With several, the volatilities and the moments above are those of their geometric mean."""

    @property
    def passed(self) -> bool:
        return self.refusal is None and all(f.passed is not False for f in self.findings)


def _facts(process: Process) -> tuple[float, float | None, float | None, float | None]:
    """Its volatility today and in the long run, and when its second and fourth moments explode."""
    explosions = (explosion_time(process, power) for power in (2, 4))
    second, fourth = (time if math.isfinite(time) else None for time in explosions)
    return spot_volatility(process), long_run_volatility(process), second, fourth


def _assets(config: Config, process: Process, horizon: float) -> tuple[AssetFacts, ...]:
    if not config.market.assets:
        return ()
    rows = (
        tuple(c if math.isfinite(c) else None for c in row)
        for row in process.correlations(horizon).tolist()
    )
    each = zip(
        config.market.assets or (), map(process.marginal, np.eye(process.assets)), rows, strict=True
    )
    return tuple(AssetFacts(name, *_facts(own), row) for name, own, row in each)


@on_one_blas_thread
def check(config: Config, *, progress: Progress = no_progress, **settings: object) -> Diagnosis:
    """Describe the model, and test the config's method on it through the options' dates."""
    config = config.with_settings(**settings).seeded()
    if config.simulation.traits.is_transform:
        raise InputError(
            "method: fourier draws no paths to check; use exact, split, bk, euler or qe"
        )
    if not config.options:
        first, spot = next(iter(config.market.assets or [None])), config.market.each[0].spot
        put = European(right="put", strike=spot, maturity=config.horizon, asset=first)
        config = config.replace(options=put)
    dates = config.observation_times()
    config = with_an_engine(config, dates)
    chosen, process = config.simulation, Process.of(config.model)
    today, long_run, second, fourth = _facts(process)
    diagnosis = Diagnosis(
        factors=len(config.market.assets or ()) or process.factors,
        delta=degrees_of_freedom(process),
        hits_boundary=hits_boundary(process),
        spot_volatility=today,
        long_run_volatility=long_run,
        second_moment_explodes=second,
        fourth_moment_explodes=fourth,
        method=chosen.method,
        seed=chosen.seed or 0,
        horizon=max(dates),
        paths=min(chosen.paths, _MOST_PATHS),
        assets=_assets(config, process, max(dates)),
    )
    try:
        findings, paths = findings_of(config, dates, diagnosis.paths, progress)
        pilot_paths = min(chosen.paths, max(_PILOT_STEPS // len(dates), 10_000))
        pilot = price(config, paths=pilot_paths, target_error=None, progress=progress)[0]
    except UnsupportedError as error:
        return replace(diagnosis, refusal=str(error))
    return replace(
        diagnosis,
        paths=paths,  # Sobol points come in whole sets
        route=pilot.route,
        terms=pilot.terms,
        expected_seconds=(pilot.seconds or 0.0) * chosen.paths / pilot_paths,
        findings=tuple(findings),
    )
