"""The logarithm of an asset's transform on the line Re s = ½, and its slopes in the coordinates.

It is a sum over independent terms: the Wishart matrix, each Heston variance, the added variance
and each kind of jump. A maturity sees the pieces only through one total for each of those, so
they add a few derivatives to the transform, however many pieces there are.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.calibration.coordinates import Stencil
from wmsv_cli.calibration.pieces import spans
from wmsv_cli.model.transforms.fixed_point import transform_and_gradient

_LEAST_SIGMA = 1e-7
_TWO_FACTORS = 17
"""The number of parameters of a 2 × 2 matrix, whose transform is compiled."""


class Term(NamedTuple):
    """Logarithms at some frequencies and times."""

    logs: Complexes
    slopes: Callable[[], list[Array]]
    """Their derivatives in each parameter, and last in the total that stands for time."""


def _log1p(z: Complexes) -> Complexes:
    """Accurate for a small z, as NumPy's own is not."""
    x, y = z.real, z.imag
    return np.asarray(np.log1p(x * (2 + x) + y * y) / 2 + 1j * np.arctan2(y, 1 + x))


def _heston(parameters: Floats, frequencies: Floats, t: Floats) -> Term:
    """ψ′ = c/2 − βψ − σ²ψ²/2 has the fixed point P, which it nears at the rate η.

    The slopes are these steps run backwards, where `by_X` is the derivative of the logarithm in X.
    """
    v0, kappa, level, sigma, rho = parameters
    sigma = max(sigma, _LEAST_SIGMA)
    s, c, q = 0.5 + 1j * frequencies, 0.25 + frequencies**2, sigma**2
    beta = kappa - sigma * rho * s
    eta = np.sqrt(beta * beta + q * c)
    P, by_rate, decayed = c / (beta + eta), 1 / eta, np.expm1(eta * -t)
    G = -decayed * by_rate
    z = (-q / 2) * P * G
    inverse, logarithm = 1 / (1 + z), _log1p(z)
    psi, integral = c / 2 * G * inverse, P * t + (2 / q) * logarithm

    def slopes() -> list[Array]:
        by_z, E = (v0 * psi - 2 * level / q) * inverse, 1 + decayed
        by_G = (-v0 / 2) * c * inverse - (q / 2) * P * by_z
        by_sum = (level * t + (q / 2) * G * by_z) * P * P / c
        by_eta = (by_G * (t * E - G) * by_rate + by_sum) * by_rate
        by_beta = by_sum + by_eta * beta
        by_q = (2 * level / q**2) * logarithm + by_z * z / q + by_eta * (c / 2)
        by_leverage = -s * by_beta
        by_sigma = rho * by_leverage + 2 * sigma * by_q
        return [-psi, by_beta, -integral, by_sigma, sigma * by_leverage, by_G * E - level * P]

    return Term(-level * integral - v0 * psi, slopes)


def _wishart(parameters: Floats, frequencies: Floats, t: Floats) -> Term:
    if len(parameters) == _TWO_FACTORS:
        from wmsv_cli.kernels.two_factor import two_factor_transform

        logs, gradients = np.empty(len(t), complex), np.empty((len(t), _TWO_FACTORS), complex)
        two_factor_transform(parameters, frequencies, t, logs, gradients)
    else:
        logs, gradients = transform_and_gradient(parameters, frequencies, t)

    def slopes() -> list[Array]:
        # A clock that runs c times as fast is the model with c x0, c H, c² Q and c B.
        powers = np.repeat([0, 1, 1, 2, 1], [1, *[len(parameters) // 4] * 4])
        return [*gradients.T, gradients @ (powers * parameters) / t]

    return Term(logs, slopes)


def _jumps(parameters: Floats, frequencies: Floats, count: Floats) -> Term:
    (mean, stdev), s = parameters, 0.5 + 1j * frequencies
    size, drift = np.exp(s * (mean + stdev**2 / 2 * s)), np.exp(mean + stdev**2 / 2)
    each = size - 1 - s * (drift - 1)
    return Term(
        count * each,
        lambda: [count * s * (size - drift), stdev * count * s * (s * size - drift), each],
    )


def _normal(_: Floats, frequencies: Floats, variance: Floats) -> Term:
    each = -(0.25 + frequencies**2) / 2
    return Term((variance * each).astype(complex), lambda: [each])


class Exponent:
    """One asset at one point of the search, at its maturities."""

    def __init__(self, stencil: Stencil, asset: int, maturities: Floats) -> None:
        self._stencil, laws = stencil, stencil.laws
        self._spans = spans(stencil.ends, maturities)
        # Each term has its parameters at every point of the stencil, and its row of the rates.
        self._terms: list[tuple[Callable[[Floats, Floats, Floats], Term], Floats, int]]
        self._terms = [(_normal, laws.rates[:, 0, :0], 1)]
        self._terms += [] if laws.matrix is None else [(_wishart, laws.matrix, 0)]
        self._terms += [(_heston, each, 0) for each in laws.variances[:, asset].swapaxes(0, 1)]
        kinds = enumerate(laws.jumps[:, asset].swapaxes(0, 1))
        self._terms += [(_jumps, each, 2 + kind) for kind, each in kinds]
        self._totals = laws.rates[0] @ self._spans

    def at(self, frequencies: Floats, maturities: Array) -> Term:
        """log E[exp(sZ)] at s = ½ + i frequency, each at the maturity with that index.

        Its slopes are in all the terms' parameters, and then in the totals.
        """
        totals = self._totals[:, maturities]
        terms = [term(rows[0], frequencies, totals[row]) for term, rows, row in self._terms]

        def slopes() -> list[Array]:
            by_parameters, by_totals = list[Array](), [np.zeros(1)] * len(totals)
            for term, (*_, row) in zip(terms, self._terms, strict=True):
                *own, by_total = term.slopes()
                by_parameters += own
                by_totals[row] = by_totals[row] + by_total
            return by_parameters + by_totals

        return Term(np.asarray(sum(term.logs for term in terms)), slopes)

    @cached_property
    def chain(self) -> Floats:
        """For each maturity, the derivatives of those parameters and totals in the coordinates."""
        own = self._stencil.slopes(np.hstack([rows for _, rows, _ in self._terms]))
        rates = self._stencil.slopes(self._stencil.laws.rates)
        totals = np.tensordot(self._spans, rates, (0, 0))
        return np.concatenate([np.broadcast_to(own, (len(totals), *own.shape)), totals], axis=1)
