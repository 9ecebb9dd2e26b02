"""The terms of an exercise rule's regressions, and following a fitted rule along paths."""

from wmsv_cli.arrays import Array, Floats
from wmsv_cli.kernels.rule_inputs import HORIZONS, KNOTS, Course, Sight, Steps
from wmsv_cli.kernels.rule_states import ROOM, State, chance_below, read_state
from wmsv_cli.kernels.simd.jit import inlined, kernel, shared
from wmsv_cli.kernels.simd.lanes import Mask, Real, fill, maximum, minimum, some, where
from wmsv_cli.kernels.simd.memory import Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

_MOST_TERMS = 160
"""Ten members, three levels and two memories make 131."""
_FARTHEST = 4.0
"""In standard deviations. Beyond it a variable is held, so that no polynomial runs away."""


@inlined
def _append(terms: Scratch, count: int, factor: Real, rows: Scratch, first: int, end: int) -> int:
    """Put a multiple of some rows after `count` terms, and return the new count."""
    for row in range(first, end):
        terms[count + row - first] = factor * rows[row]
    return count + end - first


@shared
def _describe(
    sight: Sight, course: Course, steps: Steps, date: int, start: int, state: State, terms: Scratch
) -> None:
    """Fill in the state of the paths from `start`, and the terms, which are functions of it."""
    read_state(sight, course, steps, date, start, state)
    z, size, one = reals(ROOM), steps.frames.shape[2] - 1, fill(1.0)
    for row in range(size + 1):
        z[row] = (state.variables[row] - steps.frames[date, 0, row]) * steps.frames[date, 1, row]
    terms[0], terms[1] = one, z[size]
    for knot in range(KNOTS):
        past = (z[0] - steps.knots[date, 0, knot]) * steps.knots[date, 1, knot]
        terms[2 + knot] = chance_below(past) - 0.5
    for row in range(size):
        z[row] = minimum(maximum(z[row], -_FARTHEST), _FARTHEST)
    chances, members = len(HORIZONS) * len(sight.marks), len(sight.signs)
    count = _append(terms, 2 + KNOTS, z[size], state.chances, 0, 1)  # as a delta is, in money
    count = _append(terms, count, one, z, 1, size)
    count = _append(terms, count, one, z, 0, 1)
    count = _append(terms, count, one, state.chances, 1, chances)
    for row in range(chances):
        count = _append(terms, count, state.chances[row], state.chances, row, row + 1)
    for row in range(size):
        count = _append(terms, count, z[row], z, row, size)
    count = _append(terms, count, z[0] * z[0], z, 0, 2)
    count = _append(terms, count, one, state.leads, 1, members)
    count = _append(terms, count, z[0], state.leads, 1, members)
    for row in range(size - sight.memories, size):
        memory = state.variables[row] - steps.frames[date, 0, row]  # a rare value is not held
        count = _append(terms, count, memory, terms, 2, 2 + KNOTS)
        count = _append(terms, count, memory, state.chances, 0, chances)


@kernel
def write_terms(
    sight: Sight,
    course: Course,
    steps: Steps,
    date: int,
    terms: Array,
    held: Array,
    variables: Array,
) -> None:
    """For each path on one date: its terms, its held shocks, and its variables and level."""
    state, own = State(reals(ROOM), reals(ROOM), reals(ROOM), reals(ROOM)), reals(_MOST_TERMS)
    for start in range(0, terms.shape[1], WIDTH):
        _describe(sight, course, steps, date, start, state, own)
        for row in range(len(terms)):
            store(terms, row, start, own[row])
        for row in range(len(held)):
            store(held, row, start, state.held[row])
        for row in range(len(variables)):
            store(variables, row, start, state.variables[row])


@inlined
def _is_better_ended(steps: Steps, date: int, terms: Scratch) -> Mask:
    overall = correction = fill(0.0)
    for row in range(steps.gains.shape[2]):
        overall = overall + terms[row] * steps.gains[date, 0, row]
        correction = correction + terms[row] * steps.gains[date, 1, row]
    return overall + where(abs(overall) < steps.widths[date], correction, 0.0) > 0.0


@inlined
def _hedge_gain(steps: Steps, date: int, terms: Scratch, held: Scratch) -> Real:
    total = fill(0.0)
    for shock in range(steps.holdings.shape[1]):
        holding = fill(0.0)
        for row in range(steps.holdings.shape[2]):
            holding = holding + terms[row] * steps.holdings[date, shock, row]
        total = total + holding * held[shock]
    return total


@kernel
def follow(
    sight: Sight, course: Course, steps: Steps, first: int, first_choice: int, outcome: Floats
) -> None:
    """From the `first` date, add what is paid, less the hedge's gains, to the first row.

    The second holds the last date, and gets the one on which the rule ends a path.
    """
    state, terms = State(reals(ROOM), reals(ROOM), reals(ROOM), reals(ROOM)), reals(_MOST_TERMS)
    for date in range(first, len(steps.widths)):
        for start in range(0, outcome.shape[1], WIDTH):
            value, end = load(outcome, 0, start), load(outcome, 1, start)
            goes_on = (end > date) & (load(course.goes_on, date, start) > 0.0)
            if not some(goes_on):
                continue
            _describe(sight, course, steps, date, start, state, terms)
            ends = goes_on & (load(course.is_open, date, start) > 0.0)
            if date >= first_choice and some(ends):
                ends = ends & _is_better_ended(steps, date, terms)
                value = value + where(ends, load(course.proceeds, date, start), 0.0)
                store(outcome, 1, start, where(ends, date, end))
                goes_on = goes_on & ~ends
            flow = load(course.flows, date + 1, start) - _hedge_gain(steps, date, terms, state.held)
            store(outcome, 0, start, value + where(goes_on, flow, 0.0))
