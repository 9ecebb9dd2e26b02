"""What a trade knows of today and the past."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from wmsv_cli.errors import InputError
from wmsv_cli.model.days import day_of
from wmsv_cli.model.volatility import Model


class MissingFixing(InputError):
    """A past date has no close."""


@dataclass(frozen=True)
class History:
    """It stays as it is when Greeks move the market or the model."""

    spot: float
    fixings: Mapping[datetime.date, float] = field(default_factory=dict, repr=False)
    model: Model | None = None
    today: datetime.date | None = None

    def given(self, time: float) -> float | None:
        """The fixing at a time that has been reached, if the market has it."""
        return self.fixings.get(day) if (day := day_of(time)) else None

    def closes(self, times: Iterable[float], spot: float | None = None) -> list[float]:
        """The prices at times that have been reached. Unless it is given, today's is `spot`."""
        closes = {time: self.given(time) for time in times}
        if missing := [time for time, close in closes.items() if close is None and time < 0]:
            more = f" (the first of {len(missing)} such dates)" if len(missing) > 1 else ""
            raise MissingFixing(f"market.fixings has no close for {day_of(missing[0])}{more}")
        return [close or spot or self.spot for close in closes.values()]
