"""Callable notes and Bermudans by backward induction on a grid, which needs no exercise rule.

A step is a convolution in the log-prices, taken by FFT. Under Heston's model it is also a Gauss-
Jacobi sum over the next variance, with the joint law of Broadie and Kaya (2006).
"""

import numpy as np
from scipy import fft, special

VARIANCES = 64


def induction(terms, log_level, spacing, step_back):
    """The value just before the first date, for a trade with a count of equal steps.

    `terms` are a note's or a Bermudan's keys, and `log_level` its log-price on the grid.
    """
    level, count = np.exp(log_level), terms["dates"]
    if terms["type"] == "bermudan":
        proceeds = (level - terms["strike"]) * (1 if terms["right"] == "call" else -1)
        value = np.maximum(proceeds, 0)
        for _ in range(count - 1):
            value = np.maximum(step_back(value), proceeds)
        return value

    def above(share):
        """A cell that the level cuts counts in part."""
        return np.clip((log_level - np.log(100 * share)) / spacing + 0.5, 0, 1)

    earns, safe, memory = (
        above(terms["coupon_level"]),
        above(terms["protection_level"]),
        terms["memory"],
    )
    kept = [safe + (1 - safe) * np.minimum(level / 100, 1)] * (1 + memory * count)
    for date in range(count, 0, -1):
        values = [
            earns * (terms["coupon"] * (1 + missed) + kept[0]) + (1 - earns) * kept[missed + memory]
            for missed in range(date if memory else 1)
        ]
        if date > 1:
            kept = [np.minimum(step_back(value), 1.0) for value in values]
    return values[0]


class HestonGrid:
    """Log-prices about 100, and variances."""

    def __init__(self, model, maturity, points=2048):
        self.model, most = model, max(model.v0, model.theta)
        jumps, reach = (
            model.jumps,
            9 * np.sqrt(most * maturity) + 2 * model.sigma * np.sqrt(maturity),
        )
        reach += (abs(jumps.mean) + 3 * jumps.stdev) if jumps else 0
        self.spacing = 1.6 * reach / points
        self.logs = np.log(100) - reach + self.spacing * np.arange(points)
        self.frequencies = 2 * np.pi * fft.rfftfreq(points, self.spacing)
        self.order = 2 * model.kappa * model.theta / model.sigma**2 - 1
        top = np.sqrt(most) + 2.6 * model.sigma * np.sqrt(min(maturity, 1 / model.kappa))
        nodes, weights = special.roots_jacobi(VARIANCES, 0, 2 * self.order + 1)
        self.variances = (top * (nodes + 1) / 2) ** 2
        self.weights = 2 * weights * (top / 2) ** (2 * self.order + 2)

    def kernel(self, starts, years):
        """E[exp(iω ΔZ); the next variance], of shape (frequencies, starts, variances)."""
        model, q, omega = self.model, self.order, self.frequencies[:, None, None]
        kappa, square, tilt = model.kappa, model.sigma**2, model.rho / model.sigma
        v, w = np.reshape(starts, (-1, 1)), self.variances
        a = omega * (kappa * tilt - 0.5) + 0.5j * omega**2 * (1 - model.rho**2)
        gamma = np.sqrt(kappa**2 - 2j * square * a)
        log_g = np.log(2 * gamma / square) - gamma * years / 2 - np.log1p(-np.exp(-gamma * years))
        z = 2 * np.sqrt(v * w) * np.exp(log_g) + 1e-30
        logs = (q + 1) * (log_g + kappa * years / 2) + 1j * omega * tilt * (
            w - v - kappa * model.theta * years
        )
        logs += ((v - w) * kappa - (v + w) * gamma / np.tanh(gamma * years / 2)) / square
        logs += np.abs(z.real) - q * np.log(z / 2)
        if jumps := model.jumps:
            each = np.expm1(1j * omega * jumps.mean - (omega * jumps.stdev) ** 2 / 2)
            logs += (
                jumps.intensity
                * years
                * (each - 1j * omega * np.expm1(jumps.mean + jumps.stdev**2 / 2))
            )
        kernel, matters = np.zeros(z.shape, complex), logs.real + np.log(self.weights) > -25
        kernel[matters] = np.exp(logs[matters]) * special.ive(q, z[matters])
        return kernel * self.weights

    def spectrum(self, kernel, value, rate, carry, years):
        """That of the value a step earlier, of shape (starts, frequencies)."""
        later = fft.rfft(np.broadcast_to(value, (VARIANCES, len(self.logs)))).T[..., None]
        return (kernel @ later)[..., 0].T * np.exp((1j * self.frequencies * carry - rate) * years)

    def at(self, spectrum, spots):
        """The value, delta and gamma."""
        s, spots = 1j * self.frequencies, np.asarray(spots)[:, None]
        waves = (
            spectrum * np.exp(s * (np.log(spots) - self.logs[0])) * (2 - (s == 0)) / len(self.logs)
        )
        return [(waves * each).sum(axis=1).real for each in (1, s / spots, s * (s - 1) / spots**2)]


def under_heston(model, rate, dividend_yield, terms, spots):
    """The price and Greeks at each spot, by name."""
    grid, years = HestonGrid(model, terms["maturity"]), terms["maturity"] / terms["dates"]
    kernel = grid.kernel(grid.variances, years)

    def on_first_date(rate):
        def step_back(value):
            return fft.irfft(grid.spectrum(kernel, value, rate, rate - dividend_yield, years))

        return induction(terms, grid.logs, grid.spacing, step_back)

    def today(value, rate=rate, v0=model.v0, first=years):
        return grid.at(
            grid.spectrum(grid.kernel([v0], first), value, rate, rate - dividend_yield, first),
            spots,
        )

    value, dv, dt, dr = on_first_date(rate), model.v0 / 100, years / 100, 5e-4
    pairs = {
        "rho": ([today(on_first_date(rate + h), rate + h) for h in (dr, -dr)], dr),
        "vega_v0": ([today(value, v0=model.v0 + h) for h in (dv, -dv)], dv),
        "theta": ([today(value, first=years - h) for h in (dt, -dt)], dt),
    }
    slopes = {name: (up[0] - down[0]) / (2 * h) for name, ((up, down), h) in pairs.items()}
    return dict(zip(("price", "delta", "gamma"), today(value), strict=True)) | slopes


def on_two_assets(volatilities, correlation, rate, yields, terms, spots, points=500):
    """The same for the worst or the best of two prices of constant volatility."""
    years, reach = (
        terms["maturity"] / terms["dates"],
        7 * max(volatilities) * terms["maturity"] ** 0.5,
    )
    spacing = 2 * reach / points
    logs = np.log(100) - reach + spacing * np.arange(points)
    pick = np.minimum if terms["basket"]["kind"] == "worst_of" else np.maximum
    s = (
        2j
        * np.pi
        * np.array(
            np.meshgrid(fft.fftfreq(points, spacing), fft.rfftfreq(points, spacing), indexing="ij")
        )
    )
    waves = np.exp(s[0, :, :1] * (np.log(spots)[:, :1, None] - logs[0]))
    waves = (
        waves
        * np.exp(s[1, :1] * (np.log(spots)[:, 1:, None] - logs[0]))
        * (2 - (s[1] == 0))
        / points**2
    )

    def solved(rate=rate, first=volatilities[0], correlation=correlation):
        a, b = first * s[0], volatilities[1] * s[1]
        drifts = rate - np.array(yields) - np.array([first, volatilities[1]]) ** 2 / 2
        generator = np.tensordot(drifts, s, 1) + (a * a + b * b) / 2 + correlation * a * b - rate
        step = np.exp(generator * years)
        value = induction(
            terms, pick.outer(logs, logs), spacing, lambda v: fft.irfft2(fft.rfft2(v) * step)
        )
        spectrum, first_spot = fft.rfft2(value) * step, np.asarray(spots)[:, 0]
        sums = [
            (waves * (spectrum * each)).sum(axis=(1, 2)).real
            for each in (1, s[0], s[0] * (s[0] - 1), -generator)
        ]
        return {
            "price": sums[0],
            "delta_A": sums[1] / first_spot,
            "gamma_A": sums[2] / first_spot**2,
            "theta": sums[3],
        }

    def slope(key, value, step):
        up, down = (solved(**{key: value + h})["price"] for h in (step, -step))
        return (up - down) / (2 * step)

    return solved() | {
        "rho": slope("rate", rate, 5e-4),
        "vega_A": slope("first", volatilities[0], 2e-3) / 100,
        "correlation": slope("correlation", correlation, 5e-3) / 100,
    }
