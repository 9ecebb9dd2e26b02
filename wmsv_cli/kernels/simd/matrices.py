"""Small dense matrices of lanes."""

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined
from wmsv_cli.kernels.simd.lanes import Real, fill, some, sqrt, where
from wmsv_cli.kernels.simd.memory import Scratch, load, store

_NEGLIGIBLE_SQUARE = 1e-280
_JACOBI_SWEEPS = 30


@inlined
def broadcast(matrix: Floats, d: int, out: Scratch) -> None:
    """Copy one matrix to every lane."""
    for i in range(d):
        for j in range(d):
            out[i, j] = matrix[i, j]


@inlined
def load_matrix(array: Floats, start: int, d: int, out: Scratch) -> None:
    for i in range(d):
        for j in range(d):
            out[i, j] = load(array, i * d + j, start)


@inlined
def store_matrix(
    array: Floats, row: int, start: int, a: Scratch, first: int, last: int, d: int
) -> int:
    """Write rows `first` to `last` of `a` from the array's `row` on. Returns the next row."""
    for i in range(first, last):
        for j in range(d):
            store(array, row, start, a[i, j])
            row += 1
    return row


@inlined
def multiply(a: Scratch, b: Scratch, d: int, out: Scratch) -> None:
    """out = ab."""
    for i in range(d):
        for j in range(d):
            total = a[i, 0] * b[0, j]
            for k in range(1, d):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@inlined
def column_product(a: Scratch, i: int, b: Scratch, j: int, rows: int) -> Real:
    """Entry (i, j) of aᵀb."""
    total = a[0, i] * b[0, j]
    for k in range(1, rows):
        total += a[k, i] * b[k, j]
    return total


@inlined
def add_square(a: Scratch, d: int, sums: Scratch, first: int) -> None:
    """Add the lower triangle of aᵀa, by rows, to `sums` from `first` on."""
    for i in range(d):
        for j in range(i + 1):
            sums[first + i * (i + 1) // 2 + j] += column_product(a, i, a, j, d)


@inlined
def direction(x: Real, y: Real) -> tuple[Real, Real]:
    """The cosine and sine of the angle of (x, y); (1, 0) at the origin."""
    square = x * x + y * y
    vanishes = square < _NEGLIGIBLE_SQUARE
    scale = 1.0 / sqrt(square)
    return where(vanishes, 1.0, x * scale), where(vanishes, 0.0, y * scale)


@inlined
def rotate_rows(a: Scratch, i: int, j: int, cos: Real, sin: Real, first: int, d: int) -> None:
    for k in range(first, d):
        a[i, k], a[j, k] = cos * a[i, k] + sin * a[j, k], cos * a[j, k] - sin * a[i, k]


@inlined
def triangularise(a: Scratch, rows: int, d: int) -> None:
    """Make `a` upper triangular with a non-negative diagonal, keeping aᵀa (Givens rotations)."""
    for j in range(d):
        for i in range(j + 1, rows):
            if some(abs(a[i, j]) > 0.0):
                cos, sin = direction(a[j, j], a[i, j])
                rotate_rows(a, j, i, cos, sin, j, d)
                a[i, j] = 0.0
        sign = where(a[j, j] < 0.0, -1.0, 1.0)
        for k in range(j, d):
            a[j, k] *= sign


@inlined
def diagonalise(a: Scratch, d: int, vectors: Scratch) -> None:
    """Jacobi's method: leaves the eigenvalues on a's diagonal and the eigenvectors in rows."""
    for i in range(d):
        for j in range(d):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(_JACOBI_SWEEPS):
        diagonal, rest = fill(0.0), fill(0.0)
        for i in range(d):
            for j in range(i + 1, d):
                gap = 0.5 * (a[i, i] - a[j, j])
                radius = sqrt(gap * gap + a[i, j] * a[i, j])
                cos, sin = direction(abs(gap) + radius, where(gap < 0.0, -a[i, j], a[i, j]))
                rotate_rows(a, i, j, cos, sin, 0, d)
                rotate_rows(vectors, i, j, cos, sin, 0, d)
                for k in range(d):
                    a[k, i], a[k, j] = cos * a[k, i] + sin * a[k, j], cos * a[k, j] - sin * a[k, i]
        for i in range(d):
            diagonal += abs(a[i, i])
            for j in range(i + 1, d):
                rest += abs(a[i, j])
        if d <= 2 or not some(rest > 1e-14 * diagonal):
            break
