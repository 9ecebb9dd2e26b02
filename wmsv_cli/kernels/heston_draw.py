"""An exact step of the variance for d = 1."""

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import kernel
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import noncentral_chi_square


@kernel
def draw_heston(
    delta: float,
    decay: float,
    scale: float,
    unit: float,
    uniforms: Floats,
    state: Floats,
    features: Floats,
) -> None:
    """Advance `state` in place to scale·χ²(δ, decay·x/scale), and fill the features s, n, s + n.

    `unit` is σ²τ/2, the variance that makes s = 1.
    """
    for start in range(0, state.shape[1], WIDTH):
        x = load(state, 0, start)
        chi_square, count = noncentral_chi_square(delta, x * (decay / scale), uniforms, 0, start)
        x_end = scale * chi_square
        s, n = (x + x_end) * (1.0 / unit), 0.5 * delta + 2.0 * count
        store(state, 0, start, x_end)
        store(features, 0, start, s)
        store(features, 1, start, n)
        store(features, 2, start, s + n)
