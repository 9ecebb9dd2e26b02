"""A clean surface of implied volatilities."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from wmsv_cli.arrays import Array, Booleans, Floats, Integers
from wmsv_cli.calibration.quotes.dividends import as_yields, net_forward
from wmsv_cli.model.market import Market
from wmsv_cli.tables.frames import Columns, Tabular

_COLUMNS = [
    "expiry",
    "maturity",
    "strike",
    "implied_vol",
    "forward",
    "discount",
    "bid_vol",
    "ask_vol",
]


@dataclass(frozen=True, repr=False)
class Quotes(Tabular):
    """Implied volatilities, as arrays of one length, and the market that they were quoted in.

    The market's curves and cash dividends together reproduce the forward and the discount factor
    of every expiry. The volatilities are those of European options, by Black's formula.
    """

    market: Market
    maturity: Floats
    strike: Floats
    implied_vol: Floats
    weight: Floats
    expiry: NDArray[np.datetime64] | None = None
    """Each quote's expiry date, if the file has dates."""
    bid_vol: Floats | None = None
    """With `ask_vol`, if the file has spreads. NaN where a quote has none."""
    ask_vol: Floats | None = None
    valuation_date: date | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)
    """How many of the file's quotes were left out, for each reason."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the file, as sentences."""
    warnings: tuple[str, ...] = ()
    """The assumptions and the dropped rows that deserve a check."""
    wings: "Quotes | None" = None
    """On a raw chain, the sound quotes of these expiries that are under the least delta. They are
    not fitted one by one, but show what the market pays for the tails."""
    exercise: Literal["american", "european"] = "european"
    """`american` if any of the file's options are. Their premium for that has been taken out."""

    @property
    def forward(self) -> Floats:
        """The forward price at each quote's maturity, after the yield and any cash dividends."""
        return net_forward(self.market, self.maturity)

    @property
    def discount(self) -> Floats:
        """The discount factor to each quote's maturity."""
        return self.market.discount(self.maturity)

    def expiry_date(self, index: int) -> date | None:
        """The expiry of one quote, if it is known as a date."""
        return None if self.expiry is None else self.expiry[index].item()

    def with_dividends_as_yield(self) -> "Quotes":
        """The same quotes and forwards, in a market whose yield stands for its cash dividends."""
        market = as_yields(self.market, np.unique(self.maturity))
        return replace(self, market=market, wings=self.wings and replace(self.wings, market=market))

    def take(self, which: Booleans | Integers) -> "Quotes":
        """Some of the quotes, with the wings of their expiries."""
        arrays: dict[str, Any] = {
            key: value[which] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        wings = self.wings
        if wings is not None:
            beside = np.isin(wings.maturity, arrays["maturity"])
            wings = wings.take(beside) if beside.any() else None
        return replace(self, **arrays, wings=wings)

    def _summary(self) -> str:
        return summary(self)

    def _columns(self) -> Columns:
        """With the spot and the date on each row, so that the frame reads back with no keyword."""
        count = len(self.strike)
        columns = quote_columns(self) | {"spot": np.full(count, self.market.spot)}
        if self.valuation_date is not None:
            columns["valuation_date"] = np.full(count, self.valuation_date, "M8[D]")
        return columns

    def _shown_columns(self) -> Columns:
        return quote_columns(self)


def summary(quotes: Quotes) -> str:
    """What was kept, in a sentence."""
    count, expiries = len(quotes.strike), len(np.unique(quotes.maturity))
    day = f" on {quotes.valuation_date}" if quotes.valuation_date else ""
    kept = f"{count:,} quote{'s' * (count != 1)} at {expiries:,} expir"
    return f"{kept}{'y' if expiries == 1 else 'ies'}, spot {quotes.market.spot:.8g}{day}"


def quote_columns(quotes: Quotes) -> dict[str, Array]:
    """What is known of each quote, by the names that the outputs use."""
    keys = [*_COLUMNS, "weight"] if (quotes.weight != 1).any() else _COLUMNS
    return {key: values for key in keys if (values := getattr(quotes, key)) is not None}
