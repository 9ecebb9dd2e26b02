"""Quotes on an underlying that pays cash dividends, as quotes on one that pays a yield.

The price that diffuses holds the dividends to come, and so is above the forward's present value. A
cash dividend therefore raises Black's volatility of the options that outlive it.
"""

from dataclasses import replace

import numpy as np

from wmsv_cli.calibration.surface import model_volatilities
from wmsv_cli.model.volatility import Model
from wmsv_cli.quotes.quotes import Quotes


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
