"""Cash dividends in the market of a set of quotes."""

import numpy as np

import wmsv_cli as wmsv


def test_a_forward_is_net_of_the_dividends_up_to_its_maturity():
    market = wmsv.Market(spot=100, rate=0.05, dividends=[{"time": 0.5, "amount": 2}])
    times, ones = np.array([0.25, 0.5, 1.0]), np.ones(3)
    quotes = wmsv.Quotes(market, times, 100 * ones, 0.2 * ones, ones)
    expected = 100 * np.exp(0.05 * times) - [0, 2, 2 * np.exp(0.025)]
    np.testing.assert_allclose(quotes.forward, expected, rtol=1e-14)
    folded = quotes.with_dividends_as_yield().market
    assert not folded.dividends
    np.testing.assert_allclose(np.exp(folded.log_forward(times)), expected, rtol=1e-14)
