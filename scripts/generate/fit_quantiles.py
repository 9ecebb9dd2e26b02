"""Fit the polynomials of the normal, gamma and Poisson quantiles.

    python scripts/generate/fit_quantiles.py > wmsv_cli/kernels/quantile_fits.py

Each is a weighted least-squares fit to mpmath's values. Its largest residual goes to stderr.
"""

import argparse
import sys
import textwrap

import mpmath
import numpy as np
from scipy import special

mpmath.mp.dps = 40

NORMAL_TAIL_FROM = 6.0
LARGE_SHAPE = 8.0
LARGE_MEAN = 32.0

HEADER = f'''"""The polynomials of `variates`, as written by scripts/generate/fit_quantiles.py.

Row j holds the coefficients of yʲ, in rising powers of x.
"""

from wmsv_cli.kernels.simd.polynomials import polynomial

NORMAL_TAIL_FROM = {NORMAL_TAIL_FROM}
LARGE_SHAPE = {LARGE_SHAPE}
LARGE_MEAN = {LARGE_MEAN}

# fmt: off'''


def nodes(low, high, count):
    return low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def fit(name, lengths, x, y, values, weights, zeros=0):
    """Print a polynomial whose rows have these lengths, and whose first `zeros` terms are 0."""
    powers = [(i, j) for j, length in enumerate(lengths) for i in range(length)][zeros:]
    x, y = np.longdouble(x), np.longdouble(y)
    basis, wanted = np.array([weights * x**i * y**j for i, j in powers]).T, weights * values
    scales = np.sqrt((basis**2).sum(axis=0))
    found = np.zeros(len(powers))
    for _ in range(4):  # refinement, on residuals in extended precision
        residuals = np.float64(wanted - basis @ found)
        step = np.linalg.lstsq(np.float64(basis / scales), residuals, rcond=1e-15)[0]
        found += np.float64(step / scales)
    print(f"{name}: {np.abs(wanted - basis @ found).max():.1e}", file=sys.stderr)
    print(f"{name} = polynomial(")
    for row in np.split(np.pad(found, (zeros, 0)), np.cumsum(lengths)[:-1]):
        print(textwrap.fill(f"    {row.tolist()},", 100, subsequent_indent=" " * 5))
    print(")")


def normal_ratio(w):
    """Φ⁻¹(u) / (2u − 1), where w = −log 4u(1 − u)."""
    centred = mpmath.sqrt(-mpmath.expm1(-w))
    return float(mpmath.sqrt(2) * mpmath.erfinv(centred) / centred)


def fit_normal():
    w = nodes(0, NORMAL_TAIL_FROM, 200)
    ratios = np.array([normal_ratio(each) for each in w])
    fit("normal_centre", [21], w - 3, 0, ratios, 1 / ratios)
    roots = nodes(np.sqrt(NORMAL_TAIL_FROM), 6.1, 200)
    ratios = np.array([normal_ratio(mpmath.mpf(root) ** 2) for root in roots])
    fit("normal_tail", [24], roots - 4, 0, ratios, 1 / ratios)


def score(shape, x):
    """Φ⁻¹ of the gamma distribution function."""
    above = mpmath.gammainc(shape, x, regularized=True)
    return mpmath.sqrt(2) * mpmath.erfinv(1 - 2 * above)


def fit_large(name, lengths, least, remainder):
    """Fit in z/√size and 1/size, weighted so that a residual is an error in probability."""
    grid = [(1 / b, z) for b in nodes(0, 1 / least, 24) for z in np.linspace(-7.5, 7.5, 61)]
    sizes, z, values = np.array([(size, *remainder(size, z)) for size, z in grid], float).T
    weights = np.sqrt(sizes) * np.maximum(np.exp(-z * z / 2), 1e-11)
    fit(name, lengths, z / np.sqrt(sizes), 1 / sizes, values, weights, zeros=2)


def gamma_remainder(shape, near):
    x = special.gammaincinv(shape, special.ndtr(near))
    z = score(shape, x)
    return z, mpmath.cbrt(mpmath.mpf(x) / shape) - 1 - z / mpmath.sqrt(shape) / 3


def poisson_remainder(mean, near):
    """The count is below `shape` just when a gamma variate of that shape exceeds `mean`."""
    shape = special.gdtrib(1, special.ndtr(-near), mean)
    z = -score(shape, mean)
    return z, mpmath.mpf(shape) / mean - 1 - z / mpmath.sqrt(mean)


def fit_gamma_guess():
    """x / y in y/(y + 2) and the shape, where u = (1 − e⁻ʸ)^shape. The far tail counts less."""
    shapes, s = map(np.ravel, np.meshgrid(nodes(0, LARGE_SHAPE, 40), nodes(0, 0.94, 80)))
    y = 2 * s / (1 - s)
    log_u = shapes * np.log1p(-np.exp(-y))
    lower = special.gammaincinv(shapes, np.exp(log_u))
    x = np.where(log_u < -1, lower, special.gammainccinv(shapes, -np.expm1(log_u)))
    weights = y / x * (2 + abs(x - shapes)) * np.clip(-1e3 * log_u, 0.03, 1) * (log_u > -37)
    fit("gamma_guess", [10, 10, 9, 8, 7, 5], s, shapes, x / y, weights)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.parse_args()
    print(HEADER)
    fit_normal()
    fit_large("gamma_remainder", range(17, 0, -2), LARGE_SHAPE, gamma_remainder)
    fit_large("poisson_remainder", range(19, 0, -3), LARGE_MEAN, poisson_remainder)
    fit_gamma_guess()
