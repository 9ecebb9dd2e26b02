"""The conditional transform for d = 1, in closed form.

X_T is drawn as a Poisson mixture of gammas. Conditioning on the count j as well as on X_T removes
the Bessel function from the paper's corollary (Choi and Kwok's device). With J = 2∫X dt / (σ²τ²),

    log E[exp(−zJ) | j, X_T] = −s [f(w + z) − f(w)] + n [g(w + z) − g(w)],

where f(w) = √w coth √w, g(w) = log(√w / sinh √w), w = (κτ/2)², and the path's two features are
s = 2(x + X_T)/(σ²τ) and n = δ/2 + 2j. Given J, the log-price is normal.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.model.transforms.stacks import log1p

_CAUCHY_NODES = 64
_TAYLOR_TERMS = 18
_TAYLOR_REACH = 0.1


@np.errstate(all="ignore")
def bridge_functions(w: Array) -> Complexes:
    """f(w) and g(w), stacked."""
    root = np.sqrt(np.where(w == 0, 1e-300, w) + 0j)
    decay = np.exp(-2 * root)
    rest = -np.expm1(-2 * root)
    logarithm = np.where(
        np.abs(decay) < 0.5, np.log(2 * root) - log1p(-decay), np.log(2 * root / rest)
    )
    return np.array([root * (1 + decay) / rest, logarithm - root])


class HestonTransform:
    """Tables for slope·(J − E[J]) + √(spread·J)·N(0, 1) over one step. Features: s and n.

    As σ → 0 the features grow like 1/σ². With the mean taken out, and the rest from a Taylor series
    near z = 0, every term of the exponent stays of order 1.
    """

    linear_features = 2

    def __init__(self, w: float, slope: float, spread: float) -> None:
        self.w, self.slope, self.spread = w, slope, spread
        self.pole = w + math.pi**2
        circle = self.pole / 2 * np.exp(2j * np.pi * np.arange(_CAUCHY_NODES) / _CAUCHY_NODES)
        taylor = np.fft.fft(bridge_functions(w + circle)).real[:, :_TAYLOR_TERMS] / _CAUCHY_NODES
        self.at_origin: Floats = bridge_functions(np.array(w)).real
        self.mean: Floats = taylor[:, 1] * [2, -2] / self.pole
        """E[J] is the features' product with this."""
        taylor[:, :2] = 0
        self._remainders = taylor.T * [-1, 1]

    @np.errstate(all="ignore")
    def rows(self, u: Array) -> Complexes:
        """For each u: the constant (0), and the coefficients of s and n."""
        z = u * (self.slope - u * self.spread / 2) + 0j
        near = polyval(2 * z / self.pole, self._remainders) + np.outer(
            self.mean, u * u * self.spread / 2
        )
        far = (bridge_functions(self.w + z) - self.at_origin[:, None]) * [[-1], [1]]
        s, n = np.where(
            np.abs(z) < _TAYLOR_REACH * self.pole, near, far + np.outer(self.mean, u * self.slope)
        )
        return np.stack([np.zeros_like(s), s, n], axis=1)

    def centre(self, features: Floats) -> Floats:
        """slope·E[J] for each path."""
        return np.asarray(
            self.slope * self.mean[0] * features[0] + self.slope * self.mean[1] * features[1]
        )

    def rounding(self, u: Array) -> Floats:
        """The rounding error in `rows`."""
        return np.abs(self.rows(u)) * 2.0**-50

    def strip(self) -> tuple[float, float]:
        """The real arguments at which z reaches the first pole."""
        larger = abs(self.slope) + math.sqrt(self.slope**2 + 2 * self.spread * self.pole)
        near = 2 * self.pole / larger
        # With ρ = ±1 one tail is missing and the strip has no end on that side.
        far = min(larger / self.spread if self.spread else math.inf, 1e3 * near)
        return (-near, far) if self.slope >= 0 else (-far, near)


class BesselTransform(HestonTransform):
    """J given X_T alone, as Broadie and Kaya have it. Features: s, δ/2, and a = 4√(x X_T)/(σ²τ).

    The Bessel factor is ₀F₁(δ/2; (aC)²/4) for C = exp g. Its kernel divides by exp(aC), which the
    third coefficient undoes.
    """

    linear_features = 3

    def __init__(self, w: float) -> None:
        super().__init__(w, slope=1.0, spread=0.0)

    def rows(self, u: Array) -> Complexes:
        rows = super().rows(u)
        C = np.exp(bridge_functions(self.w + u)[1])
        return np.column_stack([rows, C - np.exp(self.at_origin[1]), C, C])
