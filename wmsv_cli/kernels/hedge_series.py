"""The compiled sums behind `hedging.series`."""

from wmsv_cli.arrays import Complexes, Floats, Integers
from wmsv_cli.kernels.simd.jit import kernel
from wmsv_cli.kernels.simd.lanes import floor, imag, join, real, rough_exp, where
from wmsv_cli.kernels.simd.memory import load, look_up, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH


@kernel
def sum_series(
    exponents: Complexes,
    spacings: Floats,
    coefficients: Complexes,
    starts: Integers,
    firsts: Integers,
    states: Floats,
    values: Floats,
) -> None:
    """Add Re c exp(iωZ − φ − tr[ψX]) to `values`. Each date's states begin at its `starts`."""
    windows, series, terms = coefficients.shape
    for date in range(len(firsts)):
        for start in range(starts[date], starts[date + 1], WIDTH):
            z = load(states, 0, start)
            for window in range(firsts[date], windows):
                for term in range(terms):
                    phi = exponents[date, window, term, 0]
                    size, angle = 0.0 * z - phi.real, z * (term * spacings[window]) - phi.imag
                    for entry in range(1, len(states)):
                        psi, x = exponents[date, window, term, entry], load(states, entry, start)
                        size, angle = size - psi.real * x, angle - psi.imag * x
                    wave = rough_exp(join(size, angle))
                    for one in range(series):
                        c, row = coefficients[window, one, term], window * series + one
                        gain = c.real * real(wave) - c.imag * imag(wave)
                        store(values, row, start, load(values, row, start) + gain)


@kernel
def read_tables(tables: Floats, scale: float, z: Floats, values: Floats) -> None:
    """Each periodic table at z × `scale`, on straight lines. Its last entry is its first."""
    period = tables.shape[1] - 1
    for start in range(0, z.shape[1], WIDTH):
        places = load(z, 0, start) * (scale / period)
        places = (places - floor(places)) * period
        nodes = where(places < period, floor(places), 0.0)  # NaN too
        for row in range(len(tables)):
            low, high = look_up(tables, row, nodes), look_up(tables, row, nodes + 1.0)
            store(values, row, start, low + (high - low) * (places - floor(places)))
