"""Compare schedules with QuantLib's on random rules. It needs the `bench` extra.

QuantLib gets its own holidays. Its `Schedule` counts `1d` in calendar days, so longer periods of
business days are taken from its list of business days. It lets a closed maturity roll forward,
which wmsv does not, so each rule ends on `to`, well before the maturity.
"""

import argparse
import datetime
import json
import random
import sys
from pathlib import Path

import QuantLib as ql

from wmsv_cli.model.calendars import Rule

CALENDARS = {
    "weekdays": ql.WeekendsOnly(),
    "none": ql.NullCalendar(),
    "NYSE": ql.UnitedStates(ql.UnitedStates.NYSE),
    "TARGET2": ql.TARGET(),
    "EUREX": ql.Germany(ql.Germany.Eurex),
    "LSE": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "JPX": ql.Japan(),
}
ROLLS = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
}
PERIODS = ("1d", "5d", "1w", "2w", "1m", "1m", "2m", "3m", "3m", "6m", "1y")
RECORDED = Path(__file__).resolve().parents[2] / "tests/products/schedules.json"
DAY = datetime.timedelta(days=1)


def random_rule(draw: random.Random, periods: int) -> dict:
    first = datetime.date(2016, 1, 1) + draw.randrange(4000) * DAY
    if draw.random() < 0.5:  # the last days of a month
        first = first.replace(day=1) - draw.randint(1, 4) * DAY
    every = draw.choice(PERIODS)
    last = (ql.Date.from_date(first) + draw.randint(2, periods) * ql.Period(every)).to_date()
    last += draw.choice([0, 0, 1, 2, -1, draw.randint(3, 40)]) * DAY + 9 * (every == "1d") * DAY
    near = [first + n * DAY for n in draw.sample(range((last - first).days + 1), 4)]
    return {
        "from": str(first),
        "to": str(last),
        "every": every,
        "calendar": draw.sample(list(CALENDARS), draw.choice([1, 1, 2, 3])),
        "roll": draw.choice(list(ROLLS)),
        "end_of_month": draw.random() < 0.6,
        "stub": draw.choice(["short", "long"]),
        "closed": list(map(str, near[: draw.choice([0, 0, 2])])),
        "open": list(map(str, near[2 : draw.choice([2, 2, 4])])),
    }


def by_quantlib(rule: dict) -> list[str]:
    calendar = ql.JointCalendar([CALENDARS[name] for name in rule["calendar"]])
    for day in rule["closed"]:
        calendar.addHoliday(ql.DateParser.parseISO(day))
    for day in rule["open"]:
        calendar.removeHoliday(ql.DateParser.parseISO(day))
    first, last = (ql.DateParser.parseISO(rule[key]) for key in ("from", "to"))
    period, roll = ql.Period(rule["every"]), ROLLS[rule["roll"]]
    if period.units() == ql.Days:
        business = calendar.businessDayList(first, last)
        days = sorted({*business[:: period.length()], business[-1]})
        is_regular = (len(business) - 1) % period.length() == 0
    else:

        def until(end: ql.Date) -> list[ql.Date]:
            forward = ql.DateGeneration.Forward
            eom = rule["end_of_month"]
            return list(ql.Schedule(first, end, period, calendar, roll, roll, forward, eom))

        days = until(last)
        is_regular = days[-1] in until(last + 3 * period)
    if rule["stub"] == "long" and not is_regular and len(days) > 2:
        del days[-2]
    return [day.ISO() for day in days]


def by_wmsv(rule: dict) -> list[str]:
    return list(map(str, Rule(**rule).days(datetime.date(2026, 1, 5), datetime.date(2080, 1, 1))))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", nargs="?", type=int, default=1000, help="1,000 rules by default")
    parser.add_argument("--record", action="store_true", help="write tests/products/schedules.json")
    arguments, draw = parser.parse_args(), random.Random(1)
    if arguments.record:
        rules = [random_rule(draw, 5) for _ in range(120)]
        cases = ",\n".join(json.dumps([rule, " ".join(by_quantlib(rule))]) for rule in rules)
        source = f"QuantLib {ql.__version__}, through scripts/validate/schedules.py"
        RECORDED.write_text(f'{{"source": "{source}", "cases": [\n{cases}\n]}}\n')
        return
    rules = [random_rule(draw, 24) for _ in range(arguments.count)]
    differing = [rule for rule in rules if by_wmsv(rule) != by_quantlib(rule)]
    for rule in differing[:10]:
        ours, theirs = set(by_wmsv(rule)), set(by_quantlib(rule))
        print(
            rule, "\n  only wmsv:", sorted(ours - theirs), "only QuantLib:", sorted(theirs - ours)
        )
    print(f"{len(differing)} of {len(rules)} rules differ from QuantLib {ql.__version__}")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
