"""The compiled states, terms and walk of a rule, against plain NumPy on made-up paths."""

import numpy as np
import pytest
from scipy.special import ndtr, softmax
from scipy.stats import beta

from wmsv_cli.kernels.rule_inputs import BEST, HORIZONS, ONE_PRICE, SUM, WORST, Course, Sight
from wmsv_cli.valuation.exercise.rule import Reader, Rule
from wmsv_cli.valuation.exercise.states import blank_steps, described, set_frame

DATES, PATHS = 4, 203
SHAPES = [(ONE_PRICE, 1, 0), (ONE_PRICE, 1, 2), (SUM, 3, 0), (WORST, 10, 2), (BEST, 2, 1)]
"""The kind, the members and the memories."""


def chance(z):
    return beta.cdf((z / 15**0.5 + 1) / 2, 7, 7)


def made_up(kind, members, memories):
    rng, underlyings = np.random.default_rng(1), members + (members > 1)

    def noise(*shape):
        return rng.standard_normal((*shape, PATHS)).astype(np.float32)

    logs, signs = 0.2 * noise(DATES + 1, members), np.resize([1.0, -1.0], members)
    course = Course(
        *noise(2, DATES + 1).astype(float),
        noise(DATES + 1) > -1,
        np.logical_and.accumulate(noise(DATES + 1) > -1.3),
        logs,
        np.exp(logs[:, 0]),
        noise(DATES + 1, memories),
        0.2 * np.exp(0.3 * noise(DATES, 3, underlyings)),
        noise(DATES, 7, underlyings),
    )
    drifts, widths = 0.1 * rng.random((DATES + 1, members)), 0.1 + rng.random((DATES, 2))
    sight = Sight(kind, signs, np.array([-0.2, 0.0, 0.3]), drifts, widths, 1.5, memories)
    steps = blank_steps(sight, DATES, underlyings)
    for date in range(DATES):
        set_frame(sight, steps, course, date, np.arange(PATHS), np.ones(PATHS))
    return sight, steps, course


def plain_state(sight, course, date):
    """The first variable, the chances, the members' shares, and the growth that is held."""
    logs, (long, centre, _), members = course.logs[date], course.summaries[date], len(sight.signs)
    growths, marks = course.shocks[date, 0, :members], sight.marks[:, None, None]
    if sight.kind == SUM:
        parts, first = np.exp(logs) / sight.size, course.level[date] / sight.size
        distances = (first - marks) / (parts.sum(axis=0) * long[-1])
        shares, growth = parts / parts.sum(axis=0), sight.signs @ (parts * growths)
    else:
        side, (soon, late) = -1 if sight.kind == BEST else 1, sight.widths[date]
        ends = logs + centre[:members] + sight.drifts[date, :, None]
        distances, shares = side * (ends - marks) / long[:members], softmax(-side * ends / late, 0)
        first = -soon * np.log(np.exp(-side * logs / soon).sum(axis=0))
        growth = (softmax(-side * logs / soon, 0) * growths).sum(axis=0)
    chances = [chance(each / share).prod(axis=0) for each in distances for share in HORIZONS]
    return first, np.array(chances), shares, growth


def test_the_smooth_step_is_close_to_the_normal_law():
    z = np.linspace(-6, 6, 601)
    assert np.abs(chance(z) - ndtr(z)).max() < 0.01


@pytest.mark.parametrize("shape", SHAPES)
def test_the_terms_are_those_of_the_state(shape):
    (sight, steps, course), date = made_up(*shape), 2
    terms, held, variables = described(sight, steps, course, date, np.arange(PATHS))
    first, chances, shares, growth = plain_state(sight, course, date)
    assert variables[0] == pytest.approx(first, abs=1e-5)
    assert held[7 * (sight.kind == SUM)] == pytest.approx(growth, abs=1e-5)
    *z, price = (variables - variables.mean(axis=1)[:, None]) / variables.std(axis=1)[:, None]
    knots, sharpness = steps.knots[date][..., None]
    smooth, z = chance((z[0] - knots) * sharpness) - 0.5, np.clip(z, -4, 4)
    rows = [np.ones(PATHS), price, smooth, price * chances[0], z[1:], z[0], chances[1:], chances**2]
    rows += [z[row] * z[row:] for row in range(len(z))]
    rows += [z[0] ** 2 * z[:2], shares[1:], z[0] * shares[1:]]
    rows += [(m - m.mean()) * part for m in course.memory[date] for part in (smooth, chances)]
    assert terms == pytest.approx(np.vstack(rows), abs=2e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("waiting_at", [None, 1])
def test_a_rule_is_followed_until_it_or_the_trade_ends_a_path(shape, waiting_at):
    (sight, steps, course), rng, every = made_up(*shape), np.random.default_rng(2), np.arange(PATHS)
    for weights in (steps.holdings, steps.gains):
        weights[:] = rng.standard_normal(weights.shape)
    steps.widths[:] = 3
    rule = Rule(Reader(None, sight, (), (), ()), steps)
    values, ends, alive = course.flows[0] * (waiting_at is None), np.full(PATHS, DATES), every >= 0
    for date in range(waiting_at or 0, DATES):
        terms, held, _ = described(sight, steps, course, date, every)
        alive &= course.goes_on[date]
        ended = alive & course.is_open[date] & (rule.gain(course, date, every) > 0)
        ended &= date != waiting_at
        alive, ends = alive & ~ended, np.where(ended, date, ends)
        hedge = (steps.holdings[date] @ terms[: sight.first_terms] * held).sum(axis=0)
        values = values + ended * course.proceeds[date] + alive * (course.flows[date + 1] - hedge)
    found = rule.followed(course, waiting_at)
    assert len(set(ends.tolist())) >= 3
    assert found.dates.tolist() == ends.tolist()
    assert found.hedged == pytest.approx(values, abs=1e-4)
