"""How the schemes cut the intervals between dates."""

import math


def substeps(interval: float, horizon: float, steps: int) -> int:
    """The fewest equal parts of an interval that are no longer than `horizon` over `steps`."""
    return max(1, math.ceil(steps * interval / horizon - 1e-6))
