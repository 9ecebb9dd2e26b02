"""Moving lanes to and from NumPy arrays, and scratch arrays of lanes on the stack.

A NumPy array with a row for each quantity and a column for each path is read `WIDTH` columns at a
time. Nothing here checks bounds: callers pad the number of paths to a multiple of `WIDTH`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.lanes import COMPLEX, LAYOUTS, REAL, LaneType, as_complex, as_lanes
from wmsv_cli.kernels.simd.vector_ir import DOUBLES, WIDTH, WORDS

STRIDE = 10
"""Row length of a scratch array that is indexed as `a[i, j]`: the largest dimension."""
MATRIX = STRIDE * STRIDE
_CACHE_LINE = 64

Scratch: TypeAlias = Any
"""An array of lanes inside a kernel, indexed as `a[i]` or `a[i, j]`."""


def aligned(rows: int, columns: int) -> Floats:
    """An uninitialised array whose vectors do not straddle the cache's lines, as NumPy's may."""
    room = np.empty(rows * columns + _CACHE_LINE // 8)
    first = -room.ctypes.data % _CACHE_LINE // 8
    return room[first : first + rows * columns].reshape(rows, columns)


class _ScratchType(types.Type):  # type: ignore[misc]
    def __init__(self, element: LaneType) -> None:
        self.element = element
        super().__init__(f"scratch({element})")


class _ScratchModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, scratch: _ScratchType) -> None:
        super().__init__(manager, scratch, LAYOUTS[scratch.element].as_pointer())


extending.register_model(_ScratchType)(_ScratchModel)


def _slot(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    kind, index = signature.args[1], values[1]
    if isinstance(kind, types.BaseTuple):
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, row.type(STRIDE)), column)
    return builder.gep(values[0], [index])


def _get(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    return builder.load(_slot(context, builder, signature, values), align=8)


def _set(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    lanes = as_lanes(context, builder, signature.args[2], values[2])
    if signature.args[0].element == COMPLEX:
        lanes = as_complex(lanes)
    builder.store(lanes.value, _slot(context, builder, signature, values), align=8)
    return context.get_dummy_value()


extending.type_callable(operator.getitem)(
    lambda context: lambda a, index: a.element if isinstance(a, _ScratchType) else None
)
extending.type_callable(operator.setitem)(
    lambda context: lambda a, index, value: types.none if isinstance(a, _ScratchType) else None
)
extending.lower_builtin(operator.getitem, _ScratchType, types.Any)(_get)
extending.lower_builtin(operator.setitem, _ScratchType, types.Any, types.Any)(_set)


def _intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = extending.intrinsic(prefer_literal=True)(define)
    return compiled


def _on_stack(element: LaneType, size: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        with builder.goto_entry_block():
            block = builder.alloca(ir.ArrayType(LAYOUTS[element], size.literal_value))
        return builder.bitcast(block, LAYOUTS[element].as_pointer())

    return (_ScratchType(element)(size), lower) if isinstance(size, types.Literal) else None


@_intrinsic
def reals(typing: Any, size: Any) -> Any:
    """Uninitialised real scratch of a constant size, alive until the calling function returns."""
    return _on_stack(REAL, size)


@_intrinsic
def complexes(typing: Any, size: Any) -> Any:
    """Uninitialised complex scratch of a constant size."""
    return _on_stack(COMPLEX, size)


@_intrinsic
def integers(typing: Any, size: Any) -> Any:
    """Uninitialised scratch of plain integers, of a constant size."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        return cgutils.alloca_once(builder, ir.IntType(64), size=size.literal_value)

    return (types.CPointer(types.int64)(size), lower) if isinstance(size, types.Literal) else None


def _address(context: Any, builder: Any, kind: Any, value: Any, *index: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    return cgutils.get_item_pointer(context, builder, kind, array, list(index))


@_intrinsic
def complexes_in(typing: Any, array: Any) -> Any:
    """Complex scratch in an array of shape (size, 2 × WIDTH), for sizes too large for the stack."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, LAYOUTS[COMPLEX].as_pointer())

    return _ScratchType(COMPLEX)(array), lower


def _is_rows(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float64)


_STORED = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.bool_: ir.IntType(8),
}


def _vector_at(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    array = signature.args[0]
    rows = cgutils.unpack_tuple(builder, values[1]) if array.ndim > 2 else [values[1]]
    first = _address(context, builder, array, values[0], *rows, values[2])
    return builder.bitcast(first, ir.VectorType(_STORED[array.dtype], WIDTH).as_pointer())


def _row_of(array: Any) -> Any:
    return types.intp if array.ndim == 2 else types.UniTuple(types.intp, array.ndim - 1)


@_intrinsic
def load(typing: Any, array: Any, row: Any, start: Any) -> Any:
    """array[row, start : start + WIDTH], of any of the `_STORED` types. `row` may be a tuple."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        first = _vector_at(context, builder, signature, values)
        stored = builder.load(first, align=context.get_abi_sizeof(_STORED[array.dtype]))
        if array.dtype == types.float64:
            return stored
        return (builder.uitofp if array.dtype == types.bool_ else builder.fpext)(stored, DOUBLES)

    return (REAL(array, _row_of(array), types.intp), lower) if array.layout == "C" else None


@_intrinsic
def store(typing: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """array[row, start : start + WIDTH] = value, in double or single precision."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        first, lanes = _vector_at(context, builder, signature, values), values[3]
        if array.dtype == types.float32:
            lanes = builder.fptrunc(lanes, ir.VectorType(ir.FloatType(), WIDTH))
        builder.store(lanes, first, align=array.dtype.bitwidth // 8)

    signature = types.none(array, _row_of(array), types.intp, REAL)
    return (signature, lower) if array.layout == "C" else None


@_intrinsic
def prefetch(typing: Any, array: Any, row: Any, start: Any) -> Any:
    """Start to bring array[row, start : start + WIDTH] into the cache. It may be out of bounds."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        first = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [first.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, 8 * WIDTH, _CACHE_LINE):
            builder.call(function, [builder.gep(first, [word(offset)]), word(0), word(3), word(1)])

    return (types.none(array, types.intp, types.intp), lower) if _is_rows(array) else None


def _scattered(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> list[Any]:
    """The addresses of array[row, columns[lane]], lane by lane."""
    array, _, columns = signature.args[:3]
    slots = (
        _address(context, builder, columns, values[2], values[1].type(i)) for i in range(WIDTH)
    )
    return [_address(context, builder, array, *values[:2], builder.load(slot)) for slot in slots]


@_intrinsic
def gather(typing: Any, array: Any, row: Any, columns: Any) -> Any:
    """array[row, columns], for `WIDTH` column numbers."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        lanes = DOUBLES(None)
        for lane, address in enumerate(_scattered(context, builder, signature, values)):
            lanes = builder.insert_element(lanes, builder.load(address), ir.IntType(32)(lane))
        return lanes

    return REAL(array, types.intp, columns), lower


@_intrinsic
def look_up(typing: Any, array: Any, row: Any, columns: Any) -> Any:
    """array[row, columns], for lanes that hold whole numbers."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        lanes, numbers = DOUBLES(None), builder.fptosi(values[2], WORDS)
        for lane in map(ir.IntType(32), range(WIDTH)):
            column = builder.extract_element(numbers, lane)
            address = _address(context, builder, array, *values[:2], column)
            lanes = builder.insert_element(lanes, builder.load(address), lane)
        return lanes

    return (REAL(array, types.intp, REAL), lower) if _is_rows(array) else None


@_intrinsic
def scatter(typing: Any, array: Any, row: Any, columns: Any, value: Any) -> Any:
    """array[row, columns] = value."""

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        for lane, address in enumerate(_scattered(context, builder, signature, values)):
            builder.store(builder.extract_element(values[3], ir.IntType(32)(lane)), address)

    return types.none(array, types.intp, columns, REAL), lower
