"""What the benchmark's sections share: CPU clocks, and the cases that are not reference prices."""

import time

import numpy as np

import wmsv_cli as wmsv
from tests.cases import INDEX_FIT, config_of

WANTED_RMSE = 0.001
"""As a share of the price."""

DAILY_MODELS = {
    "delta 1.1": config_of("paper-delta-1.1"),
    "fitted": config_of(
        "paper-heston-T-1",
        model=INDEX_FIT,
        market={"spot": 100, "rate": 0.05, "dividend_yield": 0.012},
    ),
    "Heston": config_of("paper-heston-T-1"),
}


def daily(model, kind):
    """A one-year option at the money: a put knocked in at 80%, or an arithmetic Asian call."""
    config = DAILY_MODELS[model]
    spot = config.market.spot
    terms = {"strike": spot, "maturity": 1, "dates": 252}
    if kind == "Asian":
        return config.replace(options=wmsv.Asian(right="call", **terms))
    option = wmsv.Barrier(right="put", kind="down_in", barrier=0.8 * spot, **terms)
    return config.replace(options=option)


def timed(work, *arguments):
    """CPU seconds, and what `work` returned."""
    began = time.process_time()
    value = work(*arguments)
    return time.process_time() - began, value


def seconds_a_draw():
    """Into a buffer that stays in the cache, which is NumPy's best case."""
    rng, buffer = np.random.default_rng(1), np.empty(100_000)
    return timed(lambda: [rng.standard_normal(out=buffer) for _ in range(30)])[0] / 3e6


def own(config, seed=1, **settings):
    """A function from paths to (price, standard error), on one worker."""

    def run(paths):
        (result,) = wmsv.price(config, paths=paths, seed=seed, workers=1, **settings)
        return result.price, result.std_error

    return run


def significant(value, digits=3):
    """Without an exponent."""
    return f"{float(f'{value:.{digits}g}'):g}"
