"""An independent pricer of seasoned trades: each payoff is written on the whole row of closes.

The variance is certain but not constant, and there are jumps, two curves and two cash dividends,
of which one falls on a fixing date. Times are in days from the valuation date.
"""

import datetime
import functools
from itertools import pairwise

import numpy as np
from scipy import stats

import wmsv_cli as wmsv

TODAY = datetime.date(2026, 1, 5)
PAST, COMING = {-140: 96.0, -80: 88.0, -20: 104.0}, [40, 100, 160]
DIVIDENDS, PILLAR = {70: 2.0, 100: 3.0}, 70
RATES, YIELDS = (0.1, 0.04), (0.01, 0.05)
"""Forward rates before and after the pillar."""
V0, KAPPA, THETA = 0.06, 3.0, 0.03
INTENSITY, JUMP_MEAN, JUMP_STDEV = 1.5, -0.05, 0.06


def on(day):
    return TODAY + datetime.timedelta(day)


def _accrued(forwards, start, end):
    return forwards @ np.diff(np.clip([start, PILLAR, end], start, end)) / 365


def _zero_rates(forwards):
    return {on(day): _accrued(forwards, 0, day) * 365 / day for day in (PILLAR, COMING[-1])}


def _note(closes, is_watched=False):
    alive, missed, paid = True, 0, np.zeros_like(closes)
    for date, close in enumerate(closes):
        earns, ends = close >= 105, close >= 110
        paid[date] = alive * (0.03 * (1 + missed) * earns + ends)
        alive, missed = alive & ~ends, np.where(earns, 0, missed + 1)
    if is_watched:
        paid[-1] += alive * np.where(closes.min(axis=0) >= 80, 1, np.minimum(closes[-1] / 100, 1))
    else:
        paid[-1] += alive * np.where(closes[-1] >= 90, 1, closes[-1] / 100)
    return paid


def _knock_out(closes):
    touched = np.maximum.accumulate(closes >= 112)
    paid = 3.0 * np.diff(1 * touched, axis=0, prepend=0)
    paid[-1] += ~touched[-1] * _plus(closes[-1] - 95)
    return paid


def _plus(value):
    return np.maximum(value, 0)


def _squares(closes):
    return np.sum(np.diff(np.log(closes), axis=0) ** 2, axis=0)


def _squares_from_within(closes, low, high):
    is_inside = (low <= closes[:-1]) & (closes[:-1] < high)
    return np.sum(is_inside * np.diff(np.log(closes), axis=0) ** 2, axis=0)


def _clipped_returns(closes):
    return np.clip(closes[1:] / closes[:-1] - 1, -0.03, 0.05).sum(axis=0)


CALL, PUT = {"right": "call", "strike": 95}, {"right": "put", "strike": 102}
DATES = {"dates": [on(day) for day in (*PAST, *COMING)]}
NOTE = {"coupon": 0.03, "coupon_level": 1.05, "autocall_level": 1.1, "protection_level": 0.9}
TRADES = [
    ({"type": "european", **PUT}, lambda s: _plus(102 - s[-1])),
    ({"type": "digital", **CALL}, lambda s: 1.0 * (s[-1] > 95)),
    (
        {"type": "forward_start", "right": "call", "strike": 1.05, "start": on(-80)},
        lambda s: _plus(s[-1] / s[1] - 1.05),
    ),
    (
        {"type": "forward_start", "right": "put", "strike": 1, "start": on(40)},
        lambda s: _plus(1 - s[-1] / s[3]),
    ),
    ({"type": "asian", **CALL, **DATES}, lambda s: _plus(s.mean(axis=0) - 95)),
    (
        {"type": "asian", "average": "geometric", **PUT, **DATES},
        lambda s: _plus(102 - stats.gmean(s)),
    ),
    ({"type": "asian", "right": "put", **DATES}, lambda s: _plus(s.mean(axis=0) - s[-1])),
    ({"type": "lookback", "right": "call", **DATES}, lambda s: s[-1] - s.min(axis=0)),
    ({"type": "lookback", **CALL, **DATES}, lambda s: s.max(axis=0) - 95),
    (
        {"type": "cliquet", "local_floor": -0.03, "local_cap": 0.05, "global_floor": 0, **DATES},
        lambda s: _plus(_clipped_returns(s)),
    ),
    ({"type": "variance_swap", "strike": 0, **DATES}, lambda s: _squares(s) * 365 / 300),
    (
        {"type": "volatility_swap", "strike": 0.2, "annualisation": 12, **DATES},
        lambda s: np.sqrt(_squares(s) * 12 / 5) - 0.2,
    ),
    (
        {"type": "variance_option", "right": "call", "vol_strike": 0.4, "annualisation": 12}
        | DATES,
        lambda s: _plus(_squares(s) * 12 / 5 - 0.16),
    ),
    (
        {"type": "barrier", "kind": "up_out", "barrier": 112, "rebate": 3, **CALL, **DATES},
        _knock_out,
    ),
    (
        {"type": "barrier", "kind": "down_in", "barrier": 90, **CALL, **DATES},
        lambda s: (s.min(axis=0) <= 90) * _plus(s[-1] - 95),
    ),
    (
        {"type": "double_barrier", "kind": "in", "lower": 85, "upper": 110, "rebate": 2}
        | CALL
        | DATES,
        lambda s: np.where(((s <= 85) | (s >= 110)).any(axis=0), _plus(s[-1] - 95), 2),
    ),
    ({"type": "autocallable", "initial": 100, "memory": True, **NOTE, **DATES}, _note),
    (
        {"type": "autocallable", "initial": 100, "memory": True, **NOTE, **DATES}
        | {"protection_level": 0.8, "protection_dates": DATES["dates"]},
        lambda s: _note(s, is_watched=True),
    ),
    (
        {"type": "variance_swap", "vol_strike": 0.2, "cap": 2, "vega_notional": 2} | DATES,
        lambda s: 500 * (np.minimum(_squares(s) * 365 / 300, 0.16) - 0.04),
    ),
    (
        {"type": "variance_swap", "strike": 0, "lower": 60, "upper": 95} | DATES,
        lambda s: _squares_from_within(s, 60, 95) * 365 / 300,
    ),
]
CONFIG = wmsv.Config(
    model=wmsv.Heston(
        v0=V0,
        kappa=KAPPA,
        theta=THETA,
        sigma=0,
        rho=0,
        jumps={"intensity": INTENSITY, "mean": JUMP_MEAN, "stdev": JUMP_STDEV},
    ),
    market=wmsv.Market(
        spot=100,
        valuation_date=TODAY,
        rate=_zero_rates(RATES),
        dividend_yield=_zero_rates(YIELDS),
        dividends=[{"time": on(day), "amount": cash} for day, cash in DIVIDENDS.items()],
        fixings={on(day): close for day, close in PAST.items()},
    ),
    options=[terms | {"maturity": on(COMING[-1])} for terms, _ in TRADES],
)


ENDS = sorted({*COMING, *DIVIDENDS})


def _laws(jumps, spot=100.0, rate=0.0, v0=V0, today=0.0):
    """The mean number of jumps in each step, and the mean and deviation of its log-return."""
    days = np.array([today, *ENDS])
    years = np.diff(days)[:, None] / 365
    decay = -np.diff(np.exp(-KAPPA * (days - today) / 365))[:, None]
    variance = THETA * years + (v0 - THETA) * decay / KAPPA
    carry = [[_accrued(np.subtract(RATES, YIELDS) + rate, *step)] for step in pairwise(days)]
    drift = carry - variance / 2 - INTENSITY * years * np.expm1(JUMP_MEAN + JUMP_STDEV**2 / 2)
    drift[0] += np.log(spot / 100)
    return INTENSITY * years, drift + jumps * JUMP_MEAN, np.sqrt(variance + jumps * JUMP_STDEV**2)


@functools.cache
def expected():
    """The mean over some scrambles, and its standard error."""
    each = [_on_one_scramble(seed) for seed in range(6)]
    rows = {name: np.array([values[name] for values in each]) for name in each[0]}
    return {name: np.column_stack([r.mean(axis=0), stats.sem(r)]) for name, r in rows.items()}


def _on_one_scramble(seed):
    """Each trade's price on Sobol points, and its Greeks by the paths' likelihood ratios."""
    uniforms = stats.qmc.Sobol(8, seed=seed).random_base2(17).T
    chances = stats.poisson.cdf(range(9), _laws(0)[0])
    jumps = np.array(list(map(np.searchsorted, chances, uniforms[4:])))
    _, mean, deviation = _laws(jumps)
    moves, price, prices = mean + deviation * stats.norm.ppf(uniforms[:4]), 100.0, {}
    for end, move in zip(ENDS, moves, strict=True):
        price = prices[end] = price * np.exp(move) - DIVIDENDS.get(end, 0)
    closes = np.array(np.broadcast_arrays(*PAST.values(), *(prices[day] for day in COMING)))
    paid = [np.atleast_2d(payoff(closes))[-len(COMING) :] for _, payoff in TRADES]

    def log_likelihood(**changes):
        count, mean, deviation = _laws(jumps, **changes)
        normal = -(((moves - mean) / deviation) ** 2) / 2 - np.log(deviation)
        return np.sum(normal + jumps * np.log(count) - count, axis=0)

    unmoved = log_likelihood()

    def values(rate=0.0, today=0.0, **changes):
        weights = np.exp(log_likelihood(rate=rate, today=today, **changes) - unmoved)
        discounts = np.exp([-_accrued(np.add(RATES, rate), today, day) for day in COMING])
        return np.array([discounts[-len(each) :] @ each @ weights for each in paid]) / weights.sum()

    price, up, down = values(), values(spot=100.01), values(spot=99.99)
    return {
        "price": price,
        "delta": (up - down) / 0.02,
        "gamma": (up + down - 2 * price) / 0.01**2,
        "rho": (values(rate=1e-6) - price) / 1e-6,
        "vega_v0": (values(v0=V0 + 1e-6) - price) / 1e-6,
        "theta": (values(today=1e-4) - price) * 365 / 1e-4,
    }
