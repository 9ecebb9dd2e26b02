"""Quotes on an underlying that pays cash dividends, as quotes on one that pays a yield.

The price that diffuses holds the dividends to come, and so is above the forward's present value. A
cash dividend therefore raises Black's volatility of the options that outlive it.
"""

import logging
from dataclasses import replace

import numpy as np

from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.surface import dividends_until, model_volatilities
from wmsv_cli.model.transforms.cash_dividends import relative_error
from wmsv_cli.model.volatility import Model

_log = logging.getLogger(__name__)

_NOTICEABLE = 0.003
"""As a share of the volatility: a tenth of a point, for a typical stock."""


def without_cash(quotes: Quotes, model: Model | None) -> Quotes:
    """With the same forwards from a yield, and less what cash adds to this model's volatilities.

    What cash adds hardly depends on the model, so a rough one serves to fit a better one.
    """
    plain = quotes.with_dividends_as_yield()
    if model is None or not quotes.market.dividends_due():
        return plain
    added = model_volatilities(model, quotes) - model_volatilities(model, plain)
    # Where the model's price is too small to tell, the nearest strike's figure stands in.
    for time in np.unique(quotes.maturity[np.isnan(added)]):
        rows = np.flatnonzero(quotes.maturity == time)
        known = rows[np.isfinite(added[rows])]
        known = known[np.argsort(quotes.strike[known])]
        figures = (quotes.strike[known], added[known]) if len(known) else ([0.0], [0.0])
        added[rows] = np.interp(quotes.strike[rows], *figures)
    wings = quotes.wings and without_cash(replace(quotes.wings, market=quotes.market), model)
    return replace(plain, implied_vol=quotes.implied_vol - added, wings=wings)


def check_cash(quotes: Quotes) -> None:
    """Refuse cash dividends that are too large for a transform, and warn of those nearly so."""
    if not quotes.market.dividends_due():
        return
    maturities = np.unique(quotes.maturity)
    errors = [relative_error(T, *dividends_until(quotes.market, T)) for T in maturities]
    if max(errors) > _NOTICEABLE:
        _log.warning(
            "market.dividends: are so large that the model's volatilities at maturity %.4g are out "
            "by about %.1f%% of themselves, and more at far strikes; check them with smile --bands",
            maturities[np.argmax(errors)],
            100 * max(errors),
        )


def cash_notes(quotes: Quotes) -> tuple[str, ...]:
    """For a report, that the model's volatilities at these quotes are not exact."""
    if not quotes.market.dividend_times(float(quotes.maturity.max())):
        return ()
    return ("Cash dividends count to first order here; `smile --bands` simulates them exactly.",)
