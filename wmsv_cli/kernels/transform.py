"""A path's conditional transform, from a row of a table and the path's features.

A row holds a constant, a coefficient for each linear feature, and then whatever the ₀F₁ factor
needs. The type of `factor` selects that code at compile time, so a run compiles only its own route.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from numba.extending import overload

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.hyp0f1_pair import PairFactor, evaluate_pair
from wmsv_cli.kernels.hyp0f1_zonal import ZonalFactor, evaluate_zonal
from wmsv_cli.simd.jit import OPTIONS, inlined, kernel
from wmsv_cli.simd.lanes import Complex, Real, fill, imag, log, real, where
from wmsv_cli.simd.memory import MATRIX, Scratch, load, reals, store
from wmsv_cli.simd.vector_ir import WIDTH

MAX_FEATURES = 5 * MATRIX
NEVER_NEGLIGIBLE = 1e300


class NoFactor(NamedTuple):
    """A transform whose logarithm is linear in the features."""

    linear: int


Factor: TypeAlias = NoFactor | PairFactor | ZonalFactor


def evaluate_factor(
    factor: Factor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    """₀F₁ · exp(−tr S) as exp(scale) · value, and the doubt in it.

    `rest` is the real part of the rest of the exponent, and `log_norm` the factor's logarithm at
    u = 0. The transform's error is about the factor's accuracy times exp(rest + doubt).
    """
    raise TypeError("runs only inside kernels")


def _evaluate_none(
    factor: NoFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    return fill(0j), fill(1.0), fill(0.0)


def _choose_factor(factor: Any, row: Any, features: Any, rest: Any, log_norm: Any) -> Any:
    routes = {NoFactor: _evaluate_none, PairFactor: evaluate_pair, ZonalFactor: evaluate_zonal}
    return routes[factor.instance_class]


overload(evaluate_factor, strict=False, jit_options=OPTIONS | {"forceinline": True})(_choose_factor)


@inlined
def linear_part(factor: Factor, row: Complexes, features: Scratch) -> Complex:
    total = fill(row[0])
    for k in range(factor.linear):
        total += row[k + 1] * features[k]
    return total


@kernel
def log_transforms(factor: Factor, rows: Complexes, features: Floats, out: Floats) -> None:
    """Put the real and imaginary parts of log k at rows[i] in out[2i] and out[2i + 1].

    The real part is NaN where the factor is out of reach.
    """
    lanes = reals(MAX_FEATURES)
    for start in range(0, features.shape[1], WIDTH):
        for k in range(len(features)):
            lanes[k] = load(features, k, start)
        for i in range(len(rows)):
            rest = fill(NEVER_NEGLIGIBLE)
            scale, value, doubt = evaluate_factor(factor, rows[i], lanes, rest, fill(0.0))
            exponent = linear_part(factor, rows[i], lanes) + scale + log(value)
            store(out, 2 * i, start, where(doubt < math.inf, real(exponent), math.nan))
            store(out, 2 * i + 1, start, imag(exponent))
