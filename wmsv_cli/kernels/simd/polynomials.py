"""Polynomials of lanes, whose coefficients are compiled in."""

from collections.abc import Callable, Sequence
from typing import Any

from numba import extending

from wmsv_cli.kernels.simd.elementary import _polynomial
from wmsv_cli.kernels.simd.lanes import REAL, Real, as_lanes


def polynomial(*rows: Sequence[float]) -> Callable[[Real, Real | float], Real]:
    """The function Σ rows[j][i] xⁱ yʲ of x and y, for use in kernels."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        pairs = zip(signature.args, values, strict=True)
        x, y = (as_lanes(context, builder, kind, value) for kind, value in pairs)
        total = _polynomial(x, rows[-1])
        for row in rows[-2::-1]:
            total = total * y + _polynomial(x, row)
        return total.value

    function: Callable[..., Real] = extending.intrinsic(lambda typing, x, y: (REAL(x, y), lower))
    return function
