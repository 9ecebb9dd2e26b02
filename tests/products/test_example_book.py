"""The bundled book, as a user meets it."""

import json
from pathlib import Path

import pytest

MARKET = """
model: {type: heston, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.3, rho: -0.7}
market: {spot: 100, rate: 4%, valuation_date: 2026-01-05}
"""


@pytest.mark.slow
def test_the_book_prices_from_another_files_model_in_80_columns(cli):
    Path("desk").mkdir()
    Path("fitted.yaml").write_text(MARKET)
    assert (
        "desk/trades.yaml and desk/closes.csv"
        in cli("init", "book", "--out", "desk/trades.yaml")[2]
    )
    command = "price", "fitted.yaml", "desk/trades.yaml", "--paths", "500", "--greeks"
    book = json.loads(cli(*command, "--format", "json")[1])
    prices = {result["option"]: result["price"] for result in book["results"]}
    assert (len(prices), prices["Expiring put"], prices["Expired call"]) == (20, 100, 0)
    assert book["total"]["price"] == pytest.approx(sum(prices.values()))
    lines = cli(*command)[1].splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("total") for line in lines) == 2


def test_init_keeps_a_users_own_closes(cli):
    assert cli("init", "book")[0] == cli("init", "book", "--out", "again.yaml")[0] == 0
    Path("closes.csv").write_text("mine")
    status, _, err = cli("init", "book", "--out", "third.yaml")
    assert (status, "closes.csv" in err) == (2, True)
    assert Path("closes.csv").read_text() == "mine"
    assert not Path("third.yaml").exists()
