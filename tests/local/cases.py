"""Models and trades for the tests and scripts of `local: true`."""

import wmsv_cli as wmsv

HESTON = wmsv.Heston(v0=0.04, kappa=2, theta=0.05, sigma=0.4, rho=-0.7, local=True)
PIECES = [
    (0.019178, 1.111, 0.003528, 0.408, 0.151),
    (0.037614, 1.036, 0.001673, 0.107, 1.674),
    (0.114326, 1.408, 0.00238, 0.001, 0.654),
    (0.191039, 1.345, 0.001426, 0.001, 1.72),
    (0.286929, 1.331, 0.001541, 0.225, 1.295),
    (0.363642, 1.32, 0.002, 0.278, 1.334),
    (0.459532, 1.257, 0.000597, 0.033, 3.318),
    (0.536244, 1.306, 0.0, 0.31, 2.649),
    (0.612957, 1.268, 0.0, 0.724, 2.911),
    (0.708847, 1.13, 0.000427, 1.372, 2.101),
    (0.785559, 1.167, 0.001049, 1.736, 0.0),
    (0.862272, 1.467, 0.002197, 2.151, 0.002),
    (0.958162, 1.057, 0.001009, 2.325, 0.016),
    (1.034874, 0.9558, 0.000519, 2.071, 0.0),
    (1.207477, 1.214, 0.00055, 1.53, 0.002),
    (1.456792, 1.163, 0.0007, 1.666, 0.004),
    (1.955422, 1.162, 0.000158, 1.462, 0.025),
    (2.952683, 1.031, 0.001074, 1.601, 0.145),
]
TIGHT = wmsv.Heston(
    v0=0.006025,
    kappa=0.472,
    theta=0.02563,
    sigma=0.2927,
    rho=-0.7285,
    factors=[{"v0": 0.0006235, "kappa": 1.885, "theta": 0.02532, "sigma": 2.412, "rho": -0.881}],
    jumps=[
        {"intensity": 0.04516, "mean": -0.3051, "stdev": 0.01165},
        {"intensity": 0.1537, "mean": -0.054, "stdev": 0.06899},
    ],
    term_structure=[
        {"until": until, "speed": speed, "extra_variance": extra, "jump_scale": scales}
        for until, speed, extra, *scales in PIECES
    ],
    local=True,
)
"""A fit inside the spreads of an index's options: a bursting factor, and a narrow, large jump."""
MARKET = {"spot": 100, "rate": 0.03, "dividend_yield": 0.03}


def config_of(model, options, market=MARKET):
    return wmsv.Config(model=model, market=market, options=options)


def knock_out(kind, barrier, dates, maturity=1):
    """A put that a fall ends, or a call that a rise ends."""
    right = "put" if kind == "down_out" else "call"
    terms = {"right": right, "strike": 100, "maturity": maturity, "dates": dates}
    return wmsv.Barrier(kind=kind, barrier=barrier, **terms)
