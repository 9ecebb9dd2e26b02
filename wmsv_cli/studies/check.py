"""A description of a model, and tests of a sampler against that model's transforms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.pricing.price import price
from wmsv_cli.products.european import European
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Progress, no_progress
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.executors import on_threads
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.statistics.moments import FEW_PATHS, Moments
from wmsv_cli.transforms.explosion import explosion_time
from wmsv_cli.transforms.inversion import survival
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.transforms.variance import (
    degrees_of_freedom,
    hits_boundary,
    long_run_volatility,
    spot_volatility,
)
from wmsv_cli.valuation.payout import Tail, tail_of

LEVEL = 6.3e-5
"""A test fails below this p-value, which is four standard errors."""
_MOST_PATHS = 2_000_000
_KS_POINTS = 500
_PILOT_STEPS = 300_000


@dataclass(frozen=True)
class Finding:
    """One test. `passed` is None where it could not be decided, and `detail` then says why."""

    test: str
    passed: bool | None
    estimate: float | None = None
    expected: float | None = None
    z: float | None = None
    p_value: float | None = None
    detail: str | None = None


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

    @property
    def passed(self) -> bool:
        return self.refusal is None and all(f.passed is not False for f in self.findings)


def _mean_test(name: str, values: Floats, expected: float, least_error: float) -> Finding:
    moments = Moments.of(values[None])
    estimate = float(moments.mean[0])
    if not math.isfinite(expected):
        return Finding(name, None, estimate, detail="the transform overflows")
    z = (estimate - expected) / max(float(moments.std_error[0]), least_error)
    if moments.carriers[0] < FEW_PATHS and abs(z) > 1:
        return Finding(name, None, estimate, expected, detail="too few paths decide this mean")
    p_value = math.erfc(abs(z) / math.sqrt(2))
    return Finding(name, p_value >= LEVEL, estimate, expected, z, p_value)


def _kolmogorov_smirnov(process: Process, time: float, z: Floats) -> Finding:
    from scipy.stats import kstwo

    name, ranks = (
        "Kolmogorov-Smirnov, Y",
        np.unique(np.linspace(0, len(z) - 1, _KS_POINTS).astype(int)),
    )
    try:
        cdf = 1 - survival(lambda s: process.log_mgf(s, time), np.sort(z)[ranks])
    except UnsupportedError as error:
        return Finding(name, None, detail=str(error))
    distance = float(np.maximum((ranks + 1) / len(z) - cdf, cdf - ranks / len(z)).max())
    p_value = float(kstwo.sf(distance, len(z)))
    return Finding(name, p_value >= LEVEL, distance, 0.0, None, p_value)


def _findings(
    scenario: Scenario, time: float, z: Floats, x: Floats, floor: float
) -> Iterator[Finding]:
    process, d = scenario.process, len(x)
    if tail_of(PowerProduct.price_at(time), scenario) is Tail.LIGHT:
        yield _mean_test("martingale, E[S]/F", np.exp(z), 1.0, floor)
    else:  # the mean of S has no usable standard error, but that of its root has
        expected = math.exp(process.log_mgf(0.5, time)[0].real)
        yield _mean_test("martingale, E[sqrt(S/F)]", np.exp(z / 2), expected, floor)
    directions = {"trace": np.eye(d)}
    if d > 1:  # these tell a matrix from its transpose
        signs = (-1.0) ** np.arange(d)
        directions |= {"X11": np.diag(np.eye(d)[0]), "sum": np.ones((d, d))}
        directions["signed sum"] = np.outer(signs, signs)
    mean, frequency = process.mean_matrix(time), 1 / max(float(z.std()), 1e-12)
    for name, direction in directions.items():
        theta = direction / max(float(np.sum(direction * mean)), 1e-100)
        weight = np.exp(-np.einsum("ij,ijp->p", theta, x))
        alone, joint = np.exp(process.log_mgf([0, 1j * frequency], time, theta))
        yield _mean_test(f"Laplace of X, {name}", weight, float(alone.real), floor)
        for part, wave, value in (("Re", np.cos, joint.real), ("Im", np.sin, joint.imag)):
            values = weight * wave(frequency * z)
            yield _mean_test(f"joint {part}, {name}", values, float(value), floor)
    yield _kolmogorov_smirnov(process, time, z)


def _terminal_values(simulator: Simulator, paths: int, progress: Progress) -> tuple[Floats, Floats]:
    def terminal(which: BlockId) -> tuple[Floats, Floats]:
        draw = simulator.draw(which, Needs(x=True))
        x = draw.diffusion.x
        assert x is not None
        return draw.log_price[-1, : which.paths].copy(), x[-1, ..., : which.paths].copy()

    blocks, parts = simulator.sampler.blocks(paths, Purpose.PRICING), []
    for part in on_threads(terminal, blocks, simulator.config.simulation.workers):
        parts.append(part)
        progress("checking", min(len(parts) * simulator.sampler.block_paths, paths), paths)
    z, x = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    return z, x


def check(config: Config, *, progress: Progress = no_progress, **settings: object) -> Diagnosis:
    """Describe the model, and test the config's method on it through the options' dates."""
    config = config.with_settings(**settings).seeded()
    chosen, process = config.simulation, Process.of(config.model)
    if not chosen.traits.draws_paths:
        raise InputError(
            "method: fourier draws no paths to check; use exact, split, bk, euler or qe"
        )
    if not config.options:
        put = European(right="put", strike=config.market.spot, maturity=config.horizon)
        config = config.replace(options=put)
    dates = config.observation_times()
    explosions = [explosion_time(process, power) for power in (2, 4)]
    second, fourth = (time if math.isfinite(time) else None for time in explosions)
    diagnosis = Diagnosis(
        factors=process.factors,
        delta=degrees_of_freedom(process),
        hits_boundary=hits_boundary(process),
        spot_volatility=spot_volatility(process),
        long_run_volatility=long_run_volatility(process),
        second_moment_explodes=second,
        fourth_moment_explodes=fourth,
        method=chosen.method,
        seed=chosen.seed or 0,
        horizon=max(dates),
        paths=min(chosen.paths, _MOST_PATHS),
    )
    try:
        z, x = _terminal_values(Simulator(config, dates), diagnosis.paths, progress)
        pilot_paths = min(chosen.paths, max(_PILOT_STEPS // len(dates), 10_000))
        pilot = price(config, paths=pilot_paths, target_error=None, progress=progress)[0]
    except UnsupportedError as error:
        return replace(diagnosis, refusal=str(error))
    findings = _findings(
        Scenario(config.market, process), max(dates), z, x, max(chosen.tolerance, 1e-9)
    )
    return replace(
        diagnosis,
        paths=len(z),  # Sobol points come in whole sets
        route=pilot.route,
        terms=pilot.terms,
        expected_seconds=(pilot.seconds or 0.0) * chosen.paths / pilot_paths,
        findings=tuple(findings),
    )
