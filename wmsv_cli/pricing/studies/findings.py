"""Tests of a sampler's last date against the model's transforms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.transforms.inversion import survival
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.moments import FEW_PATHS, Moments
from wmsv_cli.valuation.payout import Tail, tail_of
from wmsv_cli.workers.executors import on_threads

LEVEL = 6.3e-5
"""A test fails below this p-value, which is four standard errors."""
_KS_POINTS = 500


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


def _directions(scenario: Scenario, basket: Observable | None) -> dict[str, Floats]:
    """The matrices θ whose tr[θX] is tested."""
    if scenario.process.is_local:  # whose X no transform describes
        return {}
    if basket:
        return {"variance": scenario.marginal(basket).process.variance_weights}
    d = scenario.process.factors
    directions = {"trace": np.eye(d)}
    if d > 1:  # these tell a matrix from its transpose
        signs = (-1.0) ** np.arange(d)
        directions |= {"X11": np.diag(np.eye(d)[0]), "sum": np.ones((d, d))}
        directions["signed sum"] = np.outer(signs, signs)
    return directions


def _findings(
    scenario: Scenario, time: float, directions: dict[str, Floats], values: Floats, floor: float
) -> Iterator[Finding]:
    """`values` are the log-price, and then tr[θX] for each of the directions."""
    process, (z, *traces) = scenario.process, values
    if process.is_martingale and tail_of(PowerProduct.price_at(time), scenario) is Tail.LIGHT:
        yield _mean_test("martingale, E[S]/F", np.exp(z), 1.0, floor)
    elif process.is_martingale:  # the mean of S has no usable standard error, but its root's has
        expected = math.exp(process.log_mgf(0.5, time)[0].real)
        yield _mean_test("martingale, E[sqrt(S/F)]", np.exp(z / 2), expected, floor)
    mean, frequency = process.mean_matrix(time), 1 / max(float(z.std()), 1e-12)
    for (name, direction), trace in zip(directions.items(), traces, strict=True):
        level = max(float(np.sum(direction * mean)), 1e-100)
        weight = np.exp(-trace / level)
        alone, joint = np.exp(process.log_mgf([0, 1j * frequency], time, direction / level))
        yield _mean_test(f"Laplace of X, {name}", weight, float(alone.real), floor)
        for part, wave, value in (("Re", np.cos, joint.real), ("Im", np.sin, joint.imag)):
            yield _mean_test(
                f"joint {part}, {name}", weight * wave(frequency * z), float(value), floor
            )
    yield _kolmogorov_smirnov(process, time, z)


def _terminal_values(
    simulator: Simulator, baskets: Sequence[Observable | None], paths: int, progress: Progress
) -> Floats:
    """For each basket, the values that `_findings` takes."""
    directions = [_directions(simulator.scenario, basket).values() for basket in baskets]

    def terminal(which: BlockId) -> Floats:
        whole, rows = simulator.draw(which, Needs(x=True)), []
        assert whole.diffusion.x is not None
        for basket, own in zip(baskets, directions, strict=True):
            draw = whole.marginal(basket) if basket else whole
            traces = [np.einsum("ij,ijp->p", each, whole.diffusion.x[-1]) for each in own]
            rows.append([draw.log_price[-1], *traces])
        return np.array(rows)[..., : which.paths]

    blocks, parts = simulator.sampler.blocks(paths, Purpose.PRICING), []
    for part in on_threads(terminal, blocks, simulator.config.simulation.workers):
        parts.append(part)
        progress("checking", min(len(parts) * simulator.sampler.block_paths, paths), paths)
    return np.concatenate(parts, axis=-1)


def _baskets(names: Sequence[str]) -> dict[str, Observable | None]:
    """Each asset, and for their correlations their geometric mean and a ratio of two."""
    count = len(names)
    baskets: dict[str, Observable | None]
    baskets = {f"{name}: ": Observable.asset(index, count) for index, name in enumerate(names)}
    if count > 1:
        baskets["geometric mean: "] = Observable("geometric", (1 / count,) * count)
        ratio = Observable("geometric", (0.5, *[0.0] * (count - 2), -0.5))
        baskets[f"sqrt({names[0]}/{names[-1]}): "] = ratio
    return baskets or {"": None}


def findings_of(
    config: Config, dates: set[float], paths: int, progress: Progress
) -> tuple[list[Finding], int]:
    """The tests at the last of the dates, and the paths that they took."""
    baskets, whole = _baskets(list(config.market.assets or ())), Simulator(config, dates)
    if config.model.is_local:  # which keeps only each asset's own law
        baskets = {name: each for name, each in baskets.items() if not each or each.is_asset}
    try:
        values = list(_terminal_values(whole, list(baskets.values()), paths, progress))
    except UnsupportedError:
        if not config.market.assets:
            raise
        values = [  # the engine may draw one of them at a time
            _terminal_values(
                Simulator(config, dates, n, None, b and b.powers), [b], paths, progress
            )[0]
            for n, b in enumerate(baskets.values())
        ]
    model, findings = Scenario(config.market, Process.of(config.model)), []
    floor = max(config.simulation.tolerance, 1e-9)
    for (name, basket), own in zip(baskets.items(), values, strict=True):
        scenario = model.marginal(basket) if basket else model
        found = _findings(scenario, max(dates), _directions(model, basket), own, floor)
        findings += [replace(finding, test=name + finding.test) for finding in found]
    return findings, values[0].shape[-1]
