"""Andersen's quadratic-exponential steps, with his martingale correction (2008, section 4.3)."""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import kernel
from wmsv_cli.kernels.simd.lanes import log, some, sqrt, where
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

_SWITCH = 1.5


@kernel
def qe_steps(
    model: tuple[float, float, float, float],
    dt: float,
    normals: Floats,
    uniforms: Floats,
    state: Floats,
    moments: Floats,
) -> None:
    """Advance the variance by one step for each row of `normals`; `model` is κ, κθ, σ, ρ.

    The log-return's mean and variance given the variance path are added to `moments`. They are
    written in deviations from the mean m, so that nothing cancels as σ → 0. The mean becomes NaN
    where the correction does not exist.
    """
    kappa, level, sigma, rho = model
    decay = math.exp(-kappa * dt)
    span = -math.expm1(-kappa * dt) / kappa if kappa != 0 else dt
    K2, K4 = 0.5 * dt * (kappa * rho / sigma - 0.5) + rho / sigma, 0.5 * dt * (1 - rho * rho)
    A = K2 + 0.5 * K4
    # The paths are the inner loop: one step's long chain of divisions then overlaps the next's.
    for row in range(len(normals)):
        for start in range(0, state.shape[1], WIDTH):
            v = load(state, 0, start)
            m = v * decay + level * span
            psi = (sigma * sigma * span) * (v * decay + 0.5 * level * span) / (m * m)
            z, inverse = load(normals, row, start), 2.0 / psi
            b2 = inverse - 1.0 + sqrt(inverse * (inverse - 1.0))
            a, b = m / (1.0 + b2), sqrt(b2)
            y = (2.0 * A) * a
            end, deviation = a * (b + z) * (b + z), a * (z * (2.0 * b + z) - 1.0)
            correction = 0.5 * (
                y * y * b2 / (1.0 - y) - log(1.0 - y) - y
            )  # log E[exp(A·deviation)]
            exponential = psi > _SWITCH
            if some(exponential):
                mass = 2.0 / (psi + 1.0)  # 1 − p
                scale, rest = m / mass, 1.0 - load(uniforms, row, start)
                jump = where(rest < mass, scale * log(mass / rest), 0.0)
                moment = where(A * scale < 1.0, 1.0 + A * m / (1.0 - A * scale), math.nan)
                end, deviation = (
                    where(exponential, jump, end),
                    where(exponential, jump - m, deviation),
                )
                correction = where(exponential, log(moment) - A * m, correction)
            absorbed = m < 1e-150
            end = where(absorbed, 0.0, end)
            mean = where(absorbed, 0.0, K2 * deviation - correction) - (0.5 * K4) * (v + m)
            store(state, 0, start, end)
            store(moments, 0, start, load(moments, 0, start) + mean)
            store(moments, 1, start, load(moments, 1, start) + K4 * (v + end))
