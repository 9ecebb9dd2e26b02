"""The benchmark's section on a worst-of put, beside QuantLib's Monte Carlo basket engine."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import wmsv_cli as wmsv
from scripts.bench import peers
from scripts.bench.time_to_error import SHORT_SECONDS, TO_RMSE, Trial
from scripts.bench.timing import own
from scripts.tables import print_table
from tests.assets.cases import config_of, constant

VOLATILITIES, CORRELATION = [0.27, 0.22, 0.18], 0.6


def quantlib_run(config, antithetic):
    """One step to maturity, which is exact for constant volatilities."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    days, (option,) = ql.Actual360(), config.options

    def process(asset, volatility):
        rates = asset.dividend_yield, asset.rate
        curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in rates)
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days)
        spot = ql.QuoteHandle(ql.SimpleQuote(asset.spot))
        return ql.BlackScholesMertonProcess(spot, *curves, ql.BlackVolTermStructureHandle(surface))

    def run(paths):
        each = list(map(process, config.market.each, VOLATILITIES))
        array = ql.StochasticProcessArray(each, np.where(np.eye(3), 1, CORRELATION).tolist())
        exercise = ql.EuropeanExercise(peers.quantlib_date(option.maturity))
        contract = ql.BasketOption(ql.MinBasketPayoff(peers.quantlib_payoff(option)), exercise)
        settings = {"timeSteps": 1, "antitheticVariate": antithetic, "requiredSamples": paths}
        contract.setPricingEngine(
            ql.MCEuropeanBasketEngine(array, "pseudorandom", seed=1, **settings)
        )
        return contract.NPV(), contract.errorEstimate()

    return run


def worst_of():
    put = wmsv.European(right="put", strike=100, maturity=1, basket={"kind": "worst_of"})
    stochastic = config_of("wasc-d3-basket-call", options=put)
    lognormal = stochastic.replace(model=constant(VOLATILITIES, CORRELATION))
    for title, config, method in (
        ("Constant", lognormal, "exact"),
        ("Stochastic", stochastic, "split"),
    ):
        settings = {"method": method, "steps": 32}
        runs = {
            method: own(config, **settings),
            f"{method}, hedged": own(config, variance_reduction=True, **settings),
        }
        if config is lognormal and peers.have("QuantLib"):
            runs["QuantLib"] = quantlib_run(config, antithetic=False)
            runs["QuantLib, antithetic"] = quantlib_run(config, antithetic=True)
        value, error = own(config, 2, variance_reduction=True, sampler="sobol", **settings)(2**19)
        print_table(
            f"{title} volatilities: a one-year put on the worst of three, worth {value:.3f}",
            ("method", "µs a path", "error, %", TO_RMSE),
            [
                (name, *Trial.of(run, SHORT_SECONDS).cells(value, error))
                for name, run in runs.items()
            ],
        )
    guide()


def guide():
    """The commands of the manual's worked example, each in a process of its own, on all cores."""
    page = (Path(__file__).resolve().parents[2] / "docs/assets.md").read_text("utf-8")
    lines, rows = re.findall(r"^wmsv (.*)", page.partition("## The model")[0], re.M), []
    for _ in range(2):  # the first round compiles the kernels
        with tempfile.TemporaryDirectory() as folder:
            rows.clear()
            for words in map(shlex.split, lines):
                began, before = time.perf_counter(), sum(os.times()[2:4])
                command = [sys.executable, "-m", "wmsv_cli", *words]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                seconds = time.perf_counter() - began, sum(os.times()[2:4]) - before
                rows.append((words[0], *(f"{each:.1f}" for each in seconds)))
    print_table("The guide to several assets", ("command", "seconds", "CPU seconds"), rows)
