"""A model of several assets with their volatilities or their correlations moved."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import square_root
from wmsv_cli.model.wasc import Wasc


class Scaled(Wasc):
    """Each asset's diffusion is multiplied by its scale. X and the factors move as before."""

    scales: tuple[float, ...]

    def drivers(self) -> tuple[Driver, ...]:
        scales, squares = np.array(self.scales), np.outer(self.scales, self.scales)
        return tuple(
            replace(own, R=own.R * scales[:, None, None], M=own.M * squares[..., None, None])
            for own in super().drivers()
        )


def scaled(model: Wasc, scales: Floats) -> Wasc:
    scales = scales * getattr(model, "scales", 1.0)
    return Scaled.model_construct(None, **dict(model) | {"scales": tuple(scales.tolist())})


class Part(NamedTuple):
    """One of the matrices that set the correlations: x0, ΣᵀΣ, or a factor's own."""

    matrix: Floats
    leverages: Floats
    """The covariances l with the variance's noise. The matrix less l lᵀ must stay semidefinite."""

    def change(self, correlations: Floats) -> Floats:
        """That of the matrix, for these changes in its correlations. Their diagonal is ignored."""
        deviations = np.sqrt(np.diag(self.matrix).clip(0))
        return np.asarray(
            correlations * np.outer(deviations, deviations) * (1 - np.eye(len(deviations)))
        )

    def allows(self, correlations: Floats) -> bool:
        room = self.matrix + self.change(correlations) - np.outer(self.leverages, self.leverages)
        return bool(np.linalg.eigvalsh(room)[0] >= -1e-12 * np.abs(self.matrix).max())


def parts_of(model: Wasc) -> list[Part]:
    """x0 and ΣᵀΣ if it has a matrix, and then each factor's covariance for a variance of 1."""
    parts = []
    for factor in model.factors:
        a = np.array(factor.weights)
        parts.append(Part(np.outer(a, a) * factor.correlations, a * factor.rhos))
    if model.x0 is None:
        return parts
    Sigma, rho = np.array(model.Sigma), np.array(model.rho)
    return [Part(np.array(model.x0), 0 * rho), Part(Sigma.T @ Sigma, Sigma.T @ rho), *parts]


def _rows(matrix: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.tolist()))


def with_correlations(model: Wasc, changes: Floats, moves: Sequence[object]) -> Wasc:
    """With `changes` added to the correlations of each part that `moves`. It is not validated.

    Each asset's volatility of volatility and leverages stay. The diagonal scales its diffusion.
    """
    fields: dict[str, Any] = {}
    off_diagonal, first = changes * (1 - np.eye(len(changes))), 0 if model.x0 is None else 2
    if first:
        start, noise = parts_of(model)[:2]
        if moves[0]:
            fields["x0"] = _rows(start.matrix + start.change(changes))
        if moves[1]:  # with Σ's own rotation, so that the same random numbers give nearby paths
            left, _, right = np.linalg.svd(np.array(model.Sigma))
            Sigma = left @ right @ square_root(noise.matrix + noise.change(changes))
            rho = np.linalg.lstsq(Sigma.T, noise.leverages, rcond=1e-7)[0]
            fields |= {"Sigma": _rows(Sigma), "rho": tuple(rho.tolist())}
    fields["factors"] = tuple(
        factor.model_copy(update={"correlation": _rows(factor.correlations + signed)})
        if moved
        else factor
        for factor, moved in zip(model.factors, moves[first:], strict=True)
        for signed in [off_diagonal * np.sign(np.outer(factor.weights, factor.weights))]
    )
    return scaled(model.model_copy(update=fields), 1 + np.diag(changes))
