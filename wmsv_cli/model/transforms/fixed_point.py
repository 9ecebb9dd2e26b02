"""The transform on the line Re s = ½ and its gradient, for any number of factors.

The formulas and names are those of `kernels.two_factor`. Here K is diagonalised, which solves its
Lyapunov equations and differentiates its exponential entry by entry.
"""

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.model.transforms.stacks import identity, inverse, log_det_one_plus, product, transpose


def _fixed_point(H: Floats, Q: Floats, B: Floats, frequencies: Floats) -> tuple[Array, ...]:
    """P, and K as −U diag(rates) W, from the growing solutions of the equation's linear form."""
    distinct, which = np.unique(frequencies, return_inverse=True)
    d, s = len(H), 0.5 + 1j * distinct[:, None, None]
    A, source = H + s * B, s * (1 - s) / 2 * np.eye(len(H))
    values, vectors = np.linalg.eig(
        np.block([[-A, np.broadcast_to(2 * Q, A.shape)], [source, A.mT]])
    )
    growing = np.argsort(values.real)[:, d:]
    vectors = np.moveaxis(np.take_along_axis(vectors, growing[:, None], 2), 0, -1)
    U, W = vectors[:d], inverse(vectors[:d])
    parts = product(vectors[d:], W), U, np.take_along_axis(values, growing, 1).T, W
    return tuple(part.take(which, axis=-1) for part in parts)


def _congruent(a: Array, middle: Array) -> Array:
    return product(a, middle, transpose(a))


def _divided_differences(rates: Array, t: Floats) -> Array:
    """Of −exp(−t rate) between each two rates, with no cancellation where they are close."""
    slower = np.where(rates[:, None].real < rates.real, rates[:, None], rates)
    gap = rates[:, None] + rates - 2 * slower
    return np.asarray(np.exp(-t * slower) * np.where(gap == 0, t, -np.expm1(-t * gap) / gap))


@np.errstate(all="ignore")
def transform_and_gradient(
    parameters: Floats, frequencies: Floats, t: Floats
) -> tuple[Complexes, Complexes]:
    """log E[exp(sZ)] at each s = ½ + i frequency and time, and a row of derivatives for each.

    The parameters are δ, then the entries of x0, H, Q and B.
    """
    d = round(np.sqrt(len(parameters) // 4))
    delta, (x0, H, Q, B) = parameters[0], parameters[1:].reshape(4, d, d)
    P, U, rates, W = _fixed_point(H, Q, B, frequencies)
    x0, Q, by_sum = x0[..., None], Q[..., None], 1 / (rates[:, None] + rates)

    def lyapunov(left: Array, right: Array, C: Array) -> Array:
        return _congruent(left, _congruent(right, C) * by_sum)

    E, limit = product(U * np.exp(-t * rates), W), lyapunov(U, W, Q)
    G = limit - _congruent(E, limit)
    coupling = -2 * product(P, G)
    Z = inverse(identity(d) + coupling)
    N = product(Z, P)
    psi = P - _congruent(transpose(E), N)
    phi = t * (Q * P).sum(axis=(0, 1)) + log_det_one_plus(coupling) / 2

    moved, Ut, Wt = _congruent(E, x0), transpose(U), transpose(W)
    by_G = -delta * N - 2 * _congruent(N, moved)
    by_E = -2 * (product(N, E, x0) + product(by_G, E, limit))
    by_Q = lyapunov(Wt, Ut, by_G - _congruent(transpose(E), by_G))
    by_K = product(Wt, product(Ut, by_E, Wt) * _divided_differences(rates, t), Ut)
    by_K += 2 * product(by_Q, limit)
    by_P = x0 + delta * (t * Q - product(G, Z)) - _congruent(transpose(Z), moved)
    by_P -= 2 * product(Q, by_K)
    pull = product(P, lyapunov(U, W, (by_P + transpose(by_P)) / 2))
    by_A = by_K + 2 * pull
    by_Q += delta * t * P - 2 * product(by_K + pull, P)

    matrices = np.reshape([psi, by_A, by_Q, (0.5 + 1j * frequencies) * by_A], (-1, len(t)))
    return -delta * phi - (psi * x0).sum(axis=(0, 1)), -np.vstack([phi, matrices]).T
