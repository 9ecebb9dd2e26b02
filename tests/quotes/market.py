"""A known market, priced with Black's formula, to write quote files from."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy.stats import norm

TODAY, SPOT = date(2026, 1, 5), 4000.0
EXPIRIES = (date(2026, 2, 20), date(2026, 6, 19), date(2026, 12, 18))
STRIKES = range(3700, 4401, 100)


def forward(time):
    return SPOT * np.exp((0.03 - 0.004 * time) * time)


def discount(time):
    return np.exp(-(0.045 - 0.005 * time) * time)


def volatility(strike, time):
    k = np.log(strike / SPOT)
    return 0.2 + 0.01 * time - 0.25 * k + 0.3 * k**2


@dataclass(frozen=True)
class Option:
    """Its short names are for the templates of rows."""

    e: date
    K: float
    right: str
    shift: float = 0.0

    def __getitem__(self, key):
        return getattr(self, key)

    today, S = TODAY, SPOT
    days = property(lambda self: (self.e - TODAY).days)
    T = property(lambda self: self.days / 365)
    F = property(lambda self: forward(self.T))
    D = property(lambda self: discount(self.T))
    r = property(lambda self: -np.log(self.D) / self.T)
    q = property(lambda self: self.r - np.log(self.F / SPOT) / self.T)
    iv = property(lambda self: volatility(self.K, self.T))
    pct = property(lambda self: 100 * self.iv)
    R = property(lambda self: self.right[0].upper())
    milli = property(lambda self: int(1000 * self.K))
    occ = property(lambda self: f"{self.e:%y%m%d}{self.R}{self.milli:08d}")
    serial = property(lambda self: (self.e - date(1899, 12, 30)).days)
    unix = property(lambda self: (self.e - date(1970, 1, 1)).days * 86400 + 8 * 3600)
    bid = property(lambda self: self.mid - 0.5)
    ask = property(lambda self: self.mid + 0.5)
    put = property(lambda self: replace(self, right="put"))
    letter = property(lambda self: chr(64 + self.e.month + 12 * (self.right == "put")))

    @property
    def mid(self):
        sign, deviation = (1 if self.right == "call" else -1), self.iv * np.sqrt(self.T)
        d1 = np.log(self.F / self.K) / deviation + deviation / 2
        value = self.F * norm.cdf(sign * d1) - self.K * norm.cdf(sign * (d1 - deviation))
        return self.D * sign * value + self.shift


CALLS = [Option(expiry, strike, "call") for expiry in EXPIRIES for strike in STRIKES]
BOTH = [option for call in CALLS for option in (call, call.put)]

CHAIN = "date,spot,expiry,strike,type,bid,ask"
CHAIN_ROW = "{today},{S},{e},{K},{R},{bid},{ask}"


def written(header, row, options=BOTH, footer=""):
    return "\n".join([header, *(row.format_map(option) for option in options), footer])


def assert_surface(quotes, count=24, curves=True, tolerance=1e-7):
    """That the quotes are the known market's."""
    time = quotes.maturity
    assert len(time) == count
    assert quotes.market.spot == SPOT
    assert set(np.round(time * 365, 6)) <= {(expiry - TODAY).days for expiry in EXPIRIES}
    assert set(np.round(quotes.strike, 6)) <= set(STRIKES)
    np.testing.assert_allclose(quotes.implied_vol, volatility(quotes.strike, time), atol=tolerance)
    if curves:
        np.testing.assert_allclose(quotes.forward, forward(time), rtol=tolerance)
        np.testing.assert_allclose(quotes.discount, discount(time), rtol=tolerance)
