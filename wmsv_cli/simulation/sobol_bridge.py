"""Independent normals for many periods, made from the coarse shape of their running sum down."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import kernel
from wmsv_cli.kernels.simd.lanes import exp, minimum, where
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.polynomials import polynomial
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import normal

Span: TypeAlias = tuple[int, int]
"""The periods from the first number up to, but not including, the second."""
SUM: Span = (0, 0)
"""Stands for the sum over all periods, which is drawn before any span is halved."""

_BELOW_ONE = 1 - 2.0**-53
_hart_numerator = polynomial(
    [
        220.206867912376,
        221.213596169931,
        112.079291497871,
        33.912866078383,
        6.37396220353165,
        0.700383064443688,
        0.0352624965998911,
    ]
)
_hart_denominator = polynomial(
    [
        440.413735824752,
        793.826512519948,
        637.333633378831,
        296.564248779674,
        86.7807322029461,
        16.064177579207,
        1.75566716318264,
        0.0883883476483184,
    ]
)


@kernel
def to_normals(values: Floats) -> None:
    """Replace uniforms by their normal quantiles."""
    for row in range(len(values)):
        for start in range(0, values.shape[1], WIDTH):
            store(values, row, start, normal(load(values, row, start)))


@kernel
def to_uniforms(values: Floats) -> None:
    """Replace normals by their distribution function, by Hart's rational form. None becomes 1."""
    for row in range(len(values)):
        for start in range(0, values.shape[1], WIDTH):
            z = load(values, row, start)
            ratio = _hart_numerator(abs(z), 0.0) / _hart_denominator(abs(z), 0.0)
            tail = exp(-0.5 * z * z) * ratio
            store(values, row, start, where(z < 0.0, tail, minimum(1.0 - tail, _BELOW_ONE)))


@kernel
def _divide(left: float, right: float, whole: Floats, noise: Floats) -> None:
    """Rotate two sets of normals in place: `noise` becomes a span's first part, `whole` its second.

    `left` and `right` are the roots of the parts' shares of the span.
    """
    for row in range(len(whole)):
        for start in range(0, whole.shape[1], WIDTH):
            total, z = load(whole, row, start), load(noise, row, start)
            store(noise, row, start, left * total + right * z)
            store(whole, row, start, right * total - left * z)


def _middle(edges: Floats, first: int, end: int) -> int:
    """The inner edge that is nearest to half-way through a span."""
    inner = edges[first + 1 : end]
    return first + 1 + int(abs(inner - (edges[first] + edges[end]) / 2).argmin())


def halvings(edges: Floats) -> dict[Span, int]:
    """Where each span of two or more periods is cut. Period i lies between edges i and i + 1."""
    cuts, pending = {}, [(0, len(edges) - 1)]
    while pending:
        first, end = span = pending.pop()
        if end - first > 1:
            cuts[span] = middle = _middle(edges, first, end)
            pending += [(first, middle), (middle, end)]
    return cuts


def bridged(
    edges: Floats, cuts: dict[Span, int], normals: Callable[[Span], Floats]
) -> Iterator[Floats]:
    """Each period's normals in turn: a rotation of `normals` of `SUM` and of the spans in `cuts`.

    The spans are visited depth first, so only one array is held for each level.
    """
    pending = [(0, len(edges) - 1, normals(SUM))]
    while pending:
        first, end, whole = pending.pop()
        if end - first == 1:
            yield whole
            continue
        middle, noise = cuts[first, end], normals((first, end))
        share = float((edges[middle] - edges[first]) / (edges[end] - edges[first]))
        _divide(share**0.5, (1 - share) ** 0.5, whole, noise)
        pending += [(middle, end, whole), (first, middle, noise)]
