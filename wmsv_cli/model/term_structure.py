"""A model's term structure: the pieces as users state them, and the clock that they define."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError
from wmsv_cli.model.days import NEEDS_VALUATION_DATE, When, are_years, day_of, in_years, shown
from wmsv_cli.model.limits import MAX_PARAMETER, MAX_PIECES, MAX_SPEED
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.times import before, merged
from wmsv_cli.model.values import NonNegative, Number, NumberOrVector, between, is_list, one_or_each


class Piece(Record):
    """A stretch of the calendar that ends at `until`. The last piece goes on for ever."""

    until: When
    speed: Annotated[Number, between(1 / MAX_SPEED, MAX_SPEED)] = 1.0
    """The years that pass on the model's clock in a calendar year."""
    extra_variance: NonNegative = 0.0
    """That of an independent normal in the log-price, for each year of the model's clock."""
    jump_scale: Annotated[NumberOrVector, one_or_each(0, MAX_PARAMETER, "kind of jump")] = 1.0
    """A factor on the intensity of the jumps, or one for each kind."""


def _counted(pieces: Any) -> Any:
    if is_list(pieces) and len(pieces) > MAX_PIECES:
        raise problem_at((), f"has more pieces than the limit of {MAX_PIECES}; join some")
    return pieces


def _in_order(pieces: tuple[Piece, ...]) -> tuple[Piece, ...]:
    """A date and a number of years are compared only once there is a valuation date."""
    for index, (first, second) in enumerate(pairwise(piece.until for piece in pieces), 1):
        days = day_of(first), day_of(second)
        if days[0] and days[1]:
            is_wrong = days[0] >= days[1]
        else:
            is_wrong = are_years(first, second) and not before(first, second)
        if is_wrong:
            reason = f"must come after the piece before it, which ends at {shown(first)}"
            raise problem_at((index, "until"), reason, second)
    return pieces


TermStructure = Annotated[tuple[Piece, ...], BeforeValidator(_counted), AfterValidator(_in_order)]


def placed_pieces(pieces: Sequence[Piece], today: datetime.date | None) -> list[Piece]:
    """With their dates as years from `today`. For use inside validators."""
    placed = []
    for index, piece in enumerate(pieces):
        try:
            placed.append(piece.model_copy(update={"until": in_years(piece.until, today)}))
        except ValueError as error:
            raise problem_at(("term_structure", index, "until"), error, piece.until) from None
    return placed


@dataclass(frozen=True)
class Clock:
    """From calendar times to all that a term structure changes. By default it changes nothing.

    The diffusion has constant parameters in the clock's time, so the methods stay exact.
    """

    breaks: tuple[float, ...] = ()
    """The calendar times at which one piece ends and the next begins."""
    speeds: tuple[float, ...] = (1.0,)
    extra_variances: tuple[float, ...] = (0.0,)
    jump_scales: tuple[float | tuple[float, ...], ...] = (1.0,)
    """For each piece: one for all kinds of jump, or one for each."""

    @classmethod
    def of(cls, pieces: Sequence[Piece] | None) -> Self:
        """Pieces that have ended are left out, but for the last."""
        if not pieces:
            return cls()
        if not are_years(*(piece.until for piece in pieces)):
            raise InputError(f"model.term_structure: {NEEDS_VALUATION_DATE}")
        coming = [*(piece for piece in pieces[:-1] if piece.until > 0), pieces[-1]]
        rows = ((piece.speed, piece.extra_variance, piece.jump_scale) for piece in coming)
        return cls(tuple(float(piece.until) for piece in coming[:-1]), *zip(*rows, strict=True))

    def pieces(self) -> tuple[Piece, ...]:
        """Those that it is the clock of. They are not validated."""
        ends = *self.breaks, 2 * max(self.breaks, default=1.0)
        rows = zip(ends, self.speeds, self.extra_variances, self.jump_scales, strict=True)
        return tuple(
            Piece.model_construct(None, **dict(zip(Piece.model_fields, row, strict=True)))
            for row in rows
        )

    @cached_property
    def _lines(self) -> dict[int | str, Floats]:
        """For each total that was asked for: each piece's start, the total then, and its rate."""
        return {}

    def _integral(
        self, total: int | str, rates: Callable[[], ArrayLike], times: ArrayLike
    ) -> Floats:
        if total not in self._lines:
            starts, own = np.array([0.0, *self.breaks]), np.multiply(self.speeds, rates())
            so_far = np.append(0.0, np.cumsum(own[:-1] * np.diff(starts)))
            self._lines[total] = np.array([starts, so_far, own])
        lines = self._lines[total]
        if not self.breaks:
            return np.asarray(np.multiply(lines[2, 0], times))
        start, so_far, rate = lines.take(lines[0, 1:].searchsorted(times), axis=1)
        return np.asarray(so_far + rate * np.subtract(times, start))

    def years(self, times: ArrayLike) -> Floats:
        """The model's time at each calendar time."""
        return self._integral("years", lambda: 1.0, times)

    def extra_variance(self, times: ArrayLike) -> Floats:
        """All that has been added to the log-price by each time."""
        return self._integral("variance", lambda: self.extra_variances, times)

    def jump_years(self, times: ArrayLike, kind: int = 0) -> Floats:
        """The expected number of jumps of one kind by each time, for an intensity of 1."""

        def scales() -> list[float]:
            return [each[kind] if isinstance(each, tuple) else each for each in self.jump_scales]

        return self._integral(kind, scales, times)

    @property
    def adds_variance(self) -> bool:
        return any(self.extra_variances)

    def sped_up(self, breaks: Sequence[float], factors: ArrayLike) -> "Clock":
        """With the speed multiplied by a factor before each of `breaks`, and one after the last."""
        ends = merged(*self.breaks, *breaks)
        inside = np.append(ends, np.inf) - np.append(np.diff(ends, prepend=0.0) / 2, 0.0)
        own, other = (np.searchsorted(each, inside) for each in (self.breaks, breaks))
        speeds = np.take(self.speeds, own) * np.take(factors, other)
        extras = tuple(self.extra_variances[piece] for piece in own)
        scales = tuple(self.jump_scales[piece] for piece in own)
        return Clock(ends, tuple(speeds.tolist()), extras, scales)

    def advanced(self, elapsed: float, until: float) -> "Clock":
        """As it will be after `elapsed` years of today's piece, for all times from `until` on."""
        until = min([until, *self.breaks])
        return self.sped_up([until], [1 - elapsed / until, 1.0])
