"""The matrices that turn sums along the drivers' paths into the assets' log-returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.read_out import Readout


class Weights(NamedTuple):
    """One driver's, with the kinds of step along the first axis and its sums along the last."""

    means: Floats
    """For each asset."""
    covariances: Floats
    """For each pair. The sums that it lacks at the end have no weight."""
    shifts: Floats | float = 0.0


def on_triangle(weights: Floats) -> Floats:
    """The coefficients of X's lower triangle in tr[WX], for each W along the last two axes."""
    rows, columns = np.tril_indices(weights.shape[-1])
    both = weights[..., rows, columns] + weights[..., columns, rows]
    return np.asarray(both * np.where(rows == columns, 0.5, 1.0))


def readout_of(each: Sequence[Weights]) -> Readout:
    """For the sums of all the drivers in turn."""
    kinds, assets, _ = each[0].means.shape
    blocks, shifts = [], np.zeros((kinds, assets))
    for means, covariances, shift in each:
        lower = covariances[:, *np.tril_indices(assets)]
        unused = np.zeros((*lower.shape[:2], means.shape[2] - lower.shape[2]))
        blocks.append(np.concatenate([means, np.concatenate([lower, unused], 2)], 1))
        shifts += shift
    whole = np.concatenate(blocks, 2)
    rows, columns = np.nonzero(whole.any(axis=0))
    starts = rows.searchsorted(np.arange(whole.shape[1] + 1))
    return Readout(starts, columns.copy(), np.ascontiguousarray(whole[:, rows, columns]), shifts)
