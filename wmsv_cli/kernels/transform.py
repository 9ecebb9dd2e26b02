"""A path's conditional transform, from a row of a table and the path's features.

A row holds a constant, a coefficient for each linear feature, and then whatever the ₀F₁ factor
needs. The type of `factor` selects that code at compile time, so a run compiles only its own route.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, get_args

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.hyp0f1_pair import PairFactor, evaluate_pair
from wmsv_cli.kernels.hyp0f1_wide import WideFactor, evaluate_wide, squared_size
from wmsv_cli.kernels.hyp0f1_zonal import ZonalFactor, evaluate_zonal
from wmsv_cli.kernels.pair_bounds import rise_of_pair, survey_pair
from wmsv_cli.kernels.simd.jit import by_type, inlined, kernel, shared
from wmsv_cli.kernels.simd.lanes import Complex, Real, fill, imag, log, real, where
from wmsv_cli.kernels.simd.memory import MATRIX, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

MAX_FEATURES = 5 * MATRIX
NEVER_NEGLIGIBLE = 1e300


class NoFactor(NamedTuple):
    """A transform whose logarithm is linear in the features."""

    linear: int


Factor: TypeAlias = NoFactor | PairFactor | WideFactor | ZonalFactor


def by_factor(*routes: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that picks from `routes`, in the order of `Factor`, by its first argument."""
    return by_type(dict(zip(get_args(Factor), routes, strict=True)))


def _evaluate_none(
    factor: NoFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    return fill(0j), fill(1.0), fill(0.0)


evaluate_factor = by_factor(_evaluate_none, evaluate_pair, evaluate_wide, evaluate_zonal)
"""₀F₁ · exp(−tr S) as exp(scale) · value, and the doubt in it.

`rest` is the real part of the rest of the exponent, and `log_norm` the factor's logarithm at
u = 0. The transform's error is about the factor's accuracy times exp(rest + doubt).
"""


@shared
def _real_log(factor: Factor, row: Complexes, features: Scratch) -> Real:
    scale, value, doubt = evaluate_factor(factor, row, features, fill(NEVER_NEGLIGIBLE), fill(0.0))
    return where(abs(doubt) < math.inf, real(scale) + log(real(value)), math.nan)


def _survey_none(factor: NoFactor, origin: Complexes, features: Scratch) -> tuple[Real, Real]:
    return fill(0.0), features[factor.linear]


def _survey_wide(factor: WideFactor, origin: Complexes, features: Scratch) -> tuple[Real, Real]:
    return _real_log(factor, origin, features), squared_size(factor, features)


def _survey_zonal(factor: ZonalFactor, origin: Complexes, features: Scratch) -> tuple[Real, Real]:
    size = features[factor.linear + (factor.table.rank + factor.d) * factor.d + 1]
    return _real_log(factor, origin, features), size


survey_factor = by_factor(_survey_none, survey_pair, _survey_wide, _survey_zonal)
"""What `factor_rise` needs to know of u = 0, and a number that is alike for paths of like cost."""


def _rise_none(
    factor: NoFactor, row: Complexes, origin: Complexes, features: Scratch, at_origin: Real
) -> Real:
    return fill(0.0)


def _rise_pair(
    factor: PairFactor, row: Complexes, origin: Complexes, features: Scratch, at_origin: Real
) -> Real:
    return rise_of_pair(factor, row, origin, features, at_origin)


def _rise_by_value(
    factor: Factor, row: Complexes, origin: Complexes, features: Scratch, at_origin: Real
) -> Real:
    return _real_log(factor, row, features) - at_origin


factor_rise = by_factor(_rise_none, _rise_pair, _rise_by_value, _rise_by_value)
"""A bound on how much log ₀F₁ − tr S rises from u = 0 to a real u; NaN if none is known."""


@inlined
def _weighted_sum(row: Complexes, features: Scratch, count: int) -> Complex:
    total = fill(row[0])
    for k in range(count):
        total += row[k + 1] * features[k]
    return total


@inlined
def linear_part(factor: Factor, row: Complexes, features: Scratch) -> Complex:
    """The counts for d = 1 and d = 2 are constants here, so that their loops unroll."""
    if factor.linear == 2:
        return _weighted_sum(row, features, 2)
    if factor.linear == 10:
        return _weighted_sum(row, features, 10)
    return _weighted_sum(row, features, factor.linear)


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
