"""Random exotics with many dates: each as wmsv's config, and as a payoff written again in NumPy."""

import numpy as np

import wmsv_cli as wmsv
from scripts.validate.plain_simulation import Model, simulated

SPOT, REFERENCE_PATHS = 100.0, 300_000


def autocallable(rng, terms):
    call, paying, safe = rng.uniform(1, 1.1), rng.uniform(0.8, 0.95), rng.uniform(0.7, 0.9)

    def payoff(start, prices, discounts):
        ratio = prices / SPOT
        called = ratio >= call
        alive = called.cumsum(axis=1) - called == 0
        flows = alive * (0.005 * (ratio >= paying) + called)
        flows[:, -1] += ~called.any(axis=1) * np.where(ratio[:, -1] >= safe, 1, ratio[:, -1])
        return flows @ discounts

    levels = {"autocall_level": call, "coupon_level": paying, "protection_level": safe}
    return wmsv.Autocallable(coupon=0.005, initial=SPOT, **levels, **terms), payoff


def barrier(rng, terms):
    side, is_in, strike = rng.choice([1, -1]), rng.random() < 0.3, rng.uniform(95, 105)
    level = SPOT * (1 + side * rng.uniform(0.12, 0.25))

    def payoff(start, prices, discounts):
        touched = (side * (prices - level) >= 0).any(axis=1)
        return (touched == is_in) * np.maximum(side * (prices[:, -1] - strike), 0) * discounts[-1]

    right, way = ("call", "up") if side > 0 else ("put", "down")
    kind = f"{way}_{'in' if is_in else 'out'}"
    return wmsv.Barrier(right=right, strike=strike, barrier=level, kind=kind, **terms), payoff


def asian(rng, terms):
    strike = rng.uniform(92, 108)

    def payoff(start, prices, discounts):
        return np.maximum(prices.mean(axis=1) - strike, 0) * discounts[-1]

    return wmsv.Asian(right="call", strike=strike, **terms), payoff


def cliquet(rng, terms):
    cap = rng.uniform(0.02, 0.05)

    def payoff(start, prices, discounts):
        returns = prices / np.insert(prices[:, :-1], 0, start, axis=1) - 1
        return np.maximum(np.minimum(returns, cap).sum(axis=1), 0) * discounts[-1]

    return wmsv.Cliquet(local_cap=cap, global_floor=0, **terms), payoff


def lookback(rng, terms):
    strike = rng.uniform(105, 115)

    def payoff(start, prices, discounts):
        return np.maximum(prices.max(axis=1) - strike, 0) * discounts[-1]

    return wmsv.Lookback(right="call", strike=strike, **terms), payoff


TRADES = (autocallable, barrier, asian, cliquet, barrier, autocallable, lookback)


def random_model(rng, middle):
    """One or two factors. The clock's speed changes at the time `middle`, or is 1."""
    d, delta = rng.choice([1, 2]), rng.uniform(1.05, 2.5)
    v0, kappa, theta, rho = rng.uniform([0.02, 1, 0.03, -0.9], [0.07, 4, 0.07, -0.3], (d, 4)).T
    v0, theta = v0 / d, theta / d
    sigma = np.sqrt(4 * kappa * theta / delta)
    jumps = rng.uniform([0.1, -0.2, 0.03], [1, 0, 0.15]) * (rng.random() < 0.5)
    speeds = tuple(rng.uniform(0.6, 1.5, 2)) if rng.random() < 0.5 else (1.0, 1.0)
    pieces = [{"until": (i + 1) * middle, "speed": speed} for i, speed in enumerate(speeds)]
    model = wmsv.Wishart(
        delta=delta,
        x0=np.diag(v0),
        H=np.diag(-kappa / 2),
        Sigma=np.diag(sigma / 2),
        R=np.diag(rho),
        jumps=dict(zip(("intensity", "mean", "stdev"), jumps, strict=True)) if jumps[0] else None,
        term_structure=() if speeds == (1, 1) else pieces,
    )
    return model, Model(np.column_stack([v0, kappa, theta, sigma, rho]), tuple(jumps), speeds)


def exotic_case(rng, number):
    """A config, and each quantity's value and error by the other simulation."""
    maturity, dates, rate = rng.uniform(0.4, 1), int(rng.integers(12, 53)), rng.uniform(0, 0.06)
    times = maturity * np.arange(1, dates + 1) / dates
    model, plain = random_model(rng, times[dates // 2 - 1])
    option, payoff = TRADES[number % len(TRADES)](rng, {"maturity": maturity, "dates": dates})
    truth = simulated(plain, SPOT, rate, times, payoff, REFERENCE_PATHS, rng.integers(2**31))
    truth["vega_x0_1_1"] = truth.pop("vega")
    return wmsv.Config(model=model, market={"spot": SPOT, "rate": rate}, options=option), truth
