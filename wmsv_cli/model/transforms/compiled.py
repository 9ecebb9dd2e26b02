"""The compiled forms of `riccati`'s doubling and carrying back. Importing this imports numba.

Where they leave the branch of a logarithm in doubt they give NaN, which NumPy's forms then settle.
"""

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.kernels.flows import ANY_BASIS, carry_through, fill_flows
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.model.transforms.riccati import SHORT_STEP, Flow, System


def _as_pairs(entries: Array) -> Floats:
    """Complex rows as pairs of real ones, with the columns padded by zeros."""
    count = entries.shape[-1]
    pairs = np.zeros((*entries.shape[:-1], 2, count + -count % WIDTH))
    pairs[..., 0, :count], pairs[..., 1, :count] = entries.real, entries.imag
    return pairs.reshape(-1, pairs.shape[-1])


def _as_complex(pairs: Floats, count: int) -> Complexes:
    entries = np.empty((len(pairs) // 2, count), complex)
    entries.real, entries.imag = pairs[::2, :count], pairs[1::2, :count]
    return entries


def flow_entries(
    matrices: Floats, u: Array, tau: Floats | float, mode: int, extra_doublings: int = 0
) -> Complexes:
    """The rows that `fill_flows` describes, for each u and span."""
    H, Q, B, M, _ = np.sqrt(np.square(matrices).sum(axis=(1, 2)))
    weight = np.abs(u) * (M * np.abs(u + 1) + np.linalg.norm(matrices[4] - matrices[3]))
    size = tau * (H + B * np.abs(u) + np.sqrt(Q * weight))
    halvings = np.maximum(np.frexp(size / SHORT_STEP)[1], 0) + extra_doublings
    d, count = matrices.shape[1], len(u)
    arguments = np.zeros((4, count + -count % WIDTH))
    arguments[:, :count] = u.real, u.imag, np.ldexp(tau, -halvings), halvings
    pairs = np.empty(((6 if mode == ANY_BASIS else 8) * d * d + 2, arguments.shape[1]))
    fill_flows(matrices, arguments, mode, pairs)
    return _as_complex(pairs, count)


def doubled(system: System, u: Complexes, tau: Floats) -> Flow:
    """The flow of exp(−uZ) over each span."""
    delta, H, Q, B, M, L = system
    entries = flow_entries(np.array([H, Q, B, M, M if L is None else L]), u, tau, ANY_BASIS)
    psi, Psi, V = entries[:-1].reshape(3, *H.shape, len(u))
    return Flow(psi, Psi, V, delta / 2 * entries[-1])


def carried_through(
    flows: Flow, delta: float, kinds: Integers, waits: Array, theta: Complexes, keeps: bool
) -> tuple[Complexes, Complexes, Complexes]:
    """As `DriverLaw.carried_through`."""
    d, count = len(theta), len(waits)
    rows = np.concatenate([part.reshape(-1, len(flows.phi)) for part in flows])
    by_kind = _as_pairs(rows.reshape(len(rows), -1, count).swapaxes(0, 1))
    state = _as_pairs(np.vstack([theta.reshape(d * d, count), np.zeros(count)]))
    entries = 1 + d * (d + 1) // 2
    out = np.empty((2 * entries * len(kinds) * keeps, state.shape[1]))
    carry_through(d, float(delta), by_kind, kinds, _as_pairs(waits), state, out)
    ends = _as_complex(state, count)
    return (
        ends[:-1].reshape(theta.shape),
        ends[-1],
        _as_complex(out, count).reshape(-1, entries, count),
    )
