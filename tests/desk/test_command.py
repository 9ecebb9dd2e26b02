"""`wmsv risk` as a user meets it: methods, subtotals, failures, progress and Ctrl-C."""

import json
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.desk.books import ASIAN, HESTON, PUT, TODAY, almost_black, black_put, book


def saved(*options, model=HESTON):
    simulation = {"seed": 1, "workers": 1, "paths": 4096}
    config = {"model": model, "market": TODAY, "options": options, "simulation": simulation}
    Path("book.yaml").write_text(json.dumps(config))
    return "book.yaml"


def test_the_table_is_in_a_traders_units(cli):
    def value(spot=102, days=182, volatility=0.2):
        return 1e4 * black_put(spot, 100, days / 365, volatility)

    status, out, _ = cli("risk", saved(dict(PUT, notional=1e4), model=almost_black(0.2)))
    headings, _, row = (line.split() for line in out.splitlines()[1:4])
    expected = {
        "value": value(),
        "delta": (value(102.01) - value(101.99)) / 0.02,
        "gamma": (value(102.1) - 2 * value() + value(101.9)) / 0.01,
        "vega/pt": value(volatility=0.205) - value(volatility=0.195),
        "theta/day": value(days=181.5) - value(days=182.5),
    }
    assert (status, headings[2:]) == (0, list(expected))
    assert "," in row[2]
    figures = [float(cell.replace(",", "")) for cell in row[2:]]
    assert figures == pytest.approx(list(expected.values()), rel=1e-3)


@pytest.mark.parametrize("command", [("risk", "--no-greeks"), ("price", "--method", "auto")])
def test_auto_says_each_trades_method(cli, command):
    daily = dict(ASIAN, name="daily", maturity="2026-03-05", dates={"every": "1d"})
    status, out, _ = cli(*command, saved(PUT, ASIAN, daily))
    methods = [["put", "fourier"], ["asian", "exact"], ["daily", "split"]]
    assert status == 0
    assert all(pair in [line.split()[:2] for line in out.splitlines()] for pair in methods)


def test_a_trade_that_fails_leaves_the_others(cli):
    command = "risk", saved(ASIAN, PUT), "--method", "fourier", "--spot-shifts", "5%"
    status, out, err = cli(*command)
    assert status == 2
    assert "asian: not priced: " in out
    assert "no transform" in out
    assert "total (incomplete)" in out
    assert "change in the incomplete total" in out
    assert "1 of 2 trades could not be priced" in err
    status, out, _ = cli(*command, "--format", "json")
    (failed, put), total = json.loads(out)["results"], json.loads(out)["total"]
    assert (status, failed["price"], total["incomplete"]) == (2, None, True)
    assert (
        total["price"]
        == put["price"]
        == pytest.approx(wmsv.price(book(PUT), method="fourier")[0].price)
    )


def test_every_trade_may_fail(cli):
    status, out, _ = cli("risk", saved(ASIAN), "--method", "fourier", "--plot", "risk.png")
    assert status == 2
    assert "asian: not priced" in out


def test_subtotals_add_their_trades_and_text_stays_text(cli):
    tags = [{"Book": "[red]a"}, {"Book": "[red]a"}, {}]
    trades = [
        dict(PUT, name=f"[/b] $x^{n}$ " + "long " * 8, notional=n + 1e6, tags=tag)
        for n, tag in enumerate(tags)
    ]
    results = wmsv.risk(book(*trades), by="book")
    assert {name: total.price for name, total in results.subtotals.items()} == pytest.approx(
        {"[red]a": results[0].price + results[1].price, "(none)": results[2].price}
    )
    status, out, _ = cli("risk", saved(*trades), "--by", "book", "--plot", "risk.png")
    assert status == 0
    assert "total [red]a" in out
    assert "[/b] $x^2$" in out
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(("buckets", "heading"), [("1m,1y", "to 1y"), ("1m,3m", "after 1m")])
def test_the_last_bucket_says_whether_it_holds_later_expiries(cli, buckets, heading):
    assert heading in cli("risk", saved(PUT), "--buckets", buckets)[1]


@pytest.mark.parametrize(
    ("flag", "value", "remedy"),
    [
        ("--spot-shifts", "-10,10", "such as -20%,10%"),
        ("--vol-shifts", "-30", "take a smaller shift"),
        ("--vol-shifts", ",".join(map(str, range(22))), "limit of 21"),
        ("--buckets", "1y,3m", "increasing order"),
        ("--by", "typ", "did you mean type?"),
    ],
)
def test_bad_input_names_its_flag(cli, flag, value, remedy):
    status, out, err = cli("risk", saved(PUT), flag, value)
    assert (status, out) == (2, "")
    assert err.startswith(f"error: {flag}: ")
    assert remedy in err


def test_progress_is_one_bar_that_never_goes_back():
    shares = []
    config = book(ASIAN, dict(ASIAN, dates=3))
    wmsv.risk(config, spot_shifts=[0.1], progress=lambda _, done, of: shares.append(done / of))
    assert shares == sorted(shares)
    assert shares[0] < 0.3
    assert shares[-1] == 1
    assert shares.count(1) <= 2


def test_ctrl_c_among_the_scenarios_keeps_todays_figures():
    def interrupt(_, done, total):
        if done > 0.95 * total:
            raise KeyboardInterrupt

    with pytest.raises(wmsv.Interrupted) as stop:
        wmsv.risk(book(ASIAN), spot_shifts=[0.1, 0.2], paths=4096, progress=interrupt)
    (kept,), (whole,) = stop.value.results, wmsv.risk(book(ASIAN), paths=4096)
    assert kept.partial
    assert (kept.price, kept.greeks) == (whole.price, whole.greeks)
