"""The far strikes that a raw chain keeps apart, for the strips."""

import numpy as np

from tests.quotes.market import EXPIRIES, SPOT, TODAY, Option, volatility

STRIKES = range(2500, 5401, 100)


def chain(changes=()):
    """Spreads of 2% of the time value. `changes` gives the first expiry's puts other quotes."""
    rows = ["date,spot,expiry,strike,type,bid,ask"]
    for expiry in EXPIRIES:
        for strike in STRIKES:
            call = Option(expiry, strike, "call")
            half = 0.01 * min(call.mid, call.put.mid)
            for option in (call, call.put):
                bid, ask = option.mid - half, option.mid + half
                if option.right == "put" and expiry == EXPIRIES[0]:
                    bid, ask = dict(changes).get(strike, (bid, ask))
                rows.append(f"{TODAY},{SPOT},{expiry},{strike},{option.R},{bid},{ask}")
    return "\n".join(rows)


def first_puts(quotes):
    wings = quotes.wings
    return set(wings.strike[(wings.maturity == quotes.maturity[0]) & (wings.strike < SPOT)])


def test_the_wings_are_the_quotes_under_the_least_delta(load):
    quotes = load(chain())
    wings = quotes.wings
    assert len(wings.strike) == quotes.dropped["low_delta"] > 20
    assert first_puts(quotes) == set(range(2500, int(quotes.strike[0]), 100))
    np.testing.assert_allclose(wings.implied_vol, volatility(wings.strike, wings.maturity), 1e-6)
    assert ((wings.bid_vol < wings.implied_vol) & (wings.implied_vol < wings.ask_vol)).all()
    assert wings.market == quotes.market


def test_two_zero_bids_in_a_row_end_a_wing(load):
    quotes = load(chain(dict.fromkeys([3100, 2900, 2800], (0, 5))))
    assert {strike for strike in first_puts(quotes) if strike <= 3200} == {3000, 3200}


def test_a_token_bid_under_a_huge_ask_is_no_wing(load):
    whole = first_puts(load(chain()))
    assert first_puts(load(chain({2600: (1e-6, 3)}))) == whole - {2600}


def test_taking_quotes_keeps_the_wings_of_their_expiries(load):
    quotes = load(chain())
    first = quotes.take(quotes.maturity == quotes.maturity[0])
    assert set(first.wings.maturity) == {quotes.maturity[0]}
    assert first_puts(first) == first_puts(quotes)


def test_a_plain_list_has_no_wings(load):
    rows = "".join(f"{strike},0.1,0.2\n" for strike in (60, 100, 105))
    assert load("strike,maturity,iv\n" + rows, spot=100, min_delta=0.1).wings is None
