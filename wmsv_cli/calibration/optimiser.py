"""Bounded least squares, by Levenberg and Marquardt's method on the normal equations.

A fit's residuals do not go to 0, so JᵀJ alone misjudges the curvature, and steps crawl along
valleys. Dennis, Gay and Welsch's secant term estimates what is missing, and is used whenever it
would have foretold the last step better. SciPy's `least_squares` has no such term.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats

_EXACT_FIT = 1e-8
"""A norm of the residuals below which there is nothing left to gain."""
_PATIENCE = 8
_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e6
"""As shares of the largest curvature at the start."""
_PASSES = 8
"""The most passes to find the bounds that a step ends on. It seldom takes over three."""

Residuals = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]
"""From a point to its residuals, and a function that gives their Jacobian."""


class Box(NamedTuple):
    """The coordinates' bounds, and the size of a large change in each."""

    low: Floats
    high: Floats
    scale: Floats


def bounded_step(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """The minimum of a convex quadratic within bounds that hold 0, by an active set."""
    step, pull = np.zeros_like(gradient), gradient
    held = np.ones(len(step), dtype=bool)
    for _ in range(_PASSES):
        pressed = ((step <= low) & (pull > 0)) | ((step >= high) & (pull < 0))
        outside = (step < low) | (step > high)
        if np.array_equal(held, held := (held & pressed) | outside):
            break
        step, free = np.clip(step, low, high) * held, ~held
        rows = curvature[free]
        step[free] = np.linalg.solve(rows[:, free], -gradient[free] - rows @ step)
        pull = gradient + curvature @ step
    return np.clip(step, low, high)


def _is_convex(curvature: Floats) -> bool:
    try:
        np.linalg.cholesky(curvature)
    except np.linalg.LinAlgError:
        return False
    return True


def _updated(secant: Floats, step: Floats, of_gradient: Floats, of_jacobian: Floats) -> Floats:
    """The secant term after a step changed the gradient, partly through the Jacobian's change."""
    if (along := of_gradient @ step) <= 0:
        return secant
    if (expected := abs(step @ secant @ step)) > (found := abs(step @ of_jacobian)):
        secant = secant * (found / expected)
    miss, direction = of_jacobian - secant @ step, of_gradient / along
    change = np.outer(miss - (miss @ step) / 2 * direction, direction)
    return np.asarray(secant + change + change.T)


def descend(
    residuals: Residuals, point: Floats, box: Box, least_gain: float
) -> Iterator[tuple[Floats, float]]:
    """After each evaluation, the best point so far and the norm of its residuals.

    It ends when a few evaluations together lower the norm by less than the share `least_gain`.
    A point whose residuals are NaN is answered with a shorter step.
    """
    errors, slopes = residuals(point)
    if not np.isfinite(norm := float(np.linalg.norm(errors))):
        return
    yield point, norm
    jacobian = slopes() * box.scale
    gradient, normal = errors @ jacobian, jacobian.T @ jacobian
    secant, identity, with_secant = np.zeros_like(normal), np.eye(len(point)), False
    steepest, history = normal.diagonal().max(), deque([norm], _PATIENCE)
    damping, growth = _FIRST_DAMPING * steepest, 2.0
    while norm > _EXACT_FIT and 0 < damping < _MOST_DAMPING * steepest:
        with_secant = with_secant and _is_convex(normal + secant + damping * identity)
        curvature = normal + with_secant * secant + damping * identity
        room = ((end - point) / box.scale for end in (box.low, box.high))
        step = bounded_step(curvature, gradient, *room)
        plain, extra = -step @ (2 * gradient + normal @ step), step @ secant @ step
        foretold = plain - with_secant * extra
        trial = np.clip(point + step * box.scale, box.low, box.high)
        tried, slopes = residuals(trial)
        gain = norm**2 - tried @ tried
        with_secant = bool(abs(plain - extra - gain) < abs(plain - gain))
        if gain > 0 and foretold > 0 and np.isfinite(moved := slopes() * box.scale).all():
            steeper = tried @ moved
            secant = _updated(secant, step, steeper - gradient, steeper - tried @ jacobian)
            point, norm, jacobian = trial, float(np.linalg.norm(tried)), moved
            gradient, normal = steeper, moved.T @ moved
            damping *= max(1 / 3, 1 - (2 * gain / foretold - 1) ** 3)
            damping, growth = max(damping, 1e-15 * normal.diagonal().max()), 2.0
            history.append(norm)
        else:
            damping, growth = damping * growth, 2 * growth
        yield point, norm
        if len(history) == _PATIENCE and history[0] < norm * (1 + least_gain):
            return
