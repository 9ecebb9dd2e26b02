"""Means of payoffs on three positive amounts, by Fourier inversion in two dimensions.

The amounts are two prices and a strike. Each integral here is of E[a^z₁ b^z₂ c^z₃] times a kernel,
with z₁ + z₂ + z₃ = 1 and every real part 1/3. By Hölder's inequality that moment is finite in any
model, so the contour never comes near an explosion.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError

LogIntegrand = Callable[[Complexes], Complexes]
"""Of the columns (z₁, z₂, z₃)."""

_ORDER = 12
_NODES, _WEIGHTS = leggauss(_ORDER)
_LAST_TERMS = (legvander(_NODES, _ORDER - 1) * (np.arange(_ORDER) + 0.5)).T[-2:] * _WEIGHTS
"""From values at the nodes to the last two coefficients of their Legendre series."""
_GROWTH = 4.0
"""Of the rings of cells. A pole at 1/3 from an edge then costs a cell about 1e-12 of its size."""
_CELL_ERROR = 2e-10
"""As a share of the largest amount. On the tests' cases the whole is then within 1e-8."""
_MOST_CELLS = 4_000
"""About ten seconds for two assets."""
_CELLS_AT_ONCE = 32


def log_least_kernel(z: Complexes) -> Complexes:
    """Gives the mean of min(a, b, c)."""
    return np.asarray(-np.log(z.prod(axis=0)))


def log_excess_kernel(z: Complexes, lone: int) -> Complexes:
    """Where `lone` is the place of c, gives the mean of (c − a − b)⁺ − (c − a)⁺ − (c − b)⁺ + c."""
    from scipy.special import loggamma

    return np.asarray(loggamma(-np.delete(z, lone, axis=0)).sum(axis=0) - loggamma(1 + z[lone]))


def _on_cells(log_integrand: LogIntegrand, cells: Floats) -> Floats:
    """For each cell the integral, that of the modulus, and the error along each of its sides.

    A cell is a sector, and two ranges of positive frequencies. In sector k they are those of the
    two z other than zₖ, so that the kernels' poles lie along the edges.
    """
    sector, low, high = cells[:, 0].astype(int), cells[:, 1::2], cells[:, 2::2]
    sides = (low + high)[..., None] / 2 + (high - low)[..., None] / 2 * _NODES
    p, q = np.broadcast_arrays(sides[:, 0, :, None], sides[:, 1, None, :])
    frequencies = np.array([-p - q, p, q])[(np.arange(3)[:, None] - sector) % 3, range(len(cells))]
    values = np.exp(log_integrand(1 / 3 + 1j * frequencies.reshape(3, -1))).reshape(p.shape)
    values *= ((high - low).prod(axis=1) / (8 * np.pi**2))[:, None, None]
    total, mass = (
        np.einsum("cpq,p,q->c", v, _WEIGHTS, _WEIGHTS) for v in (values.real, abs(values))
    )
    rests = (
        2 * np.abs(np.einsum(pattern, _LAST_TERMS, values)).sum(axis=1) @ _WEIGHTS
        for pattern in ("kp,cpq->ckq", "kq,cpq->ckp")
    )
    # Gauss's rule is exact to twice the degree that the coefficients reach, which would square
    # their share. QUADPACK's power of 1.5 leaves a margin.
    errors = [mass * np.minimum(rest / np.maximum(mass, 1e-300), 1) ** 1.5 for rest in rests]
    return np.array([total, mass, *errors])


def _ring(edges: list[float]) -> Floats:
    """The cells that reach the last of the edges."""
    last = len(edges) - 2
    places = (each for each in product(range(3), *[range(last + 1)] * 2) if last in each[1:])
    return np.array([(k, *edges[i : i + 2], *edges[j : j + 2]) for k, i, j in places])


def _halved(cells: Floats, along_second: Floats) -> Floats:
    rows, low = np.arange(len(cells)), 1 + 2 * along_second.astype(int)
    first, second = cells.copy(), cells.copy()
    first[rows, low + 1] = second[rows, low] = (cells[rows, low] + cells[rows, low + 1]) / 2
    return np.concatenate([first, second])


@np.errstate(all="ignore")
def integral(log_integrand: LogIntegrand) -> float:
    """Over the plane, divided by (2π)². The amounts must be scaled to at most about 1."""
    edges, total, used, outer = [0.0, 0.5], 0.0, 0, np.inf
    while outer > 10 * _CELL_ERROR:
        cells, outer = _ring(edges), 0.0
        while len(cells):
            used += len(cells)
            chunks = np.array_split(cells, 1 + len(cells) // _CELLS_AT_ONCE)
            found = np.hstack([_on_cells(log_integrand, chunk) for chunk in chunks])
            if used > _MOST_CELLS or not np.isfinite(found).all():
                raise UnsupportedError(
                    "fourier cannot reach its accuracy on these two assets: their joint transform "
                    "decays too slowly, as when they move as one or a variance stays near 0; "
                    "use split"
                )
            values, mass, errors = found[0], found[1], found[2:]
            done = errors.sum(axis=0) <= _CELL_ERROR
            total, outer = total + values[done].sum(), outer + mass[done].sum()
            cells = _halved(cells[~done], (errors[1] > errors[0])[~done])
        edges.append(_GROWTH * edges[-1])
    return float(total)
