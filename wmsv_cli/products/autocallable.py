"""The note that redeems early while the price is high enough."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.broken_line import BrokenLine
from wmsv_cli.products.note import Note
from wmsv_cli.products.note_terms import Shares


class Autocallable(Note):
    """A note that is by default called at 100%, and pays its coupon at the autocall level.

    It must state its coupon and its protection, or what stands in for them.
    """

    type: Annotated[Literal["autocallable"], Keyword] = "autocallable"  # type: ignore[assignment]
    coupon: Shares | None = None
    coupon_level: Shares | None = None
    autocall_level: Shares = 1.0

    @model_validator(mode="after")
    def _states_its_terms(self) -> Self:
        for keys in (
            ("coupon", "coupon_rate", "call_amount"),
            ("protection_level", "buffer", "gearing", "redemption"),
        ):
            if not any(map(self._has, keys)):
                raise problem_at(keys[:1], "is missing; add it")
        return self

    def _unprotected(self) -> BrokenLine:
        """Below a protection level that is over 100%, it repays the whole performance."""
        is_plain = not any(
            map(self._has, ("protection_dates", "buffer", "gearing", "participation"))
        )
        if is_plain and (level := self.protection_level or 0.0) > 1:
            return BrokenLine(((0.0, 0.0), (level, level)))
        return super()._unprotected()
