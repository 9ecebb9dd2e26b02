"""Random trades on several assets, each with options whose transform prices add up to it.

The models have matrices that are not symmetric, and some have a factor, jumps or a term structure.
"""

import numpy as np

import wmsv_cli as wmsv

PATHS = 10_000


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_correlations(rng, d):
    loadings = np.column_stack(
        [rng.uniform(0, 1.5, d), np.eye(d), 0.3 * rng.standard_normal((d, d))]
    )
    rows = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
    return (rows @ rows.T).round(12)


def random_model(rng, d):
    C, sizes = random_correlations(rng, d), rng.uniform(0.12, 0.3, d)
    delta, speeds = d - 1 + log_uniform(rng, 0.1, 4), rng.uniform(0.4, 1.5, d)
    rotation, direction = np.linalg.qr(rng.standard_normal((d, d)))[0], rng.normal(-1, 0.7, d)
    direction /= np.linalg.norm(direction)
    model = {
        "delta": delta,
        "x0": C * np.outer(sizes, sizes),
        "H": -np.diag(speeds) + 0.15 * rng.standard_normal((d, d)) * (rng.random() < 0.6),
        "Sigma": rotation @ np.linalg.cholesky(C).T * sizes * np.sqrt(2 * speeds / delta),
        "rho": rotation @ direction * rng.uniform(0.2, 0.9),
    }
    if rng.random() < 0.5:
        factor = {"v0": rng.uniform(0.3, 1.5), "kappa": rng.uniform(1, 5), "theta": 1}
        factor |= {"sigma": log_uniform(rng, 1, 6), "loadings": rng.uniform(0.05, 0.2, d)}
        factor |= {"correlation": C, "rho": np.linalg.cholesky(C) @ direction * 0.8}
        model = (model if rng.random() < 0.75 else {}) | {"factors": [factor]}
    if rng.random() < 0.35:
        sizes = {"mean": rng.uniform(-0.25, 0.05, d), "stdev": rng.uniform(0, 0.15, d)}
        model["jumps"] = [{"intensity": log_uniform(rng, 0.02, 2), **sizes}]
    if rng.random() < 0.2:
        model["term_structure"] = [
            {"until": 0.4, "speed": 1.4, "extra_variance": 0.005},
            {"until": 9},
        ]
    return wmsv.Wasc(**model)


def on_one_price(rng, spots, terms, ratio):
    weights = dict(zip(spots, rng.dirichlet(np.ones(len(spots))) * 1.3 - 0.1, strict=True))
    name, on = str(rng.choice(list(spots))), {"basket": {"kind": "geometric", "weights": weights}}
    terms |= {"strike": ratio * np.prod([spots[each] ** weights[each] for each in spots])}
    terms |= on if rng.random() < 0.7 else {"asset": name, "strike": ratio * spots[name]}
    options = [
        wmsv.European(**terms),
        wmsv.Digital(**terms),
        wmsv.Asian(**terms, dates=int(rng.integers(2, 5)), average="geometric"),
        wmsv.ForwardStart(**terms | {"strike": ratio}, start=terms["maturity"] / 3),
    ]
    return options[rng.integers(len(options))], None


def on_two(rng, spots, terms, ratio):
    """A note with one date is a sum of European options."""
    kind = rng.choice(["worst_of", "best_of", "sum", "spread", "note"])
    initial = {name: spots[name] * rng.uniform(0.95, 1.05) for name in "AB"}
    if kind == "spread":
        spread = {"kind": "sum", "weights": {"A": 1, "B": -spots["A"] / spots["B"]}}
        return wmsv.European(**terms, basket=spread, strike=100 * (ratio - 1)), None
    terms |= {"basket": {"kind": kind.replace("note", "worst_of"), "initial": initial}}
    if kind != "note":
        return [wmsv.European, wmsv.Digital][int(rng.random() < 0.3)](**terms, strike=ratio), None
    level, terms = min(ratio, 1 / ratio, 0.95), {key: terms[key] for key in ("maturity", "basket")}
    note = wmsv.Autocallable(**terms, dates=1, coupon=0, protection_level=level)
    put = terms | {"right": "put", "strike": level}
    bond = [
        wmsv.Forward(asset="A", maturity=note.maturity, strike=-k, notional=n)
        for k, n in ((1, 1), (0, -1))
    ]
    return note, [*bond, wmsv.European(**put, notional=-1), wmsv.Digital(**put, notional=level - 1)]


def covariance(rng, spots, terms, ratio):
    dates = int(rng.integers(1, 7))
    return wmsv.CovarianceSwap(
        assets=["A", "B"], dates=dates, strike=0.02, maturity=terms["maturity"]
    ), None


def assets_case(rng):
    """A config, and options with transform prices that add up to its one."""
    family = [on_one_price, on_two, covariance][rng.choice(3, p=[0.55, 0.35, 0.1])]
    d, maturity = 2 if family is on_two else int(rng.integers(2, 4)), log_uniform(rng, 0.05, 3)
    spots = dict(zip("ABC", rng.uniform(50, 150, d).tolist(), strict=False))
    assets = {
        name: {"spot": s, "dividend_yield": rng.uniform(0, 0.04)} for name, s in spots.items()
    }
    ratio = float(np.exp(rng.uniform(-1.5, 1.5) * 0.2 * np.sqrt(maturity)))
    terms = {"right": rng.choice(["call", "put"]), "maturity": maturity}
    option, parts = family(rng, spots, terms, ratio)
    settings = {
        "paths": PATHS,
        "seed": int(rng.integers(2**31)),
        "variance_reduction": rng.random() < 0.5,
        "sampler": rng.choice(["random", "sobol"], p=[0.75, 0.25]),
        "method": "exact" if family is on_one_price and d == 2 else "split",
        "risk": "delta,gamma,rho,vega,theta",
        "workers": 1,
    }
    market = wmsv.Market(rate=rng.uniform(-0.01, 0.07), assets=assets)
    config = wmsv.Config(
        model=random_model(rng, d), market=market, options=option, simulation=settings
    )
    return config, parts or [option]
