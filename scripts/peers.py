"""Other libraries' Heston engines, from the `bench` extra. The product never imports them."""

import importlib.util
import sys

import numpy as np

DAYS = 360
"""QuantLib works in dates; on Act/360 the maturities used here are whole days."""


def pyfeng_run(config):
    import pyfeng

    model, market, (option,) = config.model, config.market, config.options
    T = option.maturity

    def run(paths):
        batch, payoffs = min(paths, 100_000), []
        engine = pyfeng.HestonMcChoiKwok2023PoisGe(
            model.v0, vov=model.sigma, rho=model.rho, mr=model.kappa, theta=model.theta
        )
        engine.configure(n_path=batch, dt=T, rn_seed=1, antithetic=False, kk=8)
        for _ in range(paths // batch):
            start = np.full(batch, model.v0)
            end, average, *_ = engine.cond_states_step(T, start)
            log_price = market.log_forward(T) + engine.draw_log_return(T, start, end, average)
            payoffs.append(option.intrinsic(np.exp(log_price)) * market.discount(T))
        return np.mean(payoffs), np.std(payoffs) / np.sqrt(paths)

    return run


def quantlib_date(time):
    import QuantLib as ql

    return ql.Settings.instance().evaluationDate + round(time * DAYS)


def quantlib_process(config, scheme="QuadraticExponentialMartingale"):
    import QuantLib as ql

    model, market = config.model, config.market
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    rate, dividend_yield = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, value, ql.Actual360()))
        for value in (market.rate, market.dividend_yield)
    )
    parameters = model.v0, model.kappa, model.theta, model.sigma, model.rho
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    return ql.HestonProcess(
        rate, dividend_yield, spot, *parameters, getattr(ql.HestonProcess, scheme)
    )


def quantlib_payoff(option):
    import QuantLib as ql

    return ql.PlainVanillaPayoff(option.sign, option.strike)


def quantlib_run(config, scheme, steps):
    import QuantLib as ql

    def run(paths):
        process, (option,) = quantlib_process(config, scheme), config.options
        contract = ql.VanillaOption(
            quantlib_payoff(option), ql.EuropeanExercise(quantlib_date(option.maturity))
        )
        engine = ql.MCEuropeanHestonEngine(
            process, "pseudorandom", timeSteps=steps, requiredSamples=paths, seed=1
        )
        contract.setPricingEngine(engine)
        return contract.NPV(), contract.errorEstimate()

    return run


def installed(config):
    """For each installed peer, a function from paths to (price, standard error), and its paths."""
    runs = {}
    if importlib.util.find_spec("pyfeng"):
        runs["PyFENG Choi-Kwok"] = pyfeng_run(config), 10**7
    if importlib.util.find_spec("QuantLib"):
        runs["QuantLib QE-M, 40 steps"] = (
            quantlib_run(config, "QuadraticExponentialMartingale", 40),
            10**6,
        )
        runs["QuantLib Broadie-Kaya"] = (
            quantlib_run(config, "BroadieKayaExactSchemeLaguerre", 1),
            4000,
        )
    if len(runs) < 3:
        print("some peers are not installed; they come with the `bench` extra", file=sys.stderr)
    return runs
