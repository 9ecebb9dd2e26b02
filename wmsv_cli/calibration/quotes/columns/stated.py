"""What a file says of the market: the spot, and each expiry's forward, discount and rates."""

from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.columns.values import Values
from wmsv_cli.calibration.quotes.dividends import share_paid_out
from wmsv_cli.calibration.quotes.expiries import Expiries
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.preamble import Preamble
from wmsv_cli.model import limits
from wmsv_cli.model.market import Dividend, Market, accrued

SPOT_ROLES = ("spot", "underlying_price", "underlying_bid")

_DRIFT = 0.003
"""How far an underlying may move while a chain is saved. Beyond it, its prices are forwards."""
_JITTER = {"rate": 0.004, "dividend_yield": 0.004, "forward": 0.01, "discount": 0.01}


@dataclass(frozen=True)
class Stated:
    """Arrays by expiry, with NaN for what the file leaves out."""

    spot: float | None
    underlying: Floats
    """The price of what each expiry is written on, which may be a future."""
    forward: Floats
    discount: Floats
    rate: Floats
    dividend_yield: Floats
    is_rate_bare: bool
    """Whether the rates are from a column that does not say if it is in per cent."""
    rate_source: str = "the file"

    def rates(self, times: Floats) -> Floats:
        return np.where(np.isnan(self.discount), self.rate, -np.log(self.discount) / times)

    def forwards(
        self, spot: float, times: Floats, dividends: tuple[Dividend, ...], choices: Choices
    ) -> Floats:
        """Those that are known without put–call parity."""
        rate = self.rates(times) * times if choices.rate is None else accrued(choices.rate, times)
        if choices.dividend_yield is not None:
            market = Market.model_construct(
                spot=spot,
                rate=tuple(zip(times, rate / times, strict=True)),
                dividend_yield=choices.dividend_yield,
                dividends=dividends,
            )
            gross = spot * np.exp(rate - accrued(choices.dividend_yield, times))
            return np.asarray(gross * (1 - share_paid_out(market, times)))
        carried = spot * np.exp(rate - self.dividend_yield * times)
        return np.where(np.isnan(self.forward), carried, self.forward)

    @property
    def underlying_is_future(self) -> bool:
        given = self.underlying[np.isfinite(self.underlying)]
        return len(given) > 1 and bool(np.ptp(given) > _DRIFT * given[0])


def _by_expiry(role: str, values: Floats, expiries: Expiries, ledger: Ledger) -> Floats:
    """The median. A row that differs by more than a moving market explains is pointed out."""
    middle, median = expiries.middle(values)[expiries.index], expiries.median(values)
    usual = median[expiries.index]
    scale = usual if role == "forward" else 1.0
    odd = np.flatnonzero(ledger.kept & (np.abs(values - usual) > _JITTER[role] * scale))

    def fault(index: int) -> str:
        line = ledger.lines[middle[index]]
        return f"{role}: {values[index]:g} differs from {usual[index]:g} on line {line}"

    if len(odd) and ledger.strict:
        ledger.blame(odd, fault)
    elif len(odd):
        ledger.warnings.append(
            f"Line {ledger.lines[odd[0]]}, {fault(odd[0])}; each expiry takes its median."
        )
    return median


def read_stated(preamble: Preamble, values: Values, expiries: Expiries, ledger: Ledger) -> Stated:
    def level(role: str) -> Floats:
        prices = values.leniently(role)
        in_range = (prices >= limits.MIN_PRICE) & (prices <= limits.MAX_PRICE)
        return expiries.median(np.where(in_range, prices, np.nan))

    above = preamble.numbers
    columns = {
        "forward": values.within("forward", limits.MIN_PRICE),
        "discount": values.within("discount", 1e-6, 2),
        "rate": values.rates("rate", above.get("rate", "")),
        "dividend_yield": values.rates("dividend_yield", above.get("dividend_yield", "")),
    }
    forward, discount, rate, dividend_yield = (
        _by_expiry(role, cells, expiries, ledger) for role, cells in columns.items()
    )
    underlying = level("underlying_price")
    if np.isnan(underlying).all():
        underlying = (level("underlying_bid") + level("underlying_ask")) / 2
    spots = np.concatenate(
        [level("spot"), [values.of_text(above.get("spot", ""), "spot")], underlying]
    )
    spots = spots[(spots >= limits.MIN_PRICE) & (spots <= limits.MAX_PRICE)]
    spot = float(spots[0]) if len(spots) else None
    return Stated(spot, underlying, forward, discount, rate, dividend_yield, values.is_bare("rate"))
