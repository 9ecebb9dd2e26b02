"""Dates, calendars and files of closes."""

import datetime
import pickle

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON

MARKET = {"spot": 100, "valuation_date": "2026-01-05"}
ASIAN = {"type": "asian", "right": "call", "strike": 100, "maturity": "2026-07-06", "dates": 2}
CLOSES = {datetime.date(2025, 11, 5): 4092.25, datetime.date(2025, 12, 15): 4195.5}


def config_of(market=MARKET, **terms):
    return wmsv.Config(model=HESTON, market=market, option=ASIAN | terms)


def days_of(dates, **terms):
    config = config_of(dates=dates, **terms)
    return [str(config.market.date_of(t))[5:] for t in config.options[0].schedule(config.market)]


def test_dates_price_as_their_years_do():
    def result(first, second, third):
        dividends = [{"time": first, "amount": 2}, {"time": "2026-01-05", "amount": 50}]
        market = MARKET | {"rate": {first: 0.01, third: 0.05}, "dividends": dividends}
        if first == "30d":
            market["dividends"] = dividends[:1]
        else:
            market["rate"]["2025-06-01"] = 0.9
        return wmsv.price(config_of(market, dates=[first, second], maturity=third), seed=1)[0]

    dated = result(datetime.date(2026, 2, 4), np.datetime64("2026-04-05"), "2027-01-05")
    assert dated.price == result("30d", "90d", 1).price
    assert dated.option.endswith("T=2027-01-05")


@pytest.mark.parametrize(
    ("dates", "maturity", "expected"),
    [
        (
            {"every": "1d", "calendar": "nyse", "from": "2026-04-01"},
            "04-07",
            "04-01 04-02 04-06 04-07",
        ),
        ({"every": "1d", "calendar": "TARGET", "from": "2026-04-02"}, "04-07", "04-02 04-07"),
        ({"every": "2d"}, "01-11", "01-07 01-09"),
        ({"every": "1d", "calendar": "none", "from": "2026-01-09"}, "01-11", "01-09 01-10 01-11"),
        ({"every": "1w", "calendar": "NYSE"}, "01-28", "01-12 01-20 01-26 01-28"),
        ({"every": "1m", "from": "2026-01-31"}, "04-30", "02-02 03-02 03-31 04-30"),
        (
            {"every": "1m", "from": "2026-01-31", "roll": "modified following"},
            "03-31",
            "01-30 02-27 03-31",
        ),
        ({"every": "3 months", "calendar": "NYSE"}, "07-05", "04-06 07-02"),
        ({"every": "Monthly", "to": "2026-03-05"}, "07-06", "02-05 03-05"),
    ],
)
def test_schedules_roll_on_a_calendar(dates, maturity, expected):
    assert days_of(dates, maturity=f"2026-{maturity}") == expected.split()


@pytest.mark.parametrize("month", range(1, 13))
def test_three_months_of_monthly_dates_are_three_in_any_season(month):
    market = MARKET | {"valuation_date": datetime.date(2026, month, 5)}
    assert len(config_of(market, dates={"every": "1m"}, maturity="3m").options[0].dates) == 3


@pytest.mark.parametrize(("every", "first"), [("1d", "01-05"), ("2d", "01-06"), ("1w", "01-12")])
def test_a_schedule_from_a_saturday_begins_a_whole_period_later(every, first):
    assert days_of({"every": every}, market=MARKET | {"valuation_date": "2026-01-03"})[0] == first


@pytest.mark.parametrize("text", ["2026/7/6", "6 Jul 2026", "06-JUL-2026", "July 6, 2026"])
def test_dates_with_one_reading_are_accepted(text):
    assert config_of(maturity=text) == config_of()


def test_a_year_of_business_days_has_few_step_lengths():
    config = config_of(dates={"every": "1d", "calendar": "NYSE"}, maturity="2027-01-05")
    times = config.options[0].schedule(config.market)
    assert len(times) == 251
    assert len({f"{step:.11e}" for step in np.diff(times)}) == 4


def test_a_config_keeps_its_dates_as_typed(tmp_path):
    rule = {"from": "2025-11-05", "every": "1m", "calendar": "NYSE"}
    market = MARKET | {
        "rate": {"2026-06-01": 0.03, 2: 0.04},
        "dividends": [{"time": "2026-03-02", "amount": 1}],
        "fixings": {"2025-11-05": 92, "2025-12-05": 95, "2026-01-05": 97},
    }
    config = config_of(market, dates=rule)
    wmsv.save_config(config, tmp_path / "saved.yaml")
    later = config_of(market | {"valuation_date": "2026-01-15"}, dates=rule)
    assert later.options[0].maturity == 172 / 365
    assert later.market.dividends[0].time == 46 / 365
    copies = wmsv.load_config(tmp_path / "saved.yaml"), pickle.loads(pickle.dumps(config))
    for copy in (*copies, wmsv.Config(**config.plain())):
        assert copy == config
        assert copy.plain()["options"][0]["dates"] == rule
        assert copy.replace(market=copy.market.replace(valuation_date="2026-01-15")) == later
    assert hash(config) == hash(copies[0])


@pytest.mark.parametrize(
    ("market", "terms", "message"),
    [
        (MARKET, {"maturity": "2026-02-30"}, "maturity: is a date that does not exist"),
        (MARKET, {"maturity": "31 Apr 2026"}, "maturity: is a date that does not exist"),
        (MARKET, {"maturity": 20260706}, "maturity: .* write a date as 2026-01-05"),
        (MARKET, {"dates": "monthly"}, "dates: .* or a rule such as"),
        (MARKET, {"maturity": "05/06/2026"}, "maturity: must be a date written year first"),
        (MARKET, {"maturity": "2926-01-01"}, "maturity: is past the limit of 200 years"),
        (MARKET, {"dates": ["2026-02-02", "2026-04-31"]}, "2026-04-31, is a date that does not"),
        (MARKET, {"dates": ["2026-03-02", "1m"]}, "dates: must be in increasing order"),
        (MARKET, {"dates": ["2026-08-03"]}, "must end by the maturity, 2026-07-06"),
        (MARKET, {"dates": {"from": "2026-08-03", "every": "1m"}}, "dates: is empty"),
        (MARKET, {"dates": {"every": "1d", "calendar": "NYSX"}}, "calendar: .* nearest .*NYSE"),
        (MARKET, {"dates": {"every": "0d"}}, "dates.every: must be a whole period"),
        (MARKET, {"dates": {"form": "2026-02-02", "every": "1m"}}, "did you mean from"),
        (MARKET, {"dates": {"every": "1d", "calendar": "NYSE"}, "maturity": 200}, "limit of 5000"),
        (MARKET, {"dates": {"every": "1y", "calendar": "NYSE"}, "maturity": 99}, "known from"),
        (MARKET, {"dates": "continuous"}, "only for a barrier or a lookback"),
        ({"spot": 1}, {}, r"maturity: needs market.valuation_date.*\(got 2026-07-06\)"),
        ({"spot": 1}, {"maturity": 1, "dates": {"every": "1m"}}, "dates: needs market.valuation"),
        ({"spot": 1, "rate": {"2026-06-01": 0}}, {}, "rate: the point 2026-06-01: 0 needs market"),
        ({"spot": 1, "fixings": CLOSES}, {}, "fixings: need market.valuation_date"),
        (MARKET | {"fixings": {"2025-11-05": -1}}, {}, "fixings.2025-11-05: must be between"),
        (MARKET | {"fixings": "absent.csv"}, {}, "fixings: absent.csv"),
        (MARKET, {"type": "double_barrier", "kind": "in", "lower": 9, "upper": 8}, "above lower"),
    ],
)
def test_bad_input_is_named(market, terms, message):
    with pytest.raises(wmsv.InputError, match=message):
        config_of(market, **terms)


def closes_in(text, folder):
    (folder / "closes.csv").write_text(text, "utf-8")
    return wmsv.Market(**MARKET, fixings=folder / "closes.csv").fixings


@pytest.mark.parametrize(
    "text",
    [
        "2025-11-05,4092.25\n2025-12-15,4195.5\n",
        "Date,Adj Close,Close,Volume\n2025-11-05,1,4092.25,45000\n2025-11-06,null,null,null\n"
        "2025-12-15,2,4195.5,46000\n",
        "Date,Close/Last,Volume,Open\n12/15/2025,$4195.50,5,$1\n11/05/2025,$4092.25,6,$2\n",
        '"Date","Price","Open","Change %"\n"Dec 15, 2025","4,195.50","1","1%"\n'
        '"Nov 05, 2025","4,092.25","2","2%"\n',
        "Kurse\n\nDatum;Erster;Schlusskurs\n05.11.2025;1;4.092,25\n15.12.2025;2;4.195,50\nMittel;;3\n",
        "Price,Close,High\nTicker,X,X\nDate,,\n2025-11-05 00:00:00-05:00,4092.25,1\n"
        "2025-12-15 00:00:00-05:00,4195.5,2\n",
        "observation_date,SP500\n2025-11-05,4092.25\n2025-11-27,\n2025-12-15,4195.5\n",
        "date\tPX_LAST\n45966\t4092.25\n46006\t4195.5\n",
    ],
)
def test_closes_as_sites_and_spreadsheets_save_them(text, tmp_path):
    assert closes_in(text, tmp_path) == CLOSES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,close\n05/11/2025,92\n05/12/2025,95\n", ":2: .* the day or the month first"),
        ("date,close\n2025-11-05,92\n2025-11-05,95\n", ":3: 2025-11-05 has a second close"),
        ("date,close\n2025-11-05,92\n2025-11-31,95\n", ":3: 2025-11-31 is not a date"),
        ("date,AAA,BBB\n2025-11-05,92,95\n", "several columns"),
        ("date,volume\n2025-11-05,92\n", "no column of closes"),
    ],
)
def test_a_file_of_closes_with_two_readings_is_refused(text, message, tmp_path):
    with pytest.raises(wmsv.InputError, match=message):
        closes_in(text, tmp_path)


def test_closes_are_found_beside_the_config_that_names_them(tmp_path):
    closes_in("2025-11-05,4092.25\n2025-12-15,4195.5\n", tmp_path)
    (tmp_path / "trades.yaml").write_text(
        "model: {type: heston, v0: 1, kappa: 1, theta: 1, sigma: 1, rho: 0}\n"
        "market: {spot: 1, valuation_date: 2026-01-05, fixings: closes.csv}\n"
    )
    assert wmsv.load_config(tmp_path / "trades.yaml").market.fixings == CLOSES
