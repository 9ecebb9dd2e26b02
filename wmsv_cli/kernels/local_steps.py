"""The steps of a local-volatility walk, whose state is a place on the grid of a table."""

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import Real, fill, floor, maximum, minimum
from wmsv_cli.kernels.simd.memory import load, look_up, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH


@inlined
def _between_nodes(tables: Floats, row: int, place: Real) -> Real:
    """A row's value on the straight line between two nodes, or at its nearer end."""
    place = minimum(maximum(fill(0.0), place), tables.shape[1] - 1.000001)
    node = floor(place)
    low = look_up(tables, row, node)
    return low + (look_up(tables, row, node + 1.0) - low) * (place - node)


@kernel
def local_steps(maps: Floats, noises: Floats, normals: Floats, places: Floats) -> None:
    """Move the one row of `places` by a step for each row of the others."""
    for step in range(len(maps)):
        for start in range(0, places.shape[1], WIDTH):
            before = _between_nodes(maps, step, load(places, 0, start))
            store(places, 0, start, before + noises[step] * load(normals, step, start))


@kernel
def read_table(tables: Floats, row: int, places: Floats, out: Floats) -> None:
    """Put a row's values at the one row of `places` in that of `out`."""
    for start in range(0, places.shape[1], WIDTH):
        store(out, 0, start, _between_nodes(tables, row, load(places, 0, start)))
