"""Prices under Dupire's equation by finite differences, as a reference for `local: true`.

It shares only the model's transform with the product. Each implicit step takes the variance that
carries the calls on its grid from one time to the next (Andreasen and Huge), and two numbers of
steps are extrapolated.
"""

import numpy as np
from scipy.linalg import solve_banded

from wmsv_cli.model.transforms.laplace import Process


def _calls(process, time, k):
    """Over the forward, on an even grid that is one period of Lewis's integral."""
    period = len(k) * (k[1] - k[0])
    omega = 2 * np.pi / period * np.arange(len(k) // 2)
    terms = np.zeros(len(omega), complex)
    for part in np.array_split(np.arange(len(omega)), 16):
        terms[part] = np.exp(process.log_mgf(0.5 + 1j * omega[part], time))
        if np.abs(terms[part]).max() < 1e-13:
            break
    terms *= np.exp(-1j * omega * k[0]) / (0.25 + omega**2)
    capped = np.fft.irfft(np.conj(terms), len(k)) * len(k) / period * np.exp(k / 2)
    return 1 - capped + (1 + np.exp(k)) / np.expm1(period / 2)


class Dupire:
    """The twin of a config's model, on a grid of log(S / forward) with steps between `dates`."""

    def __init__(self, config, dates, steps, spacing=0.002):
        self.market, process = config.market, Process.of(config.model.replace(local=False))
        count = 2 * round(12 / spacing)
        whole = (np.arange(count) - count // 2) * spacing
        inside = (whole > -6) & (whole < 2.5)
        self.k, edges = whole[inside], np.append(0.0, dates)
        self.times = np.interp(np.arange(steps * len(dates) + 1) / steps, range(len(edges)), edges)
        self.dates = set(range(steps, len(self.times), steps))
        # The second difference in the price, which leaves the price itself a martingale.
        self.up, self.down = 1 / (1 + np.exp(spacing)), 1 / (1 + np.exp(-spacing))
        before, self.rates = np.maximum(-np.expm1(self.k), 0), []
        for time in self.times[1:]:
            calls = _calls(process, time, whole)[inside]
            bends = self.up * calls[2:] + self.down * calls[:-2] - calls[1:-1]
            known = np.flatnonzero(bends > 1e-12)
            rates = np.maximum(calls - before, 0)[1:-1][known] / bends[known]
            self.rates.append(np.interp(np.arange(len(bends)), known, rates))
            before = calls

    def back(self, values, step, alive=None):
        """Over one step. Where `alive` is 0 the value is held at 0 throughout it."""
        rates = np.pad(self.rates[step], 1) * (1 if alive is None else alive)
        bands = [np.roll(-rates * self.up, 1), 1 + rates, np.roll(-rates * self.down, -1)]
        values = values if alive is None else values * alive
        discounts = self.market.discount(self.times[step : step + 2])
        return solve_banded((1, 1), np.array(bands), values) * discounts[1] / discounts[0]

    def prices(self, step):
        return np.exp(self.k + self.market.log_forward(self.times[step]))

    def above(self, level, step):
        """The share of each node's cell that lies above a price."""
        spacing = self.k[1] - self.k[0]
        return np.clip(np.log(self.prices(step) / level) / spacing + 0.5, 0, 1)

    def today(self, values):
        return float(values[np.abs(self.k).argmin()])


def _knock_out(grid, option):
    def alive(step):
        above = grid.above(option.barrier, step)
        return above if option.kind == "down_out" else 1 - above

    last, is_continuous = len(grid.times) - 1, option.dates == "continuous"
    values = option.intrinsic(grid.prices(last))
    for step in range(last, 0, -1):
        if is_continuous:  # on a node, where the forward is flat
            values = grid.back(values, step - 1, alive(step) > 0.75)
        else:
            values = grid.back(values * alive(step) if step in grid.dates else values, step - 1)
    return grid.today(values)


def _exercised(grid, option):
    values = option.intrinsic(grid.prices(last := len(grid.times) - 1))
    for step in range(last - 1, -1, -1):
        values = grid.back(values, step)
        if option.type == "american" or step in grid.dates:
            values = np.maximum(values, option.intrinsic(grid.prices(step)))
    return grid.today(values)


def value(config, steps=120):
    """That of the config's knock-out, Bermudan or American, with about so many steps and twice."""
    (option,), spacing = config.options, 0.002
    dates = option.schedule(config.market)
    if option.type == "american" or option.dates == "continuous":
        dates = [option.maturity]
        if option.type == "barrier":
            distance = abs(np.log(option.barrier / config.market.spot))
            spacing = distance / round(distance / spacing)
    solve, each = _knock_out if option.type == "barrier" else _exercised, -(-steps // len(dates))
    coarse, fine = (solve(Dupire(config, dates, n * each, spacing), option) for n in (1, 2))
    return 2 * fine - coarse
