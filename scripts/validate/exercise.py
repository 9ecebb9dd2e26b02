"""The manual's tables on early exercise. `quantlib` exits 1 if its finite differences disagree.

QuantLib comes with the `bench` extra. Its values are extrapolated in time and in space, and a part
of each extrapolation counts as their error. A z is the gap over the root of both squared errors.
"""

import argparse
import itertools
import json
import sys
import time
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np
import QuantLib as ql

import wmsv_cli as wmsv
from scripts.bench.peers import DAYS, quantlib_date, quantlib_payoff, quantlib_process
from scripts.tables import print_table
from tests.cases import INDEX_FIT
from wmsv_cli.valuation.exercise import planning

ROOT = Path(__file__).resolve().parents[2]
NAMES = ("price", "delta", "gamma", "rho", "vega_v0", "theta")
RISK = ("delta", "gamma", "vega", "theta")
SPOTS, VOLATILITIES = (88, 100, 112), (0.1, 0.35)
CARRIES = (("put", 0.05, 0.0), ("put", -0.01, -0.05), ("call", -0.03, 0.0), ("call", 0.03, 0.07))
"""The right, the rate and the yield. The second has two exercise boundaries."""
DIVIDENDS = ((), ({"time": 0.3, "amount": 2}, {"time": 0.8, "amount": 3}))
LARGEST_Z = 5
PUBLISHED = {9: 1.10763, 10: 0.520038}
"""By spot, as given in QuantLib's test suite."""


def configs(stochastic):
    """All the combinations, or with a stochastic variance one spot for each of the rest."""
    rest = itertools.product(VOLATILITIES, CARRIES, DIVIDENDS, ("american", "bermudan"))
    for index, (volatility, (right, rate, dividend_yield), dividends, kind) in enumerate(rest):
        variance = volatility**2
        model = wmsv.Heston(v0=variance, kappa=0, theta=0, sigma=0, rho=0)
        if stochastic:
            model = model.replace(kappa=2, theta=1.2 * variance, sigma=2 * volatility, rho=-0.6)
        option = {"type": kind, "right": right, "strike": 100, "maturity": 1}
        option |= {"dates": 4} if kind == "bermudan" else {}
        for spot in [SPOTS[index % 3]] if stochastic else SPOTS:
            market = {"rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
            yield wmsv.Config(model=model, market={"spot": spot, **market}, option=option)


def solved(config, steps, nodes, later=0):
    """The price, delta and gamma, with every date `later` by so many days."""
    process, (option,), market = quantlib_process_of(config), config.options, config.market
    exercise = ql.AmericanExercise(quantlib_date(0), quantlib_date(option.maturity) + later)
    if option.type == "bermudan":
        exercise = ql.BermudanExercise([quantlib_date(t) + later for t in option.schedule(market)])
    paid = [ql.FixedDividend(d.amount, quantlib_date(d.time) + later) for d in market.dividends]
    if config.model.sigma:
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), paid, steps, nodes, nodes // 4)
    else:
        scheme = ql.FdmSchemeDesc.TrBDF2()
        engine = ql.FdBlackScholesVanillaEngine(process, paid, 4 * steps, 4 * nodes, 0, scheme)
    contract = ql.VanillaOption(quantlib_payoff(option), exercise)
    contract.setPricingEngine(engine)
    return np.array([contract.NPV(), contract.delta(), contract.gamma()])


def quantlib_process_of(config):
    if config.model.sigma:
        return quantlib_process(config)
    any_heston = config.model.replace(kappa=1, theta=1, sigma=1)
    curves = quantlib_process(config.replace(model=any_heston))
    flat = ql.BlackConstantVol(
        quantlib_date(0), ql.NullCalendar(), config.model.v0**0.5, ql.Actual360()
    )
    return ql.BlackScholesMertonProcess(
        curves.s0(),
        curves.dividendYield(),
        curves.riskFreeRate(),
        ql.BlackVolTermStructureHandle(flat),
    )


def slopes(config, steps, nodes):
    """Rho, vega and theta."""
    model, market, bump = config.model, config.market, 0.02 * config.model.v0

    def price(later=0, **changes):
        return solved(config.replace(**changes), steps, nodes, later)[0]

    rates = [price(market=market.replace(rate=market.rate + h)) for h in (5e-4, -5e-4)]
    variances = [price(model=model.replace(v0=model.v0 + h)) for h in (bump, -bump)]
    days = [price(later) for later in (-3, 3)]
    return np.diff([rates, variances, days])[:, 0] / [-1e-3, -2 * bump, -6 / DAYS]


def extrapolated(function, config, steps, nodes):
    """The function's values, and their errors."""
    grids = (steps, nodes), (steps // 2, nodes), (steps // 2, nodes // 2)
    fine, fewer_steps, fewer_nodes = (function(config, *grid) for grid in grids)
    order = 1 if config.options[0].type == "american" else 2  # it exercises once a step
    in_time, in_space = (fine - fewer_steps) / (2**order - 1), (fewer_steps - fewer_nodes) / 3
    return fine + in_time + in_space, abs(in_time) / 4 + abs(in_space) + 1e-8


def by_quantlib(config):
    """The values under `NAMES`, and their errors."""
    parts = extrapolated(solved, config, 180, 200), extrapolated(slopes, config, 80, 200)
    return np.concatenate(parts, axis=1)


def by_simulation(config, paths, seed):
    (result,) = wmsv.price(config, seed=seed, paths=paths, risk="delta,gamma,rho,vega,theta")
    greeks = [(result.greeks[name].value, result.greeks[name].std_error) for name in NAMES[1:]]
    return np.transpose([(result.price, result.std_error), *greeks])


def compare(stochastic, paths):
    """Print the table, and return the largest |z|."""
    cases = list(configs(stochastic))
    both = [(*by_simulation(c, paths, seed), *by_quantlib(c)) for seed, c in enumerate(cases)]
    ours, errors, theirs, their_errors = np.moveaxis(both, 0, -1)
    gaps = np.abs(ours - theirs)
    scores = gaps / np.hypot(errors, their_errors)
    rows = [
        (
            name,
            *(f"{np.median(abs(each[i])):.2g}" for each in (theirs, errors, their_errors, gaps)),
            f"{gaps[i].max():.2g}",
            f"{np.mean(scores[i] < 1.96):.0%}",
            f"{scores[i].max():.1f}",
        )
        for i, name in enumerate(NAMES)
    ]
    title = f"{'Heston' if stochastic else 'Black-Scholes'}: {len(cases)} cases, {paths:,} paths"
    medians = ("size", "our error", "its error", "gap")
    print_table(title, ("", *medians, "largest gap", "z below 1.96", "largest z"), rows)
    for i, case in np.argwhere(scores > LARGEST_Z - 1):
        numbers = f"{ours[i, case]:.6g} ± {errors[i, case]:.2g} against {theirs[i, case]:.6g}"
        print(f"case {case}, {NAMES[i]}: {numbers} ± {their_errors[i, case]:.2g}", file=sys.stderr)
    return scores.max()


def timed(config, **settings):
    began = time.process_time()
    (result,) = wmsv.price(config, seed=1, workers=1, **settings)
    return result, time.process_time() - began


def bounds(paths):
    """Print Ikonen and Toivanen's puts with their dual bounds, and what those cost."""
    model = wmsv.Heston(v0=0.0625, kappa=5, theta=0.16, sigma=0.9, rho=0.1)
    put, rows = wmsv.American(right="put", strike=10, maturity=0.25), []
    for spot, published in PUBLISHED.items():
        config = wmsv.Config(model=model, market={"spot": spot, "rate": 0.1}, option=put)
        if not rows:
            timed(config, paths=2, upper_bound=True)  # loads the kernels
        _, seconds = timed(config, paths=paths)
        result, with_bound = timed(config, paths=paths, upper_bound=True)
        numbers = published, result.price, result.std_error, result.upper.value
        gap, cost = result.upper.value / result.price - 1, with_bound / seconds
        rows.append((spot, *(f"{n:.5f}" for n in numbers), f"{gap:.2%}", f"{cost:.1f}"))
    columns = ("spot", "published", "price", "std err", "upper bound", "gap", "cost")
    print_table(f"Ikonen and Toivanen's puts, {paths:,} paths", columns, rows)


def costs(paths):
    """Print the CPU time of a one-year American put under each model."""
    put, rows = wmsv.American(right="put", strike=100, maturity=1), []
    for name in ("heston", "wishart"):
        model = wmsv.load_config(ROOT / f"configs/{name}.yaml").model
        config = wmsv.Config(model=model, market={"spot": 100, "rate": 0.05}, option=put)
        for method in ("exact", "split"):
            timed(config, paths=2, method=method)  # loads the kernels
            result, alone = timed(config, paths=paths, method=method)
            _, with_greeks = timed(config, paths=paths, method=method, greeks=True)
            numbers = f"{result.price:.4f}", f"{result.std_error:.4f}"
            rows.append((name, method, *numbers, f"{alone:.1f}", f"{with_greeks:.1f}"))
    columns = ("model", "method", "price", "std err", "seconds", "with Greeks")
    print_table(f"An American put, {paths:,} paths", columns, rows)


def constant(volatilities, correlation):
    factor = {"v0": 1, "kappa": 0, "theta": 1, "sigma": 0, "loadings": volatilities}
    return wmsv.Wasc(
        factors=[factor | {"rho": [0] * len(volatilities), "correlation": correlation}]
    )


def fitted_rules(paths):
    """Print both bounds of the trades with outside values, and of a monthly worst-of note."""
    cases = json.loads((ROOT / "tests/products/notes.json").read_text())
    cases = [case for case in cases if "never_called" in case]
    call = {"type": "bermudan", "right": "call", "strike": 100, "maturity": 3, "dates": 9}
    assets = {name: {"spot": 100, "dividend_yield": 0.1} for name in "AB"}
    best = {"id": "best-of-two", "model": constant([0.2, 0.2], np.eye(2)), "value": 13.902}
    best |= {"market": {"rate": 0.05, "assets": assets}}
    monthly = {"maturity": 3, "dates": 36, "coupon": 0.009, "call_from": 0.25}
    factor = cases[-1]["model"]["factors"][0] | {"kappa": 2, "sigma": 1.2, "rho": [-0.5] * 3}
    stochastic = {"id": "monthly-worst-of-3", "model": wmsv.Wasc(factors=[factor])}
    stochastic["market"] = cases[-1]["market"]
    cases += [
        best | {"option": call | {"basket": {"kind": "best_of"}}},
        stochastic | {"option": cases[-1]["option"] | monthly | {"basket": {"kind": "worst_of"}}},
    ]
    rows = []
    for case in cases:
        config = wmsv.Config(**{key: case[key] for key in ("model", "market", "option")})
        timed(config, paths=2)  # loads the kernels
        _, seconds = timed(config, paths=paths)
        result, with_bound = timed(config, paths=paths, upper_bound=True)
        numbers = (f"{n:.5f}" for n in (result.price, result.std_error, result.upper.value))
        rows.append(
            (case["id"], case.get("value", ""), *numbers, f"{seconds:.1f}", f"{with_bound:.1f}")
        )
    columns = ("trade", "value", "price", "std err", "other bound", "CPU s", "with the bound")
    print_table(f"Rules by regression, {paths:,} paths", columns, rows)


def against_lattice(paths):
    """Print the errors and the CPU time of each rule, where both apply."""
    model = wmsv.Heston(v0=0.04, kappa=2, theta=0.05, sigma=0.4, rho=-0.7)
    put, rows = wmsv.American(right="put", strike=104, maturity=1), []
    config = wmsv.Config(model=model, market={"spot": 100, "rate": 0.055}, option=put)
    for name, solution in (("lattice", planning.solution_for), ("regression", lambda *_: None)):
        with mock.patch.object(planning, "solution_for", solution):
            timed(config, paths=2, method="split")  # loads the kernels
            result, seconds = timed(config, paths=paths, method="split", risk="delta,gamma,theta")
        errors = result.std_error, *(greek.std_error for greek in result.greeks.values())
        rows.append((name, f"{result.price:.4f}", *(f"{e:.2g}" for e in errors), f"{seconds:.1f}"))
    columns = ("rule", "price", "its error", "delta's", "gamma's", "theta's", "CPU s")
    print_table(f"An American put under Heston, {paths:,} paths", columns, rows)


def _figures(result):
    greeks = (result.greeks[name] for name in RISK)
    return [(result.price, result.std_error), *((g.value, g.std_error) for g in greeks)]


def listed_book(paths):
    """Print the time of 200 Americans' risk, and how every third compares with its price alone."""
    heston = wmsv.Heston(v0=0.06, kappa=2, theta=0.07, sigma=0.6, rho=-0.5)
    dividends = [{"time": 0.15 + quarter / 4, "amount": 0.5} for quarter in range(8)]
    market = {"spot": 100, "rate": 0.045, "dividends": dividends}
    options = [
        wmsv.American(right="cp"[n % 2], strike=100 + 2.5 * n * years**0.5, maturity=years)
        for years in (0.02, 0.08, 0.17, 0.25, 0.5, 0.75, 1, 2)
        for n in range(-12, 13)
    ]
    jumps = {"intensity": 0.3, "mean": -0.08, "stdev": 0.1}
    books = {
        "Heston": (heston, market),
        "with jumps": (heston.replace(jumps=jumps), market),
        "Wishart with jumps, and a yield": (INDEX_FIT, market | {"dividend_yield": 0.005}),
    }
    rows, first = [], None
    for name, (model, terms) in books.items():
        config = wmsv.Config(model=model, market=terms, options=options)
        wmsv.risk(config.replace(options=options[-16:]), paths=16)  # loads the kernels
        began = np.array([time.perf_counter(), time.process_time()])
        results = wmsv.risk(config, seed=1)
        seconds = [time.perf_counter(), time.process_time()] - began
        rows.append((name, *(f"{n:.0f}" for n in seconds), f"{results.total.std_error:.2f}"))
        first = first or config
    print_table("200 Americans on eight expiries", ("", "seconds", "CPU s", "total's error"), rows)
    _against_each_alone(first, paths // 10)


def _against_each_alone(config, paths, seeds=4):
    """Alone, a put has the lattice's rule."""
    each = (config.replace(options=option) for option in config.options[::3])
    alone = np.array(
        [_figures(wmsv.risk(one, seed=n, paths=paths)[0]) for n, one in enumerate(each)]
    )
    runs = (wmsv.risk(config, seed=seed)[::3] for seed in range(1, seeds + 1))
    found = np.array([list(map(_figures, results)) for results in runs])
    scores = (found - alone)[..., 0] / (np.hypot(found[..., 1], alone[..., 1]) + 1e-9)
    rows = [
        (name, f"{np.median(errors):.2g}", f"{np.mean(abs(z) < 1.96):.0%}", f"{abs(z).max():.1f}")
        for name, errors, z in zip(("price", *RISK), found[..., 1].T, scores.T, strict=True)
    ]
    columns = ("", "median error", "z below 1.96", "largest z")
    print_table(f"The Heston book on {seeds} seeds, against each option alone", columns, rows)


TABLES = {
    "bounds": bounds,
    "costs": costs,
    "rules": fitted_rules,
    "lattice": against_lattice,
    "book": listed_book,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("quantlib", *TABLES))
    parser.add_argument("--paths", type=int, help="by default 100,000, or 10,000 for quantlib")
    chosen = parser.parse_args()
    if chosen.table != "quantlib":
        return TABLES[chosen.table](chosen.paths or 100_000)
    scores = [compare(stochastic, chosen.paths or 10_000) for stochastic in (False, True)]
    return int(not np.max(scores) <= LARGEST_Z)


if __name__ == "__main__":
    sys.exit(main())
