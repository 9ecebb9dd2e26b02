"""A table of trades gives the options that the same trades in YAML do."""

import csv
import datetime
import json
from pathlib import Path

import openpyxl
import pytest
import yaml

import wmsv_cli as wmsv
from tests.cases import HESTON, ROOT
from wmsv_cli.config.blotter.cells import FLAGS, TIMES
from wmsv_cli.config.schema import json_schema

MARKET = {"spot": 100, "valuation_date": "2026-01-05"}
CALL = {"type": "european", "right": "call", "strike": 100, "maturity": "2026-07-06"}
ASIAN = CALL | {"type": "asian"}
HEAD = "type,right,strike,maturity"
ROW = "european,call,100,2026-07-06"


@pytest.fixture(autouse=True)
def folder(cli):
    Path("model.yaml").write_text(json.dumps({"model": HESTON.plain(), "market": MARKET}))


def options_in(text):
    Path("t.csv").write_text(text, "utf-8")
    return wmsv.load_config("model.yaml", "t.csv").options


def options_of(*entries):
    return wmsv.Config(model=HESTON, market=MARKET, options=entries).options


def errors_in(text):
    with pytest.raises(wmsv.InputError) as error:
        options_in(text)
    return str(error.value).split("\n")


def example_book():
    """The bundled book as rows, and as the options that it gives."""
    book = yaml.safe_load((ROOT / "configs/book.yaml").read_text())
    rows = []
    for number, trade in enumerate(book["options"]):
        trade["tags"] = {"Trade ID": f"00{number}"}
        rule = trade["dates"] if isinstance(trade.get("dates"), dict) else {}
        rows.append(
            trade | rule | trade["tags"] | {"tags": None} | ({"dates": None} if rule else {})
        )
    market = MARKET | {"fixings": ROOT / "configs/closes.csv"}
    return rows, wmsv.Config(model=HESTON, market=market, options=book["options"])


def as_cell(value):
    return "; ".join(map(str, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx", "t.txt"])
def test_the_example_book_as_a_file(name):
    rows, config = example_book()
    headings = list({key: None for row in rows for key in row})
    table = [["My book"], [], headings, *([as_cell(r.get(h)) for h in headings] for r in rows)]
    if name == "t.xlsx":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(name)
    else:
        with open(name, "w", newline="") as file:
            csv.writer(file, delimiter="," if name == "t.csv" else "\t").writerows(table)
    wmsv.save_config(config.replace(options=()), "model.yaml")
    assert wmsv.load_config("model.yaml", name) == config


def test_the_example_book_as_a_frame():
    pandas = pytest.importorskip("pandas")
    rows, config = example_book()
    assert config.replace(options=pandas.DataFrame(rows)) == config
    nested = [
        option.plain(exclude_defaults=True) | {"type": option.type} for option in config.options
    ]
    assert config.replace(options=pandas.json_normalize(nested)) == config
    days = [datetime.date(2026, 2, 2), pandas.Timestamp("2026-03-02")]
    frame = pandas.DataFrame([ASIAN | {"dates": days}])
    assert wmsv.load_config("model.yaml", frame).options == options_of(ASIAN | {"dates": days})
    with pytest.raises(wmsv.InputError, match=r"^DataFrame.iloc\[1\]: strike: must be a number"):
        config.replace(options=pandas.DataFrame([CALL, CALL | {"strike": "ATM"}]))


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        (f'{HEAD},notional\n{ROW},"-1,000,000"', {"notional": -1e6}),
        (f'{HEAD},Notional ($)\n{ROW},"($2,500.50)"', {"notional": -2500.5}),
        (
            "Type;C/P;Strike;Expiry;Notional\nEuropean;C;99,5;06.07.2026;1.000",
            {"strike": 99.5, "notional": 1000},
        ),
        (f"{HEAD},dates\nasian,call,100,2026-07-06,46209", ASIAN | {"dates": ["2026-07-06"]}),
        (f"{HEAD},notional\n{ROW},250-", {"notional": -250}),
        (f"{HEAD},mark,rebate\neuropean,call,100,46209,#N/A,-", {}),
        (f"{HEAD},name,id\n{ROW},1.50,007", {"name": "1.50", "tags": {"id": "007"}}),
        (f",{HEAD},calendar,roll\n0,{ROW},NYSE,preceding", {}),
        (f"{HEAD}\neuropean,call,90; 110,6-Jul-26", {"strike": [90, 110]}),
        (
            f"{HEAD},dates\nasian,call,100,6m,1m 0.25",
            ASIAN | {"maturity": 0.5, "dates": ["1m", 0.25]},
        ),
        (
            f'{HEAD},dates\nasian,call,100,20260706,"Feb 2, 2026; 3/13/2026"',
            ASIAN | {"dates": ["2026-02-02", "2026-03-13"]},
        ),
        (
            f"{HEAD},Every,Calendar,End of month,closed\n"
            "asian,call,100,2026-07-06,1m,none,Y,2026-02-05",
            ASIAN
            | {"dates": {"every": "1m", "calendar": "none", "eom": True, "closed": "2026-02-05"}},
        ),
        (
            f'{HEAD},dates\nasian,call,100,2026-07-06,"{{every: 1w, calendar: [NYSE, LSE]}}"',
            ASIAN | {"dates": {"every": "1w", "calendar": "NYSE+LSE"}},
        ),
    ],
)
def test_cells_as_people_type_them(text, terms):
    assert options_in(text) == options_of(CALL | terms)


def test_a_heading_in_per_cent_scales_its_numbers():
    text = "type,maturity,dates,Coupon (%),protection level %\nautocallable,1,4,2,60%"
    (note,) = options_in(text)
    assert (note.coupon, note.protection_level) == (0.02, 0.6)


def test_every_problem_names_its_row_and_column():
    rows = [
        f"{HEAD},notional,every,dates",
        "european,call,ATM,2026-07-06,1,,",
        f"{ROW},#REF!,,",
        "european,call,100,02/03/2026,1,,",
        "vix_future,call,,2026-07-06,1,,",
        "asian,call,100,2026-07-06,1,often,",
        "asian,call,100,2026-07-06,1,1m,12",
        "barrier,call,100,2026-07-06,1,,12",
        f"{ROW},-1,000,,",
        ",call,100,2026-07-06,1,,",
    ]
    expected = [
        "t.csv:2: strike (column C): must be a number",
        "t.csv:3: notional (column E): is a formula that failed",
        "t.csv:4: maturity (column D): the date could have the day or the month first",
        "t.csv:5: right (column B): is not a term of vix_future",
        "t.csv:6: every (column F): must be a whole period",
        "t.csv:7: dates (column G): cannot stand beside a value of every",
        "t.csv:8: barrier: is missing",
        "t.csv:8: kind: is missing",
        "t.csv:9: has more cells than there are headings; put quotes",
        "t.csv:10: needs a key `type`",
    ]
    found = errors_in("\n".join(rows))
    assert [line[: len(start)] for line, start in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Close\n2026-01-02,97", "t.csv: has no row of headings for trades"),
        (HEAD, "t.csv: has headings but no trade"),
        (f"{HEAD},Strike\n{ROW},90", "t.csv:1: Strike (column E): means the same as column C"),
        (f"{HEAD},notional (000s)\n{ROW},5", "t.csv:1: notional (000s) (column E): has a unit"),
        ("type;right;strike;maturity\neuropean;call;4.600;1", "could mark decimals or thousands"),
        (f"{HEAD}\neuropean,call,100,06/2026", "is a month without a day"),
        (f"{HEAD}\n{ROW}\nSymbol,Qty,Mark,Side\nSPY,1,2,B", "t.csv:3: has other headings"),
        (HEAD + f"\n{ROW}" * 10_001, "t.csv: has more trades than the limit of 10000"),
    ],
)
def test_a_table_that_cannot_be_read(text, message):
    (line,) = errors_in(text)
    assert message in line


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"{HEAD},notional\n{ROW},5\nTotal,,100,,5", "t.csv:3: is not a trade, and is left out"),
        (f"{HEAD},rebat\n{ROW},5", "is only a tag; did you mean rebate?"),
        (f"{HEAD},Contracts\n{ROW},5", "has no multiplier, so each counts as one unit"),
        (f"{HEAD},notional,Side\n{ROW},-5,Buy", "t.csv:2: Side (column F): buys, but"),
        (f"{HEAD},notional,Multiplier\n{ROW},5,100", "is not the quantity times the multiplier"),
        (f"{HEAD},Trade Date\n{ROW},02/03/2025", "Trade Date (column E): cannot be read"),
        (f"{HEAD},notional\n{ROW},", "t.csv:2: notional (column E): is empty"),
        (f"{HEAD},notional,Side,trader,market,desk,Qty\n{ROW},-5,Sell,a,b,c,5", ""),
    ],
)
def test_what_may_change_a_price_unseen_gets_a_warning(cli, text, warning):
    Path("t.csv").write_text(text)
    status, _, err = cli("price", "model.yaml", "t.csv", "--method", "fourier")
    assert (status, warning in err, err.count("\n")) == (0, True, bool(warning))


def test_the_trades_on_all_sheets_are_read(caplog):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    for title, strike in (("calls", 100), ("more", 110)):
        sheet = book.create_sheet(title)
        sheet.append(list(CALL))
        sheet.append(["european", "call", strike, datetime.date(2026, 7, 6)])
    book.save("t.xlsx")
    assert wmsv.load_config("model.yaml", "t.xlsx").options == options_of(
        CALL | {"strike": [100, 110]}
    )
    assert "those on calls, more" in caplog.text


def test_a_config_can_name_a_blotter_beside_it(cli):
    Path("desk").mkdir()
    Path("desk/t.csv").write_text(f"{HEAD}\n{ROW}")
    Path("desk/book.yaml").write_text("options: t.csv")
    assert wmsv.load_config("model.yaml", "desk/book.yaml").options == options_of(CALL)
    for trades in ("desk/book.yaml", "desk/t.csv"):
        assert "must differ" in cli("price", "model.yaml", trades, "--out", "desk/t.csv")[2]


def test_the_reader_knows_every_key_that_is_a_flag_or_a_schedule():
    definitions = json_schema()["$defs"]
    records = (fields["properties"] for fields in definitions.values())
    keys = [
        (k, json.dumps(s))
        for r in records
        if r.keys() & {"maturity", "every"}
        for k, s in r.items()
    ]
    assert {key for key, schema in keys if "boolean" in schema} == FLAGS
    assert {key for key, schema in keys if "Rule" in schema or '"date"' in schema} <= TIMES
