"""numba types that hold one number for each of `WIDTH` paths, with arithmetic and functions.

In a kernel, `Real` and `Complex` values mix with plain numbers under + − × ÷. Comparisons give a
`Mask`, and a branch becomes `where(mask, yes, no)` or a test of `some(mask)` or `every(mask)`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numba import extending, types

from wmsv_cli.kernels.simd import elementary, vector_ir
from wmsv_cli.kernels.simd.vector_ir import ComplexIR, MaskIR, Operand, RealIR

# These types exist only inside compiled code, so for the type checker they are just names.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Mask: TypeAlias = Any


class LaneType(types.Type):  # type: ignore[misc]
    """The numba type of a vector of reals, complex numbers or truth values."""


REAL, COMPLEX, MASK = (LaneType(f"{kind}_lanes") for kind in ("real", "complex", "mask"))
LAYOUTS = {REAL: vector_ir.DOUBLES, COMPLEX: vector_ir.PAIR, MASK: vector_ir.BITS}


class _LaneModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lane_type: LaneType) -> None:
        super().__init__(manager, lane_type, LAYOUTS[lane_type])


extending.register_model(LaneType)(_LaneModel)


def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Wrap a compiled value for the emitters, copying a plain number to every lane."""
    if kind == COMPLEX:
        return ComplexIR.unpack(builder, value)
    if isinstance(kind, LaneType):
        return (RealIR if kind == REAL else MaskIR)(builder, value)
    if isinstance(kind, types.Complex):
        return ComplexIR(*(RealIR.splat(builder, builder.extract_value(value, i)) for i in (0, 1)))
    return RealIR.splat(builder, context.cast(builder, value, kind, types.float64))


def as_complex(value: Operand) -> ComplexIR:
    return value if isinstance(value, ComplexIR) else ComplexIR(value, value.constant(0))


def _widest(kinds: Sequence[Any]) -> LaneType:
    return COMPLEX if any(k == COMPLEX or isinstance(k, types.Complex) for k in kinds) else REAL


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        pairs = zip(signature.args, values, strict=True)
        result = emit(*(as_lanes(context, builder, kind, value) for kind, value in pairs))
        return result.value if isinstance(signature.return_type, LaneType) else result

    return lower


def _teach(symbol: Any, emit: Callable[..., Any], result: Any = None, arity: int = 2) -> Any:
    """Define `symbol` on lanes. The result is complex if an operand is, unless stated."""

    def infer(*kinds: Any) -> Any:
        fits = all(isinstance(kind, LaneType | types.Number) for kind in kinds)
        has_lanes = any(isinstance(kind, LaneType) for kind in kinds)
        return (result or _widest(kinds)) if fits and has_lanes else None

    typers = (lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c))
    extending.type_callable(symbol)(lambda context: typers[arity - 1])
    patterns = [(LaneType, *[types.Any] * (arity - 1))]
    if arity == 2:
        patterns.append((types.Number, LaneType))
    for pattern in patterns:
        extending.lower_builtin(symbol, *pattern)(_lowering(emit))
    return symbol


def _function(emit: Callable[..., Any], result: Any = None, arity: int = 1) -> Callable[..., Any]:
    def only_compiled(*arguments: Any) -> Any:
        raise TypeError("lane functions run only inside kernels")

    _teach(only_compiled, emit, result, arity)
    return only_compiled


for _name, _emit in (
    ("add", vector_ir.add),
    ("sub", vector_ir.subtract),
    ("mul", vector_ir.multiply),
    ("truediv", vector_ir.divide),
):
    _teach(getattr(operator, _name), _emit)
    _teach(getattr(operator, "i" + _name), _emit)
for _symbol in (operator.lt, operator.le, operator.gt, operator.ge, operator.and_, operator.or_):
    _teach(_symbol, _symbol, MASK)
_teach(operator.neg, operator.neg, arity=1)
_teach(operator.invert, operator.invert, MASK, arity=1)
_teach(abs, abs, REAL, arity=1)


def _where(mask: MaskIR, yes: Operand, no: Operand) -> Operand:
    if isinstance(yes, RealIR) and isinstance(no, RealIR):
        return mask.pick(yes, no)
    a, b = as_complex(yes), as_complex(no)
    return ComplexIR(mask.pick(a.real, b.real), mask.pick(a.imag, b.imag))


where = _function(_where, arity=3)
multiply_add = _function(vector_ir.multiply_add, arity=3)
minimum = _function(lambda a, b: (b < a).pick(b, a), arity=2)
"""The smaller operand; the first if either is NaN."""
maximum = _function(lambda a, b: (b > a).pick(b, a), arity=2)
some = _function(MaskIR.any, types.boolean)
every = _function(lambda mask: mask.builder.not_((~mask).any()), types.boolean)
largest = _function(RealIR.largest, types.float64)
real = _function(lambda z: as_complex(z).real, REAL)
imag = _function(lambda z: z.imag, REAL)
join = _function(ComplexIR, COMPLEX, arity=2)
"""The complex number with the given real and imaginary parts."""
squared_norm = _function(ComplexIR.squared_norm, REAL)
floor = _function(lambda x: x.call("floor"))
exp = _function(elementary.exp)
rough_exp = _function(elementary.rough_exp)
log = _function(elementary.log)
rough_log = _function(elementary.rough_log)
sqrt = _function(elementary.sqrt)
cis = _function(elementary.cis, COMPLEX)
phase = _function(elementary.phase, REAL)
rehash = _function(elementary.rehash)

fill: Callable[[complex], Any] = extending.intrinsic(
    lambda context, number: (_widest([number])(number), _lowering(lambda lanes: lanes))
)
"""A plain number in every lane."""
