"""What a rule sees of a path on one date, and the shocks that its hedge may hold from then.

The state is each price of the basket, three summaries of X for each, and whatever the trade
remembers. The chances are what a European claim's value would look like in that state: the normal
chance that every price ends above one of the trade's levels.
"""

import math
from typing import NamedTuple

from wmsv_cli.kernels.rule_inputs import (
    CENTRE,
    COSINE,
    GROWTH,
    HORIZONS,
    LONG,
    LONG_COSINE,
    LONG_SINE,
    ONE_PRICE,
    SHOCKS,
    SHORT,
    SUM,
    WORST,
    Course,
    Sight,
    Steps,
)
from wmsv_cli.kernels.simd.jit import inlined
from wmsv_cli.kernels.simd.lanes import Real, exp, fill, log, maximum, minimum
from wmsv_cli.kernels.simd.memory import Scratch, load, reals
from wmsv_cli.kernels.simd.polynomials import polynomial

ROOM = 12
"""Enough for the members of a basket, and for each part of a `State`."""
_POWER = 6
_REACH = math.sqrt(2 * _POWER + 3)
_TERMS = [(-1) ** k * math.comb(_POWER, k) / (2 * k + 1) for k in range(_POWER + 1)]
_odd_part = polynomial([term / (2 * sum(_TERMS)) for term in _TERMS])


class State(NamedTuple):
    """Scratch for the numbers that describe some paths on one date."""

    variables: Scratch
    """The level first, then the deviation until maturity and the first chance."""
    chances: Scratch
    leads: Scratch
    """How much each member matters."""
    held: Scratch


@inlined
def chance_below(z: Real) -> Real:
    """The beta law that is within 0.01 of the normal one. It is a polynomial, and so is quick."""
    x = minimum(maximum(z * (1 / _REACH), -1.0), 1.0)
    return x * _odd_part(x * x, 0.0) + 0.5


@inlined
def _summary(course: Course, steps: Steps, date: int, row: int, of: int, start: int) -> Real:
    """A fit says nothing of the states beyond its paths, to which a Greek's shift may lead."""
    own = load(course.summaries, (date, row, of), start)
    return minimum(maximum(own, steps.bounds[date, 0, row, of]), steps.bounds[date, 1, row, of])


@inlined
def _include(sight: Sight, side: float, end: Real, pace: Real, first: bool, state: State) -> None:
    """Multiply each chance by that of one price, which has this centre and inverse deviation."""
    for mark in range(len(sight.marks)):
        distance = (end - side * sight.marks[mark]) * pace
        for place in range(len(HORIZONS)):
            row, own = mark * len(HORIZONS) + place, chance_below(distance * (1 / HORIZONS[place]))
            state.chances[row] = own if first else own * state.chances[row]


@inlined
def _of_one_price(
    sight: Sight, course: Course, steps: Steps, date: int, start: int, state: State
) -> int:
    price, long = load(course.logs, (date, 0), start), _summary(course, steps, date, LONG, 0, start)
    centre, pace = _summary(course, steps, date, CENTRE, 0, start), 1 / long
    _include(sight, 1.0, price + centre + sight.drifts[date, 0], pace, True, state)
    variables = state.variables
    variables[0], variables[1], variables[2] = price, long, state.chances[0]
    variables[3] = _summary(course, steps, date, SHORT, 0, start)
    variables[4] = centre * pace + long * 0.5
    for row in range(SHOCKS):
        state.held[row] = load(course.shocks, (date, row, 0), start)
    return 5


@inlined
def _of_a_sum(
    sight: Sight, course: Course, steps: Steps, date: int, start: int, state: State
) -> int:
    members, variables, shares = len(sight.signs), state.variables, state.leads
    size = growth = own = cosine = fill(0.0)
    for member in range(members):
        shares[member] = exp(load(course.logs, (date, member), start)) * (1 / sight.size)
        size = size + shares[member]
        shock = load(course.shocks, (date, GROWTH, member), start)
        growth = growth + shares[member] * sight.signs[member] * shock
    for member in range(members):
        shares[member] = shares[member] / size
        own = own + shares[member] * _summary(course, steps, date, LONG, member, start)
        cosine = cosine + shares[member] * load(course.shocks, (date, COSINE, member), start)
    level = load(course.level, date, start) * (1 / sight.size)
    long = _summary(course, steps, date, LONG, members, start)
    _include(sight, 1.0, level, 1 / (size * long), True, state)
    variables[0], variables[1], variables[2] = level, long, state.chances[0]
    variables[3] = _summary(course, steps, date, SHORT, members, start)
    variables[4], variables[5] = own, log(size)
    for row in range(SHOCKS):
        state.held[row] = load(course.shocks, (date, row, members), start)
    state.held[SHOCKS], state.held[SHOCKS + 1] = growth, cosine
    return 6


@inlined
def _led(logs: Scratch, members: int, width: float) -> tuple[Real, Real]:
    """Turn `logs` into shares in a soft minimum. Returns the least, and the widths below it."""
    least, total = logs[0], fill(0.0)
    for member in range(1, members):
        least = minimum(least, logs[member])
    for member in range(members):
        logs[member] = exp((least - logs[member]) * (1 / width))
        total = total + logs[member]
    part = 1 / total
    for member in range(members):
        logs[member] = logs[member] * part
    return least, log(total)


@inlined
def _of_an_extreme(
    sight: Sight, course: Course, steps: Steps, date: int, start: int, state: State
) -> int:
    """The best of some prices is the worst of their inverses."""
    members, side = len(sight.signs), 1.0 if sight.kind == WORST else -1.0
    now, then, held, variables = reals(ROOM), state.leads, state.held, state.variables
    hazard = own = short = fill(0.0)
    for member in range(members):
        now[member] = side * load(course.logs, (date, member), start)
        centre = _summary(course, steps, date, CENTRE, member, start) + sight.drifts[date, member]
        then[member] = now[member] + side * centre
        pace = 1 / _summary(course, steps, date, LONG, member, start)
        _include(sight, side, then[member], pace, member == 0, state)
        below = chance_below((side * sight.marks[0] - then[member]) * pace)
        hazard = hazard + below * pace * load(course.shocks, (date, GROWTH, member), start)
    least, near = _led(now, members, sight.widths[date, 0])
    _, far = _led(then, members, sight.widths[date, 1])
    for row in range(8):
        held[row] = 0.0
    for member in range(members):
        own = own + then[member] * _summary(course, steps, date, LONG, member, start)
        short = short + now[member] * _summary(course, steps, date, SHORT, member, start)
        for row in range(LONG_SINE):
            held[row] = held[row] + now[member] * load(course.shocks, (date, row, member), start)
        for row in range(3):
            shock = load(course.shocks, (date, (GROWTH, COSINE, LONG_COSINE)[row], member), start)
            held[LONG_SINE + row] = held[LONG_SINE + row] + then[member] * shock
    held[8] = hazard * state.chances[0]
    held[9] = load(course.shocks, (date, COSINE, members), start)
    variables[0], variables[1] = least - sight.widths[date, 0] * near, own
    variables[2], variables[3] = state.chances[0], short
    variables[4] = _summary(course, steps, date, LONG, members, start) / own
    variables[5], variables[6] = near, far
    return 7


@inlined
def read_state(
    sight: Sight, course: Course, steps: Steps, date: int, start: int, state: State
) -> None:
    """Fill in the state of the paths from `start`. The level comes after the variables."""
    if sight.kind == ONE_PRICE:
        count = _of_one_price(sight, course, steps, date, start, state)
    elif sight.kind == SUM:
        count = _of_a_sum(sight, course, steps, date, start, state)
    else:
        count = _of_an_extreme(sight, course, steps, date, start, state)
    for row in range(sight.memories):
        state.variables[count + row] = load(course.memory, (date, row), start)
    state.variables[count + sight.memories] = load(course.level, date, start)
