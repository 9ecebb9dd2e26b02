"""Quotes grouped by their maturity."""

from collections.abc import Iterator

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers


class Expiries:
    """The distinct maturities of the quotes that are kept. `kept` may lose quotes later."""

    def __init__(self, maturity: Floats, kept: Booleans) -> None:
        self._kept = kept
        self.times = np.unique(maturity[kept])
        self.index = np.minimum(np.searchsorted(self.times, maturity), len(self.times) - 1)
        """Each quote's place in `times`."""

    def middle(self, values: Floats) -> Integers:
        """For each expiry, the quote with the lower median of the values; -1 if it has none."""
        rows = np.flatnonzero(self._kept & np.isfinite(values))
        rows = rows[np.lexsort((values[rows], self.index[rows]))]
        counts = np.bincount(self.index[rows], minlength=len(self.times))
        places = np.where(counts > 0, np.cumsum(counts) - counts + (counts - 1) // 2, -1)
        return np.asarray(np.append(rows, -1)[places])

    def median(self, values: Floats) -> Floats:
        """NaN for an expiry with no value."""
        return np.asarray(np.append(values, np.nan)[self.middle(values)])

    def groups(self, strike: Floats) -> Iterator[tuple[int, Integers]]:
        """Each expiry's place in `times`, and its quotes in order of strike."""
        rows = np.flatnonzero(self._kept)
        rows = rows[np.lexsort((strike[rows], self.index[rows]))]
        for group in np.split(rows, np.flatnonzero(np.diff(self.index[rows])) + 1):
            if len(group):
                yield int(self.index[group[0]]), group
