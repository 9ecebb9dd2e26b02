"""Linear algebra on stacks of small matrices, of shape (rows, columns, count).

With the count last, NumPy's loops run over the long axis, which is many times faster than one
LAPACK call for each matrix. A matrix that is not finite gives NaN, never an exception.
"""

from collections.abc import Callable

import numpy as np

from wmsv_cli.arrays import Array, Booleans


def product(first: Array, *others: Array) -> Array:
    """The matrix product. A count of 1 is broadcast."""
    for other in others:
        total = first[:, 0, None] * other[0]
        for k in range(1, len(other)):
            total += first[:, k, None] * other[k]
        first = total
    return first


def transpose(a: Array) -> Array:
    return a.swapaxes(0, 1)


def identity(d: int) -> Array:
    return np.eye(d)[:, :, None]


def _by_lapack(routine: Callable[[Array], Array], a: Array, usable: Booleans) -> Array:
    result = routine(np.moveaxis(np.where(usable, a, identity(len(a))), -1, 0))
    return np.where(usable, np.moveaxis(result, 0, -1), np.nan)


def _finite(a: Array) -> Booleans:
    return np.asarray(np.isfinite(a).all(axis=(0, 1)))


def determinant(a: Array) -> Array:
    if len(a) > 2:
        return _by_lapack(np.linalg.det, a, _finite(a))
    return np.asarray(a[0, 0] if len(a) == 1 else a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])


def inverse(a: Array) -> Array:
    if len(a) == 1:
        return 1 / a
    if len(a) == 2:
        return np.asarray(np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) / determinant(a))
    try:
        return _by_lapack(np.linalg.inv, a, _finite(a))
    except np.linalg.LinAlgError:
        return _by_lapack(np.linalg.inv, a, np.abs(determinant(a)) > 0)


def eigenvalues(a: Array) -> Array:
    """Complex eigenvalues, of shape (d, count)."""
    if len(a) > 2:
        return _by_lapack(np.linalg.eigvals, a, _finite(a)).astype(complex)
    if len(a) == 1:
        return np.asarray(a[0].astype(complex))
    mean = (a[0, 0] + a[1, 1]) / 2
    gap = np.sqrt(((a[0, 0] - a[1, 1]) / 2) ** 2 + a[0, 1] * a[1, 0] + 0j)
    return np.array([mean + gap, mean - gap])


def positive_definite(a: Array) -> Booleans:
    """Whether each real symmetric matrix is positive definite: all its pivots are positive."""
    positive: Booleans = a[0, 0] > 0
    if len(a) == 1:
        return positive
    return positive & positive_definite(a[1:, 1:] - a[1:, :1] * a[:1, 1:] / a[0, 0])


def log1p(z: Array) -> Array:
    """log(1 + z) for complex z. NumPy's own loses the relative accuracy at small z."""
    x, y = z.real, z.imag
    modulus = np.where(
        np.abs(x) + np.abs(y) < 0.5, np.log1p(x * (2 + x) + y * y) / 2, np.log(np.hypot(1 + x, y))
    )
    return np.asarray(modulus + 1j * np.arctan2(y, 1 + x))


def log_det_one_plus(a: Array) -> Array:
    """log det(I + a) as the sum of the eigenvalues' principal logarithms.

    The logarithm of the determinant itself lands on the wrong branch.
    """
    return np.asarray(log1p(eigenvalues(a)).sum(axis=0))


def log_det_by_pivots(a: Array) -> Array:
    """The same from pivots, several times faster, wherever they leave no doubt of the branch.

    It could be out only by 2π, which takes several eigenvalues far from the real axis. So where the
    pivots' phases or the trace's imaginary part are not small, the eigenvalues are found after all.
    """
    if len(a) <= 2:
        return log_det_one_plus(a)
    rest, pivots = a, []
    while len(rest):
        pivots.append(rest[0, 0])
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / (1 + rest[0, 0]))
    logs = log1p(np.array(pivots))
    total, turning = logs.sum(axis=0), np.abs(logs.imag).sum(axis=0) + np.abs(np.trace(a).imag)
    if (doubtful := ~((turning < 2) & (logs.real.min(axis=0) > -1))).any():
        total[doubtful] = log_det_one_plus(a[..., doubtful])
    return np.asarray(total)
