"""The records that the kernels of an exercise rule read. Using them does not load numba."""

from typing import NamedTuple

from wmsv_cli.arrays import Array, Booleans, Floats

ONE_PRICE, SUM, WORST, BEST = range(4)
"""What a trade reads. A geometric basket is one price."""
LONG, CENTRE, SHORT = range(SUMMARIES := 3)
"""The summaries of X: the deviation until maturity, the centre then, and the step's deviation."""
GROWTH, SINE, COSINE, FAST_SINE, FAST_COSINE, LONG_SINE, LONG_COSINE = range(SHOCKS := 7)
"""The shocks. The long ones are the changes in the mean of a wave that runs to maturity."""
KNOTS = 6
HORIZONS = 1.0, 0.6, 0.3
"""The deviations of each level's chances, as shares of that until maturity."""


class Course(NamedTuple):
    """A block of paths as a rule reads it. Arrays have the dates first and the paths last."""

    flows: Floats
    """Today's value of what falls due on each date. Today's holds all that is fixed already."""
    proceeds: Floats
    """Today's value of what ending the trade pays besides."""
    is_open: Booleans
    goes_on: Booleans
    """Whether its own terms let it go on after the date."""
    logs: Array
    level: Array
    memory: Array
    summaries: Array
    shocks: Array
    """Both have the underlyings along their third axis: each member of a basket, and then the
    nearest geometric basket."""


class Sight(NamedTuple):
    """How one trade's paths become states."""

    kind: int
    signs: Floats
    """The signs of the members' weights."""
    marks: Floats
    """The levels at which the payments change the most: logarithms, or for a sum over `size`."""
    drifts: Floats
    """The logarithm of each member's forward at maturity over that at each date."""
    widths: Floats
    """For each date, the distances over which the lead passes from one member to the next: on the
    next date, and at maturity."""
    size: float
    """About the level, or the sum of the sizes of its terms."""
    memories: int

    @property
    def variables(self) -> int:
        """How many numbers make a state."""
        return (5, 6, 7, 7)[self.kind] + self.memories

    @property
    def held(self) -> int:
        """How many shocks the hedge holds."""
        return (SHOCKS, SHOCKS + 2, 10, 10)[self.kind]

    @property
    def first_terms(self) -> int:
        """How many terms make a holding."""
        return 2 + KNOTS + self.variables

    @property
    def terms(self) -> int:
        """How many terms make a gain."""
        chances, products = len(HORIZONS) * len(self.marks), sum(range(self.variables + 1))
        own = 2 * chances + products + 2 * len(self.signs)
        return self.first_terms + own + self.memories * (KNOTS + chances)


class Steps(NamedTuple):
    """What was fitted for each date but the last. The dates are along each first axis."""

    bounds: Floats
    """The least and the most of each summary, of shape (dates, 2, summaries, underlyings)."""
    frames: Floats
    """The centres, and the inverse deviations, of the variables and then of the level."""
    knots: Floats
    """Where each smooth step lies in the first variable, and how sharp it is."""
    holdings: Floats
    """The terms' weights in the holding of each shock, of shape (dates, shocks, terms)."""
    gains: Floats
    """The terms' weights in what the chooser gains by ending the trade: in a fit to all the paths,
    and in its correction near the boundary."""
    widths: Floats
    """How far from 0 the first fit may be for the second to count. It is 0 where there is none."""
