"""Ends of months, stubs, joint calendars and days that override them."""

import json
import re
from datetime import date
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.products.test_dates import MARKET, config_of, days_of
from wmsv_cli.model.calendars import Rule

QUANTLIB = json.loads(Path(__file__).with_name("schedules.json").read_text())["cases"]


def notes_of(dates, maturity):
    config = config_of(dates=dates, maturity=maturity)
    return " ".join(wmsv.price(config, method="qe", steps=1, paths=100, seed=1)[0].notes)


def test_schedules_agree_with_quantlib():
    for rule, expected in QUANTLIB:
        days = Rule(**rule).days(date(2026, 1, 5), date(2080, 1, 1))
        assert list(map(str, days)) == expected.split(), rule


def test_quarters_from_a_months_end_keep_to_months_ends():
    rule = {"from": "2026-09-30", "every": "3m"}
    assert days_of(rule, maturity="2027-06-30") == ["09-30", "12-30", "03-30", "06-30"]
    assert "`end_of_month: true`" in notes_of(rule, "2027-03-31")
    ends = days_of(rule | {"end_of_month": True}, maturity="2027-06-30")
    assert ends == ["09-30", "12-31", "03-31", "06-30"]


@pytest.mark.parametrize("to", [None, "2027-01-15"])
def test_each_remedy_for_a_sliver_does_what_the_note_says(to):
    rule = {"from": "2026-07-13", "every": "3m", "to": to}
    note = notes_of(rule, "2027-01-15")
    assert "both 2027-01-13 and 2027-01-15" in note
    remedies = [dict([pair]) for pair in re.findall(r"`(\w+): (.*?)`", note)]
    ends = [days_of(rule | remedy, maturity="2027-01-15")[2:] for remedy in remedies]
    assert ends == [["01-15"], ["01-13"], ["01-13", "01-15"]]
    assert not any("both" in notes_of(rule | remedy, "2027-01-15") for remedy in remedies)


def test_a_long_stub_drops_nothing_where_the_cycle_rolls_back_to_the_maturity():
    rule = {"from": "2026-03-30", "every": "1m", "roll": "modified following", "stub": "long"}
    assert days_of(rule, maturity="2026-05-29") == ["03-30", "04-30", "05-29"]


@pytest.mark.parametrize("calendar", [["NYSE", "eurex"], "NYSE+EUREX", "nyse, Eurex"])
def test_a_joint_calendar_is_closed_when_either_exchange_is(calendar):
    rule = {"from": "2026-04-02", "every": "1d", "calendar": calendar}
    days = days_of(rule, maturity="2027-01-04")
    assert not {"04-06", "05-01", "11-26", "12-24", "12-31"} & set(days)
    assert {"04-07", "11-27", "12-23", "12-30"} <= set(days)


def test_a_day_without_trading_needs_no_fixing(tmp_path):
    market = {"spot": 100, "valuation_date": "2020-10-02", "fixings": {"2020-09-30": 99}}
    rule = {"from": "2020-09-30", "every": "1d", "calendar": "JPX"}
    with pytest.raises(wmsv.InputError, match=r"2020-10-01.*`closed`"):
        config_of(market, dates=rule, maturity="2020-10-05")
    rule |= {"closed": "2020-10-01", "open": ["2020-10-03"]}
    assert days_of(rule, market=market, maturity="2020-10-05") == ["10-03", "10-05"]
    config = config_of(market, dates=rule, maturity="2020-10-05")
    wmsv.save_config(config, tmp_path / "saved.yaml")
    assert wmsv.load_config(tmp_path / "saved.yaml") == config


def test_holidays_that_are_only_estimated_get_a_note():
    assert "only estimates the holidays of 20" in notes_of({"every": "1y", "calendar": "NSE"}, 30)
    assert "estimates" not in notes_of({"every": "1y", "calendar": "NYSE"}, 30)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"calendar": ["NYSE", "LSX"]}, "calendar: LSX is an unknown calendar"),
        ({"calendar": []}, "calendar: must name between 1 and"),
        ({"calendar": "NYSE+TARGET2", "from": "1998-12-01"}, "1998, .* TARGET2 are known from"),
        ({"closed": "2026-02-02", "open": "2026-02-02"}, "open: 2026-02-02 is also in `closed`"),
        ({"closed": ["2026-02-30"]}, r"closed\[0\]: is a date that does not exist"),
        ({"stub": "front"}, "stub: must be 'short' or 'long'"),
        ({"from": "0001-01-01", "roll": "preceding"}, "past the limit of 200 years"),
        ({"every": "1w", "from": "1900-01-01"}, "limit of 5000"),
    ],
)
def test_a_bad_rule_is_explained(rule, message):
    with pytest.raises(wmsv.InputError, match=message):
        config_of(MARKET, dates={"every": "1m"} | rule)
