"""Sweep random models over the supported ranges and their corners.

For each model this compares sampled quantiles with a high-precision inversion, and a simulated put
with its transform price. It exits 1 on a miss.
"""

import argparse
import sys
import time
from collections import Counter
from typing import NamedTuple

import mpmath
import numpy as np
from scipy import stats

import wmsv_cli as wmsv
from wmsv_cli.kernels.hyp0f1_pair import PairFactor, pair_factor
from wmsv_cli.kernels.hyp0f1_wide import WideFactor, wide_factor
from wmsv_cli.kernels.hyp0f1_zonal import ZonalFactor
from wmsv_cli.kernels.tails import CLASSES, KEY, LEVELS
from wmsv_cli.kernels.transform import log_transforms
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.conditional_heston import HestonTransform
from wmsv_cli.model.transforms.conditional_matrix import MatrixTransform
from wmsv_cli.model.transforms.laplace import Process, integrated_variance
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.exact import ExactEngine
from wmsv_cli.simulation.engines.exact_step.heston_step import ScalarInverter, VarianceStep
from wmsv_cli.simulation.engines.exact_step.inverter import SeriesLaw

HOUR = 1 / 8760
TOLERANCE = 1e-6
TARGETS = np.array([1e-9, 1e-6, 1e-4, 0.01, 0.1, 0.25, 0.4, 0.5])
TARGETS = np.concatenate([TARGETS, 1 - TARGETS])


class Case(NamedTuple):
    model: wmsv.Heston | wmsv.Wishart
    step: float
    corner: str


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_heston(rng):
    values = {
        "v0": log_uniform(rng, 0.003, 0.5),
        "kappa": log_uniform(rng, 0.1, 10),
        "theta": log_uniform(rng, 0.01, 0.3),
        "sigma": log_uniform(rng, 0.1, 2),
        "rho": rng.uniform(-0.95, 0.6),
    }
    corners = {
        "sigma 1e-8": {"sigma": 1e-8},
        "sigma 1e-4": {"sigma": 1e-4},
        "kappa 0": {"kappa": 0},
        "v0 0": {"v0": 0},
        "rho -1": {"rho": -1},
        "rho 1": {"rho": 1},
        "Feller": {"kappa": 0.1, "theta": 0.02, "sigma": 2},
    }
    chosen = [name for name in corners if rng.random() < 0.15]
    for name in chosen:
        values |= corners[name]
    if not values["v0"] and not values["kappa"]:
        values["v0"] = 0.04
    return Case(wmsv.Heston(**values), log_uniform(rng, HOUR, 50), ", ".join(chosen))


def with_singular_value(matrix, index, value):
    left, values, right = np.linalg.svd(matrix)
    values[index] = value
    return (left * values) @ right


def random_wishart(rng, d):
    names = [
        "x0 singular",
        "x0 0",
        "Sigma near singular",
        "H 0",
        "H explosive",
        "R 1",
        "delta edge",
    ]
    chosen = [name for name in names if rng.random() < 0.12]
    series = d <= 5 and (rng.random() < 0.6 or "delta edge" in chosen)
    if not series and d > 5 and rng.random() < 0.5:
        delta = 2 * d - 3 + rng.uniform(0, 2)
    elif not series:
        delta = (
            float(rng.integers(d, 2 * d + 1))
            if rng.random() < 0.5
            else 2 * d - 1 + rng.uniform(0, 3)
        )
    elif "delta edge" in chosen:
        delta = d - 1 + log_uniform(rng, 1e-10, 1e-2)
    else:
        delta = rng.uniform(d - 1, 2 * d - 1)
    any_step = delta >= 2 * d - 3 or not series
    step = log_uniform(rng, HOUR if any_step else 1 / 12 if d == 3 else 0.5, 50)
    noise = rng.standard_normal((4, d, d)) / np.sqrt(d)
    root = noise[0] * np.sqrt(0.05 / d)
    H = -np.diag(rng.uniform(0.3, 2.5, d)) + 0.3 * noise[1]
    Sigma = (np.eye(d) + 0.4 * noise[2]) * np.sqrt(log_uniform(rng, 0.05, 0.5) / (d * delta))
    R = -0.5 * np.eye(d) + 0.35 * noise[3]
    R *= rng.uniform(0.3, 0.95) / np.linalg.norm(R, 2)
    if "x0 singular" in chosen:
        root[0] = 0
    if "x0 0" in chosen:
        root[:] = 0
    if "Sigma near singular" in chosen:
        Sigma = with_singular_value(Sigma, -1, log_uniform(rng, 1e-6, 1e-2))
    if "H 0" in chosen:
        H[:] = 0
    if "H explosive" in chosen:  # X grows by a factor of up to e^4 over the step
        H += np.eye(d) * (min(0.3, 2 / step) - np.linalg.eigvals(H).real.max())
    if "R 1" in chosen:
        R = with_singular_value(R, 0, 1.0)
    model = wmsv.Wishart(delta=delta, x0=root.T @ root, H=H, Sigma=Sigma, R=R)
    return Case(model, step, ", ".join(chosen))


def random_case(rng):
    d = int(
        rng.choice([1, 2, 3, 4, 5, 6, 8, 10], p=[0.25, 0.35, 0.18, 0.08, 0.06, 0.04, 0.02, 0.02])
    )
    return random_heston(rng) if d == 1 else random_wishart(rng, d)


def precise_logs(law, u):
    """The log-transform from other tables than the engine's, with ₀F₁ to full precision."""
    transform, factor = law.inverter.transform, law.inverter.factor
    if isinstance(factor, PairFactor):
        factor = pair_factor(factor.linear, factor.b, 1e-15)
    if isinstance(factor, WideFactor):
        factor = wide_factor(factor.linear, factor.d, factor.pair.b, 1e-15)
    if isinstance(factor, ZonalFactor):
        factor = factor._replace(accuracy=1e-14)
    extra = (1,) if isinstance(transform, MatrixTransform) else ()
    rows = transform.rows(np.concatenate([[0], u]), *extra)
    parts = np.empty((2 * len(rows), law.features.shape[1]))
    log_transforms(factor, rows, law.features, parts)
    return parts[2::2] - parts[0] + 1j * parts[3::2]


def precise_cdf(law, points):
    """Gil-Pelaez's formula by the midpoint rule, on three times the widest range, to 1e-11."""
    spacing = 2 * np.pi / (3 * 2 ** (law.plan[KEY].max() / (CLASSES * LEVELS)))
    total, first, count = np.full(len(points), 0.5), 0, 32
    while first < 2_000_000:
        n = np.arange(first, first + count) + 0.5
        terms = np.exp(precise_logs(law, -1j * spacing * n) - 1j * spacing * np.outer(n, points))
        total -= (terms.imag / (np.pi * n[:, None])).sum(axis=0)
        if np.abs(terms[-4:]).max() < 1e-11:
            return total
        first, count = first + count, max(32, first // 4)
    raise AssertionError("the reference inversion did not converge")


def series_error(law):
    points, _ = law.inverter.quantiles(law.features, TARGETS)
    return float(np.abs(precise_cdf(law, points) - TARGETS).max())


@mpmath.workdps(30)
def integral_cdf(w, s, n, t):
    """P(J <= t) by mpmath's own Laplace inversion, at 30 digits."""

    def exponent(z):
        root = mpmath.sqrt(w + z) if w + z else mpmath.mpf("1e-12")
        decay = mpmath.exp(-2 * root) if root.real < 100 else 0
        ratio = root / (1 - decay)
        return n * (mpmath.log(2 * ratio) - root) - s * ratio * (1 + decay)

    origin = exponent(0)
    return float(
        mpmath.invertlaplace(lambda z: mpmath.exp(exponent(z) - origin) / z, t, method="talbot")
    )


def heston_error(model, step, rng, tolerance):
    variance = VarianceStep(model, step)
    transform = HestonTransform(variance.w, variance.slope, variance.spread)
    inverter = ScalarInverter(transform, tolerance, integrated_variance(model, step), "exact")
    state = np.full((1, 16), model.x0.item())
    state[0, 8:] = 0.0 if model.delta else state[0, 8:] * 1e-6  # where later dates may start
    features, _ = variance.draw(rng, state)
    errors = [0.0]
    for half in (features[:, :8], features[:, 8:]):
        half = np.tile(half, 2)
        quick, slow = inverter.divide(half)
        if len(quick):
            chosen = half.take(quick, axis=1)
            errors.append(series_error(SeriesLaw(inverter, chosen)))
        if len(slow):
            chosen, targets = half.take(slow, axis=1), rng.permutation(TARGETS)
            J = inverter.on_contour(chosen, targets)
            errors += [
                abs(integral_cdf(variance.w, *chosen[:2, i], J[i]) - targets[i])
                for i in (0, 1)
                if J[i]
            ]
    return max(errors)


def cdf_error(case, rng, tolerance=TOLERANCE):
    """The largest error in the conditional CDF at 16 or more sampled quantiles."""
    model = case.model.dynamics()
    if model.d == 1:
        return heston_error(model, case.step, rng, tolerance)
    engine = ExactEngine(
        Process((Driver.of(model),)), np.array([case.step]), Settings(tolerance=tolerance)
    )
    return series_error(engine.simulate(rng, 16, keep=[0]).moves[0].law)


def put_result(case, seed, paths):
    """A put at the money, through two dates where the step is short enough to double."""
    maturities = (
        [case.step] if case.step > 10 or "explosive" in case.corner else [2 * case.step, case.step]
    )
    puts = [wmsv.European(right="put", strike=1, maturity=time) for time in maturities]
    config = wmsv.Config(model=case.model, market=wmsv.Market(spot=1), options=puts)
    return wmsv.price(config, seed=seed, paths=paths)[0]


def describe(index, case):
    model = case.model.dynamics()
    size = f"d = {model.d}, delta = {model.delta:.6g}, step {case.step:.3g}"
    return f"model {index}: {size} [{case.corner}]"


def main(count, seed):
    errors, scores, routes, refusals, misses, slowest = [], [], Counter(), [], [], (0.0, "")
    for index in range(count):
        rng, began = np.random.default_rng([seed, index]), time.perf_counter()
        case = random_case(rng)
        try:
            errors.append(cdf_error(case, rng))
            result = put_result(case, seed * count + index, 20_000)
        except wmsv.UnsupportedError as error:
            seconds = time.perf_counter() - began
            refusals.append(f"{describe(index, case)}, after {seconds:.1f} s: {error}")
            continue
        routes[result.route] += 1
        slowest = max(slowest, (result.seconds, describe(index, case)))
        z = (
            np.nan
            if result.reference is None
            else (result.price - result.reference) / result.std_error
        )
        if not result.notes:  # a noted interval is wider than the sample's own
            scores.append(z)
        if not (errors[-1] <= TOLERANCE and abs(z) < 4.5):
            misses.append(
                f"{describe(index, case)}: CDF error {errors[-1]:.1e}, z {z:.2f} {result.notes}"
            )
    print(f"{count} models, {len(refusals)} refused, {len(misses)} missed")
    print(
        f"CDF error at a tolerance of {TOLERANCE:g}: largest {max(errors):.1e}, "
        f"median {np.median(errors):.1e}"
    )
    print(
        f"{len(scores)} z-scores: mean {np.mean(scores):+.3f}, deviation {np.std(scores):.3f}, "
        f"largest {np.abs(scores).max():.2f}, "
        f"Kolmogorov-Smirnov p-value {stats.kstest(scores, 'norm').pvalue:.2f}"
    )
    print("routes:", ", ".join(f"{route} {n}" for route, n in routes.most_common()))
    print(f"slowest: {slowest[0]:.1f} s, {slowest[1]}")
    for line in (*(f"refused {line}" for line in refusals), *(f"MISSED {line}" for line in misses)):
        print(line)
    return 1 if misses else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", nargs="?", type=int, default=500, help="500 models by default")
    parser.add_argument("seed", nargs="?", type=int, default=1)
    sys.exit(main(**vars(parser.parse_args())))
