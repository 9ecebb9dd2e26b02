"""Callable notes and Bermudans for the coverage script, with values that use no exercise rule.

Trades with many dates are solved on a grid, under Heston or on two prices of constant volatility.
Under fitted models a trade has one early date, on which the transform values waiting on each path.
"""

import functools

import numpy as np

import wmsv_cli as wmsv
from scripts.validate import induction
from scripts.validate.several_assets import log_uniform
from tests.cases import INDEX_FIT
from wmsv_cli.model.transforms.laplace import Process

SPOTS_OF_A_TRADE = 10
FITS = (
    INDEX_FIT,
    wmsv.Heston(
        v0=0.006,
        kappa=0.47,
        theta=0.026,
        sigma=0.29,
        rho=-0.73,
        factors=[{"v0": 0.0006, "kappa": 1.9, "theta": 0.025, "sigma": 2.4, "rho": -0.88}],
        jumps=[
            {"intensity": 0.045, "mean": -0.3, "stdev": 0.01},
            {"intensity": 0.15, "mean": -0.05, "stdev": 0.07},
        ],
    ),
)
"""Rounded from fits to S&P 500 options."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_EDGES = np.array([0, 0.5, 1.5, 3, 6, *range(12, 160, 10)])
_S = 0.5 + 1j * (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_NODES + 1) / 2).ravel()
_DU = (np.diff(_EDGES)[:, None] * _WEIGHTS / 2).ravel() / np.pi


def random_terms(rng, maturity, dates):
    """A Bermudan put, or a note struck at 100 whose issuer may call."""
    terms = {"maturity": maturity, "dates": dates}
    if rng.random() < 0.5:
        return terms | {"type": "bermudan", "right": "put", "strike": rng.uniform(95, 110)}
    return terms | {
        "type": "note",
        "initial": 100,
        "issuer_call": True,
        "coupon": rng.uniform(0.06, 0.14)
        * maturity
        / np.size(dates)
        / (dates if np.isscalar(dates) else 1),
        "coupon_level": rng.uniform(0.65, 0.9),
        "protection_level": rng.uniform(0.6, 0.85),
        "memory": bool(np.isscalar(dates) and rng.random() < 0.4),
    }


def held_to_maturity(terms):
    """Options that add up to the trade if nobody ends it. Its `dates` are two times."""
    early, maturity = terms["dates"]
    if terms["type"] == "bermudan":
        return [wmsv.European(right="put", strike=terms["strike"], maturity=maturity)]
    level = terms["protection_level"]
    coupon = wmsv.Digital(
        right="call",
        strike=100 * terms["coupon_level"],
        maturity=maturity,
        notional=terms["coupon"],
    )
    return [
        coupon.replace(maturity=early),
        coupon,
        wmsv.Forward(maturity=maturity, strike=-1),
        wmsv.Forward(maturity=maturity, notional=-1),
        wmsv.European(right="put", strike=100 * level, maturity=maturity, notional=-0.01),
        wmsv.Digital(right="put", strike=100 * level, maturity=maturity, notional=level - 1),
    ]


def premiums(model, terms, early, markets, paths):
    """What the choice adds on each path, for each pair of a spot and a rate, by Lewis's formula."""
    left, process = terms["dates"][1] - terms["dates"][0], Process.of(model)
    put = wmsv.European(right="put", strike=1, maturity=early)
    drawn = wmsv.sample(
        wmsv.Config(model=model, market={"spot": 1}, options=put), paths=paths, seed=7
    )
    exponents = process.exponents_before(_S[None], np.array([left]), np.array([0.0, left]))[0, 0]
    z, x = drawn.log_price[:, 0], drawn.x[:, 0, *process.entries]
    waves = np.exp(np.outer(z, _S) - exponents[:, 0] - x @ exponents[:, 1:].T)
    spots, rates = np.transpose(markets)

    def integral(strike, weights):
        levels = np.log(spots / strike) + rates * (early + left)
        return (waves @ (np.exp(np.outer(_S, levels)) * (weights * _DU)[:, None])).real

    def put(strike):
        return strike * (1 - integral(strike, 1 / np.abs(_S) ** 2))

    if terms["type"] == "bermudan":
        proceeds = terms["strike"] - spots * np.exp(z[:, None] + rates * early)
        added = np.maximum(proceeds - np.exp(-rates * left) * put(terms["strike"]), 0)
    else:
        level = terms["protection_level"]
        paid = (
            terms["coupon"] * integral(100 * terms["coupon_level"], 1 / _S) - put(100 * level) / 100
        )
        paid += level + (1 - level) * integral(100 * level, 1 / _S)
        added = np.minimum(1 - np.exp(-rates * left) * paid, 0)
    return (added * np.exp(-rates * early)).T


def with_one_early_date(model, rate, terms, spots, paths=100_000):
    """The price and Greeks at each spot by name, each with its standard error."""
    early, spots, h, dr = terms["dates"][0], np.array(spots), 0.25, 0.002

    def at(model=model, first=early, moves=((0, 0),)):
        markets = [(spot + ds, rate + change) for ds, change in moves for spot in spots]
        return np.split(premiums(model, terms, first, markets, paths), len(moves))

    middle, up, down, higher, lower = at(moves=[(0, 0), (h, 0), (-h, 0), (0, dr), (0, -dr)])
    key, name = ("v0", "vega_v0") if model.type == "heston" else ("x0", "vega_x0_1_1")
    step = 4e-4 if key == "v0" else np.diag([4e-4, 0])
    (more,), (less,) = (at(model.replace(**{key: getattr(model, key) + e})) for e in (step, -step))
    (sooner,), (later,) = (at(first=early * share) for share in (0.92, 1.08))
    added = {
        "price": middle,
        "delta": (up - down) / (2 * h),
        "gamma": (up - 2 * middle + down) / h**2,
        "rho": (higher - lower) / (2 * dr),
        name: (more - less) / 8e-4,
        "theta": (sooner - later) / (0.16 * early),
    }
    truths = []
    for index, spot in enumerate(spots):
        config = wmsv.Config(
            model=model, market={"spot": spot, "rate": rate}, options=held_to_maturity(terms)
        )
        each = wmsv.price(config, method="fourier", risk="delta,gamma,rho,vega,theta")
        held = each.total or each[0]
        values = {"price": held.price} | {key: greek.value for key, greek in held.greeks.items()}
        truths.append(
            {
                k: (values[k] + v[index].mean(), v[index].std() / paths**0.5)
                for k, v in added.items()
            }
        )
    return truths


def fitted_trade(rng, spots):
    model, rate, maturity = FITS[rng.integers(2)], rng.uniform(0.03, 0.07), rng.uniform(0.8, 2)
    terms = random_terms(rng, maturity, [maturity * rng.uniform(0.08, 0.5), maturity])
    markets = [{"spot": spot, "rate": rate} for spot in spots]
    return model, markets, terms, with_one_early_date(model, rate, terms, spots)


def _at_each(values):
    return [
        {name: (each[index], 0.0) for name, each in values.items()}
        for index in range(SPOTS_OF_A_TRADE)
    ]


def heston_trade(rng, spots):
    jumps = {
        "intensity": log_uniform(rng, 0.03, 1),
        "mean": rng.uniform(-0.25, 0),
        "stdev": rng.uniform(0.05, 0.15),
    }
    model = wmsv.Heston(
        v0=log_uniform(rng, 0.015, 0.1),
        kappa=log_uniform(rng, 1, 4),
        theta=log_uniform(rng, 0.03, 0.08),
        sigma=log_uniform(rng, 0.3, 0.8),
        rho=rng.uniform(-0.8, 0),
        jumps=jumps if rng.random() < 0.4 else None,
    )
    rate, dividend_yield = rng.uniform(0.03, 0.07), rng.uniform(0, 0.02)
    terms = random_terms(rng, rng.uniform(1, 3), int(rng.integers(3, 13)))
    markets = [{"spot": spot, "rate": rate, "dividend_yield": dividend_yield} for spot in spots]
    return (
        model,
        markets,
        terms,
        _at_each(induction.under_heston(model, rate, dividend_yield, terms, spots)),
    )


def basket_trade(rng, spots):
    volatilities, correlation = rng.uniform(0.15, 0.35, 2), rng.uniform(0, 0.8)
    factor = {"v0": 1, "kappa": 0, "theta": 1, "sigma": 0, "rho": [0, 0], "loadings": volatilities}
    model = wmsv.Wasc(factors=[factor | {"correlation": [[1, correlation], [correlation, 1]]}])
    terms = random_terms(rng, rng.uniform(1, 3), int(rng.integers(3, 13))) | {
        "basket": {"kind": "worst_of"}
    }
    rate, yields, pairs = (
        rng.uniform(0.03, 0.07),
        rng.uniform(0, 0.02, 2),
        np.transpose([spots, rng.permutation(spots)]),
    )
    if terms["type"] == "bermudan" and rng.random() < 0.5:
        terms, yields = terms | {"right": "call", "basket": {"kind": "best_of"}}, yields + 0.07
    markets = [
        {
            "rate": rate,
            "assets": {
                n: {"spot": s, "dividend_yield": q}
                for n, s, q in zip("AB", pair, yields, strict=True)
            },
        }
        for pair in pairs
    ]
    return (
        model,
        markets,
        terms,
        _at_each(induction.on_two_assets(volatilities, correlation, rate, yields, terms, pairs)),
    )


@functools.cache
def _trade(seed, number):
    rng = np.random.default_rng([seed, number])
    return (fitted_trade, heston_trade, basket_trade)[number % 3](
        rng, rng.uniform(88, 112, SPOTS_OF_A_TRADE)
    )


def exercise_case(seed, case):
    """A config, and its true values with their errors. Ten cases in turn share a trade."""
    number, index = divmod(case, SPOTS_OF_A_TRADE)
    model, markets, terms, truths = _trade(seed, number)
    rng = np.random.default_rng([seed, case, 1])
    settings = {
        "paths": int(log_uniform(rng, 4000, 30_000)),
        "seed": int(rng.integers(2**31)),
        "method": "auto",
        "risk": "delta,gamma,rho,vega,theta",
    }
    return wmsv.Config(
        model=model, market=markets[index], options=terms, simulation=settings
    ), truths[index]
