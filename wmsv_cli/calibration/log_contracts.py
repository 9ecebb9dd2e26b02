"""A model's log contracts beside the quotes' strips, and warnings where they part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.calibration.cash_dividends import without_cash
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import log_contract_vols, model_strip_vols, strips_of
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.volatility import Model

_POINT = 0.01
_SMALL_FREQUENCY = 1e-6
_MUCH_BEYOND = 0.25
"""An SPX expiry has up to a fifth of its variance beyond the strikes of 2 delta."""


@dataclass(frozen=True, eq=False)
class LogContracts:
    """Volatilities of the contract that pays −2 log(S / forward), for each maturity in order."""

    maturity: Floats
    strip_vol: Floats
    """From the quotes, wings included. NaN without five strikes that span the forward."""
    model_strip_vol: Floats
    """From the model's prices over the same strikes."""
    log_contract_vol: Floats
    """The model's, over all strikes."""
    extended_vol: Floats
    """The strip of the quotes' smile, extended beyond its ends."""
    variance_swap_vol: Floats
    """The model's, for squared returns that are observed continuously."""

    @classmethod
    def of(cls, model: Model, quotes: Quotes) -> "LogContracts":
        process, maturity, strips = Process.of(model), np.unique(quotes.maturity), strips_of(quotes)
        quoted, extended, model_strip = np.full((3, len(maturity)), np.nan)
        of_cash, places = np.zeros(len(maturity)), np.searchsorted(maturity, strips.maturity)
        if quotes.market.dividends_due():
            of_cash[places] = strips.vol - strips_of(without_cash(quotes, model)).vol
        quoted[places], model_strip[places] = strips.vol, model_strip_vols(process, strips)
        extended[places], whole = strips.extended_vol, log_contract_vols(process, maturity)
        whole += of_cash
        swap = np.sqrt(whole**2 + _cube_of_jumps(process, maturity))
        return cls(maturity, quoted, model_strip + of_cash, whole, extended, swap)

    @property
    def errors(self) -> Floats:
        """Model less market, over the same strikes."""
        return self.model_strip_vol - self.strip_vol

    @property
    @np.errstate(all="ignore")
    def beyond(self) -> Floats:
        """The share of the model's variance that comes from beyond the quoted strikes."""
        return np.asarray(np.maximum(1 - (self.model_strip_vol / self.log_contract_vol) ** 2, 0))


def _cube_of_jumps(process: Process, maturities: Floats) -> Floats:
    """What a year's squared jumps add to the variance beyond what the log contract pays for."""
    logs = process.independent_logs(np.full(len(maturities), 1j * _SMALL_FREQUENCY), 0, maturities)
    paid, squares = -2 * logs.imag / _SMALL_FREQUENCY, -2 * logs.real / _SMALL_FREQUENCY**2
    return np.asarray((squares - paid) / maturities)


def _worst(which: Booleans, sizes: Floats, quotes: Quotes) -> tuple[int, str]:
    """The place of the worst of some maturities, and words that lead up to its figures."""
    maturities, firsts = np.unique(quotes.maturity, return_index=True)
    index, count = int(np.where(which, sizes, -np.inf).argmax()), np.count_nonzero(which)
    day = quotes.expiry_date(firsts[index])
    when = f"expiry {day}" if day else f"maturity {maturities[index]:.4g}"
    return index, f"at {when}" if count == 1 else f"at {count} expiries, most at {when}"


def _better_fit(model: Model, quotes: Quotes) -> str:
    if len(model.jump_kinds) < 2 or not (model.term_structure or not np.ptp(quotes.maturity)):
        return "calibrate with --tight"
    alone = ", or fit this asset alone for trades on it alone" * (model.type == "wasc")
    return f"check that expiry's far quotes{alone}"


def tail_warnings(contracts: LogContracts, model: Model, quotes: Quotes) -> Iterator[str]:
    strip, whole, errors = contracts.strip_vol, contracts.log_contract_vol, contracts.errors
    if (missed := np.abs(errors) > _POINT).any():
        index, where = _worst(missed, np.abs(errors), quotes)
        yield (
            f"the model's log contract is over a point from the quotes' strip {where}: "
            f"{contracts.model_strip_vol[index]:.1%} against {strip[index]:.1%} over the same "
            "strikes. It will misprice variance swaps and far options; "
            + _better_fit(model, quotes)
        )
    above = (whole - contracts.extended_vol > _POINT) & ~missed
    if (loose := above | (contracts.beyond > _MUCH_BEYOND)).any():
        index, where = _worst(loose, contracts.beyond, quotes)
        remedy = (
            "give a raw chain with bids and asks, whose far strikes count"
            if quotes.wings is None
            else "give a chain with farther strikes"
        )
        if model.jumps:
            remedy += ", or calibrate with small jumps, such as --fix mean=-0.15 stdev=0.1"
        yield (
            f"much of the model's variance comes from beyond the quoted strikes {where}: "
            f"{contracts.beyond[index]:.0%}, for a log contract of {whole[index]:.1%} beside a "
            f"strip of {strip[index]:.1%}. No quote supports that part of a variance swap; {remedy}"
        )
