"""Other libraries' Heston engines, from the `bench` extra. The product never imports them."""

import importlib.util
import sys

import numpy as np

DAYS = 360
"""QuantLib works in dates; on Act/360 the maturities used here are whole days."""


def have(module):
    if not (found := importlib.util.find_spec(module)):
        print(f"{module} is left out; it comes with the `bench` extra", file=sys.stderr)
    return found


def _payoffs(option, prices):
    """Of the benchmark's options, from the prices on their dates."""
    if option.type == "asian":
        return option.intrinsic(prices.mean(axis=0))
    if option.type == "barrier":
        assert option.kind == "down_in"
        return option.intrinsic(prices[-1]) * (prices.min(axis=0) <= option.barrier)
    return option.intrinsic(prices[-1])


def pyfeng_run(config, scheme="HestonMcChoiKwok2023PoisGe"):
    """One step for each of the option's equally spaced dates."""
    import pyfeng

    model, market, (option,) = config.model, config.market, config.options
    times = np.array(option.schedule(market))
    step, terms = times[0], {"kk": 8 if len(times) == 1 else 1} if "Choi" in scheme else {}

    def run(paths):
        batches, payoffs = -(-paths // (100_000 if len(times) == 1 else 10_000)), []
        batch = paths // batches
        engine = getattr(pyfeng, scheme)(
            model.v0, vov=model.sigma, rho=model.rho, mr=model.kappa, theta=model.theta
        )
        engine.configure(n_path=batch, dt=step, rn_seed=1, antithetic=False, **terms)
        for _ in range(batches):
            start, returns = np.full(batch, model.v0), np.empty((len(times), batch))
            for row in returns:
                end, average, *_ = engine.cond_states_step(step, start)
                row[:], start = engine.draw_log_return(step, start, end, average), end
            prices = np.exp(market.log_forward(times)[:, None] + returns.cumsum(axis=0))
            payoffs.append(_payoffs(option, prices) * market.discount(times[-1]))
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


def quantlib_asian_run(config, controlled):
    """The same contract on a faster clock, which puts its 252 dates a day apart."""
    import QuantLib as ql

    def hastened(record, *keys):
        return record.replace(**{key: getattr(record, key) * DAYS / 252 for key in keys})

    faster = config.replace(
        model=hastened(config.model, "v0", "kappa", "theta", "sigma"),
        market=hastened(config.market, "rate", "dividend_yield"),
    )

    def run(paths):
        process = quantlib_process(faster)
        dates = [ql.Settings.instance().evaluationDate + day for day in range(1, 253)]
        payoff, exercise = quantlib_payoff(config.options[0]), ql.EuropeanExercise(dates[-1])
        contract = ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise
        )
        engine = ql.MCDiscreteArithmeticAPHestonEngine(
            process, "pseudorandom", requiredSamples=paths, seed=1, controlVariate=controlled
        )
        contract.setPricingEngine(engine)
        return contract.NPV(), contract.errorEstimate()

    return run


def european(config):
    """For each installed peer, a function from paths to (price, standard error)."""
    runs = {}
    if have("pyfeng"):
        runs["PyFENG Choi-Kwok"] = pyfeng_run(config)
    if have("QuantLib"):
        runs["QuantLib QE, 50 steps"] = quantlib_run(config, "QuadraticExponentialMartingale", 50)
        runs["QuantLib Broadie-Kaya"] = quantlib_run(config, "BroadieKayaExactSchemeLaguerre", 1)
    return runs


def on_dates(config):
    """The same for daily dates. QuantLib has no Monte Carlo engine for a Heston barrier."""
    runs = {}
    if have("pyfeng"):
        runs["PyFENG Choi-Kwok"] = pyfeng_run(config)
        runs["PyFENG QE"] = pyfeng_run(config, "HestonMcAndersen2008")
    if config.options[0].type == "asian" and have("QuantLib"):
        runs["QuantLib QE"] = quantlib_asian_run(config, controlled=False)
        runs["QuantLib QE, reduced"] = quantlib_asian_run(config, controlled=True)
    return runs


def quantlib_local_process(config):
    """QuantLib's own local volatilities for a Heston model, in a table for its speed."""
    import QuantLib as ql

    heston, horizon = quantlib_process(config), config.horizon
    model = ql.HestonModelHandle(ql.HestonModel(heston))
    implied = ql.BlackVolTermStructureHandle(ql.HestonBlackVolSurface(model))
    curves, spot = (heston.riskFreeRate(), heston.dividendYield()), heston.s0()
    dupire = ql.NoExceptLocalVolSurface(implied, *curves, spot, config.model.v0**0.5)
    times = (np.linspace(0.05, 1, 30) ** 2 * horizon).tolist()
    scores = np.linspace(-5, 3, 61) * config.model.v0**0.5
    strikes = [(config.market.spot * np.exp(scores * time**0.5)).tolist() for time in times]
    columns = [
        [dupire.localVol(t, k, True) for k in row] for t, row in zip(times, strikes, strict=True)
    ]
    today, table = quantlib_date(0), ql.Matrix(np.transpose(columns).tolist())
    surface = ql.FixedLocalVolSurface(today, times, strikes, table, ql.Actual360())
    surface.enableExtrapolation()
    local = ql.LocalVolTermStructureHandle(surface)
    return ql.GeneralizedBlackScholesProcess(spot, *curves[::-1], implied, local)


def quantlib_knock_out(option):
    import QuantLib as ql

    kind = ql.Barrier.DownOut if option.kind == "down_out" else ql.Barrier.UpOut
    exercise = ql.EuropeanExercise(quantlib_date(option.maturity))
    return ql.BarrierOption(kind, option.barrier, 0.0, quantlib_payoff(option), exercise)


def quantlib_local_run(config):
    """A knock-out on that surface, with an Euler step to each of its dates."""
    import QuantLib as ql

    process, (option,) = quantlib_local_process(config), config.options

    def run(paths):
        contract, how = quantlib_knock_out(option), {"isBiased": True, "seed": 1}
        contract.setPricingEngine(
            ql.MCBarrierEngine(process, "pr", option.dates, requiredSamples=paths, **how)
        )
        return contract.NPV(), contract.errorEstimate()

    return run
