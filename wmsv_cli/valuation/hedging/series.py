"""Smooth stand-ins for payoffs: short Fourier series, whose earlier values are finite sums.

If a payoff at T is Re Σⱼ cⱼ exp(iωⱼZ), its mean given the state at t is
Re Σⱼ cⱼ exp(iωⱼZ(t) − φⱼ − tr[ψⱼX(t)]). That holds for any coefficients, so a series that is a
poor copy of its payoff makes a poorer hedge, and never a bias.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Complexes, Floats, Integers

TERMS = 96
_BELOW, _ABOVE = 14.0, 6.0
"""A series repeats outside so many deviations of the log-price. With `TERMS`, these gave about the
least variance for the time on autocallables under fitted index models, with their long left tails.
"""
_SAMPLES = 4096
"""The points of a table. Interpolating in it moves a series' mean by far less than 1e-8."""


@functools.cache
def _sharpening(terms: int) -> Floats:
    """Straight lines between a table's points would damp each term by the square in this."""
    orders = np.arange(terms)
    return np.asarray(_SAMPLES / np.sinc(orders / _SAMPLES) ** 2 / np.minimum(orders + 1, 2))


class Window(NamedTuple):
    """One period of a series in a log-return."""

    low: float
    period: float
    terms: int

    @classmethod
    def each(cls, variances: Floats, terms: int = TERMS) -> tuple[Self, ...]:
        """For log-returns with these variances."""
        deviations = np.sqrt(np.maximum(variances, 1e-12)).tolist()
        return tuple(cls(-_BELOW * one, (_BELOW + _ABOVE) * one, terms) for one in deviations)

    @property
    def frequencies(self) -> Floats:
        return np.asarray(2 * np.pi / self.period * np.arange(self.terms))

    def coefficients(self, payoff: Callable[[Floats], Floats]) -> Complexes:
        """Those of the series that follows a function of the log-return."""
        values = payoff(self.low + self.period / _SAMPLES * np.arange(_SAMPLES))
        orders = np.arange(self.terms)
        spectrum = np.fft.rfft(values)[orders] * (np.minimum(orders + 1, 2) / _SAMPLES)
        spectrum *= np.exp(-2 * (orders / self.terms) ** 4)  # which keeps the ripples near a jump
        return np.asarray(spectrum * np.exp(-1j * self.frequencies * self.low))

    def evaluate(self, coefficients: Complexes, z: Floats) -> Floats:
        """Of shape (series, paths), for coefficients of shape (series, terms)."""
        from wmsv_cli.kernels.hedge_series import read_tables
        from wmsv_cli.kernels.simd.vector_ir import WIDTH

        tables = np.empty((len(coefficients), _SAMPLES + 1))
        np.fft.irfft(coefficients * _sharpening(self.terms), _SAMPLES, out=tables[:, :-1])
        tables[:, -1], padded = tables[:, 0], np.zeros((1, len(z) + -len(z) % WIDTH))
        padded[0, : len(z)], values = z, np.empty((len(tables), padded.shape[1]))
        read_tables(tables, _SAMPLES / self.period, padded, values)
        return values[:, : len(z)]


def earlier_values(
    exponents: Complexes,
    windows: Sequence[Window],
    coefficients: Complexes,
    dates: Integers,
    firsts: Integers,
    states: Floats,
) -> Floats:
    """Series' values at earlier dates, of shape (windows × series, states).

    `exponents` are as `Process.exponents_before` gives them, and `coefficients` have the shape
    (windows, series, terms). Each of `states` is Z and then X's `entries`, at the date of that
    number in the increasing `dates`. At each date, the windows from `firsts` on are still to end.
    """
    from wmsv_cli.kernels.hedge_series import sum_series
    from wmsv_cli.kernels.simd.vector_ir import WIDTH

    counts = np.bincount(dates, minlength=len(firsts))
    starts = np.append(0, np.cumsum(-(-counts // WIDTH) * WIDTH))
    places = np.arange(len(dates)) + (starts[:-1] - np.cumsum(counts) + counts)[dates]
    padded = np.zeros((len(states), starts[-1]))
    padded[:, places] = states
    values = np.zeros((coefficients.shape[0] * coefficients.shape[1], starts[-1]))
    spacings = np.array([2 * np.pi / window.period for window in windows])
    sum_series(exponents, spacings, coefficients, starts, firsts, padded, values)
    return np.asarray(values.take(places, axis=1))
