"""Surfaces that known models generate."""

import numpy as np

import wmsv_cli as wmsv
from tests.cases import PAPER

MARKET = wmsv.Market(spot=100, rate={0.25: 0.02, 2: 0.03}, dividend_yield=0.01)
STRIKES, MATURITIES = [85, 92, 100, 108, 115], [0.25, 1, 2]
JUMPS = {"intensity": 0.3, "mean": -0.15, "stdev": 0.1}
SKEWED = PAPER.replace(
    x0=[[0.02, 0.008], [0.008, 0.015]],
    H=[[-2.0, 0.8], [0.1, -0.7]],
    Sigma=[[0.2, -0.15], [0.04, 0.1]],
    R=[[-0.7, 0.3], [0.1, -0.5]],
)
"""No two of its matrices commute, and only x0 is symmetric."""


def quotes_of(model, strikes=STRIKES, maturities=MATURITIES):
    points = wmsv.smile(wmsv.Config(model=model, market=MARKET), strikes, maturities).points
    columns = np.array([(p.maturity, p.strike, p.implied_vol, 1.0) for p in points], float).T
    return wmsv.Quotes(MARKET, *columns)
