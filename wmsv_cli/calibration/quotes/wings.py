"""The far strikes of a raw chain, which are too coarse to fit one by one but price its tails."""

import numpy as np

from wmsv_cli.arrays import Booleans, Integers
from wmsv_cli.calibration.quotes.columns.chain import Chain
from wmsv_cli.calibration.quotes.expiries import Expiries


def _one_wing(chain: Chain, outward: Integers, sound: Booleans, far: Booleans) -> Integers:
    """`outward` lists one side of an expiry from the money, with the strikes that have no bid."""
    unbid = ~sound[outward]
    twice = np.flatnonzero(unbid[:-1] & unbid[1:])
    outward = outward[: twice[0]] if len(twice) else outward
    outward = outward[sound[outward]]
    # A token bid under a huge ask allows no arbitrage, but its mid is no price.
    too_dear = chain.price[outward] > np.fmin.accumulate(chain.ask[outward])
    has_spread = np.isfinite(chain.bid_vol + chain.ask_vol)[outward]
    return np.asarray(outward[far[outward] & has_spread & ~too_dear])


def wings_of(chain: Chain, below: Booleans, kept: Booleans, far: Booleans) -> Booleans:
    """Those of the `far` quotes that belong in the strip of an expiry that is `kept`.

    `below` marks the strikes under the forward. As in Cboe's rule for the VIX, a wing ends where
    two strikes in a row have no bid.
    """
    sound, wings = kept | far, np.zeros(len(kept), dtype=bool)
    unbid = (chain.bid == 0) & (chain.sign == np.where(below, -1, 1))
    listed = (sound | unbid) & np.isin(chain.maturity, chain.maturity[kept])
    if not (far & listed).any():
        return wings
    for _, rows in Expiries(chain.maturity, listed).groups(chain.strike):
        good = rows[sound[rows]]
        own_series = np.isin(chain.series[rows], chain.series[good])
        rows = rows[sound[rows] | (own_series & ~np.isin(chain.strike[rows], chain.strike[good]))]
        for outward in (rows[below[rows]][::-1], rows[~below[rows]]):
            wings[_one_wing(chain, outward, sound, far)] = True
    return wings
