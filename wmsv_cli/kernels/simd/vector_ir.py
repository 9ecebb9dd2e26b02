"""Python operators that emit LLVM instructions on vectors of `WIDTH` doubles.

The vectors are explicit, so nothing depends on a loop being vectorised automatically. LLVM splits
them into the registers that the processor has. The only fast-math flag is `contract`, which allows
fused multiply-adds and keeps NaN and infinity meaningful.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

WIDTH = 16
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)
PAIR = ir.LiteralStructType([DOUBLES, DOUBLES])


@dataclass(frozen=True)
class MaskIR:
    """One truth value a lane."""

    builder: Any
    value: Any

    def __and__(self, other: MaskIR) -> MaskIR:
        return MaskIR(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: MaskIR) -> MaskIR:
        return MaskIR(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> MaskIR:
        return MaskIR(self.builder, self.builder.not_(self.value))

    def any(self) -> Any:
        packed = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    def pick(self, yes: RealIR | float, no: RealIR | float) -> RealIR:
        return RealIR(self.builder, self.builder.select(self.value, _raw(yes), _raw(no)))


@functools.cache
def _constant(hexadecimal: str) -> Any:
    """Kept because a vector is slow to write out. The key tells 0.0 from −0.0."""
    return DOUBLES([ir.DoubleType()(float.fromhex(hexadecimal))] * WIDTH)


def _raw(operand: RealIR | float) -> Any:
    return operand.value if isinstance(operand, RealIR) else _constant(float(operand).hex())


@dataclass(frozen=True)
class RealIR:
    """One double a lane."""

    builder: Any
    value: Any

    @classmethod
    def splat(cls, builder: Any, scalar: Any) -> RealIR:
        index = ir.IntType(32)
        first = builder.insert_element(DOUBLES(None), scalar, index(0))
        return cls(builder, builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None)))

    def _arithmetic(self, name: str, left: RealIR | float, right: RealIR | float) -> RealIR:
        emit = getattr(self.builder, name)
        return RealIR(self.builder, emit(_raw(left), _raw(right), flags=("contract",)))

    def _compare(self, symbol: str, other: RealIR | float) -> MaskIR:
        return MaskIR(self.builder, self.builder.fcmp_ordered(symbol, self.value, _raw(other)))

    def __add__(self, other: RealIR | float) -> RealIR:
        return self._arithmetic("fadd", self, other)

    def __sub__(self, other: RealIR | float) -> RealIR:
        return self._arithmetic("fsub", self, other)

    def __mul__(self, other: RealIR | float) -> RealIR:
        return self._arithmetic("fmul", self, other)

    def __truediv__(self, other: RealIR | float) -> RealIR:
        return self._arithmetic("fdiv", self, other)

    def __neg__(self) -> RealIR:
        return RealIR(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> RealIR:
        return self.call("fabs")

    def __lt__(self, other: RealIR | float) -> MaskIR:
        return self._compare("<", other)

    def __le__(self, other: RealIR | float) -> MaskIR:
        return self._compare("<=", other)

    def __gt__(self, other: RealIR | float) -> MaskIR:
        return self._compare(">", other)

    def __ge__(self, other: RealIR | float) -> MaskIR:
        return self._compare(">=", other)

    def constant(self, value: float) -> RealIR:
        return RealIR(self.builder, _raw(value))

    def call(self, name: str) -> RealIR:
        """Call one of LLVM's own functions of a vector."""
        signature = ir.FunctionType(DOUBLES, [DOUBLES])
        full_name = f"llvm.{name}.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(self.builder.module, signature, full_name)
        return RealIR(self.builder, self.builder.call(function, [self.value]))

    def largest(self) -> Any:
        """The largest of 0 and the lanes that are not NaN, as a plain number.

        LLVM's own reduction takes the lanes one by one, since it must allow for NaN.
        """
        lanes, index = (self > 0).pick(self, 0), ir.IntType(32)
        for bit in range(WIDTH.bit_length() - 1):
            order = ir.VectorType(index, WIDTH)([index(i ^ 1 << bit) for i in range(WIDTH)])
            other = RealIR(
                self.builder, self.builder.shuffle_vector(lanes.value, lanes.value, order)
            )
            lanes = (other > lanes).pick(other, lanes)
        return self.builder.extract_element(lanes.value, index(0))

    def on_bits(self, name: str, operand: RealIR | int) -> RealIR:
        """Apply an integer instruction to the bit patterns."""
        cast = self.builder.bitcast
        right = WORDS([operand] * WIDTH) if isinstance(operand, int) else cast(operand.value, WORDS)
        words = getattr(self.builder, name)(cast(self.value, WORDS), right)
        return RealIR(self.builder, cast(words, DOUBLES))


@dataclass(frozen=True)
class ComplexIR:
    """One complex number a lane, with the two parts in separate vectors."""

    real: RealIR
    imag: RealIR

    @classmethod
    def unpack(cls, builder: Any, pair: Any) -> ComplexIR:
        return cls(*(RealIR(builder, builder.extract_value(pair, part)) for part in range(2)))

    @property
    def value(self) -> Any:
        insert = self.real.builder.insert_value
        return insert(insert(PAIR(None), self.real.value, 0), self.imag.value, 1)

    def __neg__(self) -> ComplexIR:
        return ComplexIR(-self.real, -self.imag)

    def squared_norm(self) -> RealIR:
        return self.real * self.real + self.imag * self.imag

    def __abs__(self) -> RealIR:
        return self.squared_norm().call("sqrt")


Operand = RealIR | ComplexIR


def add(a: Operand, b: Operand) -> Operand:
    if isinstance(a, RealIR):
        return a + b if isinstance(b, RealIR) else ComplexIR(a + b.real, b.imag)
    if isinstance(b, RealIR):
        return ComplexIR(a.real + b, a.imag)
    return ComplexIR(a.real + b.real, a.imag + b.imag)


def subtract(a: Operand, b: Operand) -> Operand:
    return add(a, -b)


def multiply(a: Operand, b: Operand) -> Operand:
    if isinstance(a, RealIR):
        return a * b if isinstance(b, RealIR) else ComplexIR(a * b.real, a * b.imag)
    if isinstance(b, RealIR):
        return ComplexIR(a.real * b, a.imag * b)
    return ComplexIR(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def multiply_add(a: ComplexIR, b: ComplexIR, c: ComplexIR) -> ComplexIR:
    """ab + c, grouped so that it becomes two fused operations in a row instead of three."""
    real = c.real + a.real * b.real - a.imag * b.imag
    return ComplexIR(real, c.imag + a.real * b.imag + a.imag * b.real)


def divide(a: Operand, b: Operand) -> Operand:
    if isinstance(b, ComplexIR):
        return divide(multiply(a, ComplexIR(b.real, -b.imag)), b.squared_norm())
    return a / b if isinstance(a, RealIR) else multiply(a, b.constant(1) / b)
