"""An independent pricer: a Markov chain on the log-price, with jumps, curves and dividends."""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm, toeplitz
from scipy.stats import norm

import wmsv_cli as wmsv

VARIANCE, INTENSITY, JUMP_MEAN, JUMP_STDEV = 0.04, 2.0, -0.06, 0.1
DIVIDENDS = {0.2: 3.0, 0.5: 2.0, 0.9: 4.0}
JUMPS = {"intensity": INTENSITY, "mean": JUMP_MEAN, "stdev": JUMP_STDEV}
MODEL = wmsv.Heston(v0=VARIANCE, kappa=1, theta=VARIANCE, sigma=0, rho=0, jumps=JUMPS)
MARKET = wmsv.Market(
    spot=100,
    rate={0.5: 0.02, 1: 0.05},
    dividend_yield={0.5: 0.03, 1: 0.02},
    dividends=[{"time": time, "amount": amount} for time, amount in DIVIDENDS.items()],
)


def forward_rate_and_yield(time):
    return (0.02, 0.03) if time < 0.5 else (0.08, 0.01)


class Lattice:
    """Prices strictly between `low` and `high`. A path that leaves is paid `rebate` at once."""

    def __init__(self, low=15.0, high=400.0, nodes=400, rebate=0.0):
        self.edges, self.step = np.linspace(np.log(low), np.log(high), nodes + 2, retstep=True)
        self.x, self.rebate = self.edges[1:-1], rebate
        self.price = np.exp(self.x)

    def above(self, level):
        """The share of each node's cell that is above a price."""
        return np.clip((self.x - np.log(level)) / self.step + 0.5, 0, 1)

    def _evolve(self, values, start, end):
        (rate, carry), h, n = forward_rate_and_yield(start), self.step, len(self.x)
        drift = rate - carry - VARIANCE / 2 - INTENSITY * np.expm1(JUMP_MEAN + JUMP_STDEV**2 / 2)
        down, up = (norm.pdf(s * h * np.arange(n), JUMP_MEAN, JUMP_STDEV) for s in (-1, 1))
        moves = INTENSITY * h * toeplitz(down, up) - (INTENSITY + VARIANCE / h**2) * np.eye(n)
        for side in (-1, 1):
            moves += (VARIANCE / h**2 + side * drift / h) / 2 * np.eye(n, k=side)
        generator = np.zeros((n + 1, n + 1))
        generator[:n, :n], generator[:n, n] = moves - rate * np.eye(n), -moves.sum(axis=1)
        flow = expm((end - start) * generator)
        return values @ flow[:n, :n].T + self.rebate * flow[:n, n]

    def _at(self, values, log_price):
        return np.interp(log_price, self.edges, np.pad(values, 1, constant_values=self.rebate))

    def back(self, values, start, end):
        """From just after any dividend at `end` to just after any at `start`."""
        times = sorted({start, end, *(time for time in DIVIDENDS if start < time < end)})
        for earlier, later in reversed(list(pairwise(times))):
            dropped = np.log(self.price - DIVIDENDS.get(later, 0))
            values = np.apply_along_axis(self._at, -1, values, dropped)
            values = self._evolve(values, earlier, later)
        return values

    def today(self, values):
        return self._at(values, np.log(MARKET.spot))
