"""The time by which a trade's payments follow their dates."""

import datetime
import functools
import re
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.model.calendars import Rule
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.exchanges import BusinessDays
from wmsv_cli.model.values import NUMBER_SCHEMA, tidy, within, years

_MOST_YEARS, _MOST_DAYS = 30, 999
_DAYS = re.compile(r"(\d+) ?(?:b|business )?d(?:ay)?s?|t ?\+ ?(\d+)")
_DAY = datetime.timedelta(days=1)


def _lag(value: object) -> float | str:
    if not (found := _DAYS.fullmatch(tidy(str(value)))):
        return float(within(years, 0, _MOST_YEARS)(value))
    if (days := int(found[1] or found[2])) > _MOST_DAYS:
        raise ValueError(f"must be at most {_MOST_DAYS} business days; give it in years")
    return f"{days}d" if days else 0.0


Lag = Annotated[
    float | str,
    PlainValidator(_lag),
    PlainSerializer(lambda lag: lag),
    WithJsonSchema(NUMBER_SCHEMA),
]
"""Years, or business days as in `3d`."""


@functools.lru_cache(maxsize=2**14)
def delayed(time: float, lag: float | str, today: datetime.date | None, rule: Rule | None) -> float:
    """When a payment that is due at `time` is made. Without dates, every day is a business day."""
    if not isinstance(lag, str):
        return time + lag
    if today is None:
        return time + int(lag[:-1]) / DAYS_A_YEAR
    calendar = rule.business_days if rule else BusinessDays("weekdays")
    paid = due = today + round(time * DAYS_A_YEAR) * _DAY
    for _ in range(int(lag[:-1])):
        paid = calendar.following(paid + _DAY)
    return 0.0 if paid == today else time + (paid - due).days / DAYS_A_YEAR
