"""Names and digits survive every format."""

import csv
import io
import re
from pathlib import Path

import pytest
import yaml

import wmsv_cli as wmsv
from tests.processes import results
from wmsv_cli.cli.report.prices import price_report
from wmsv_cli.cli.report.terminal import styled

HESTON = wmsv.example_path("heston")
NAMES = ["[red]x", "$a_b$", "=1+1", "\x1b[2J", r"$\bad{$ | 50% & <b>"]


@pytest.fixture
def named(cli):
    config = yaml.safe_load(HESTON.read_text())
    option = config.pop("option")
    Path("n.yaml").write_text(
        yaml.safe_dump(config | {"options": [option | {"name": n} for n in NAMES]})
    )
    return lambda *more: cli("compare", "n.yaml", "--methods", "exact", "--paths", "1000", *more)


def test_names_stay_text_in_every_format(named):
    table = named("--plot", "p.svg")[1]
    assert all(name in table for name in (*NAMES[:3], r"\x1b[2J"))
    assert all(f"<!-- {name} -->" in Path("p.svg").read_text() for name in NAMES[:3])
    assert [result["option"] for result in results(named("--format", "json"))] == NAMES
    rows = list(csv.DictReader(io.StringIO(named("--format", "csv")[1])))
    assert [row["option"] for row in rows][:4] == ["[red]x", "$a_b$", "'=1+1", r"\x1b[2J"]
    latex = named("--format", "latex")[1]
    assert r"\$a\_b\$" in latex
    assert r"\$\textbackslash{}bad\{\$ \textbar{} 50\% \& \textless{}b" in latex
    assert r"\[red\]x" in named("--format", "markdown")[1]


@pytest.mark.parametrize("width", [24, 40, 60, 80])
def test_a_narrow_table_loses_no_digit(width):
    found = wmsv.compare(
        wmsv.load_config(HESTON), ["exact", "euler", "fourier"], paths=1000, greeks=True
    )
    tables = price_report(found).tables
    narrow, wide = styled(tables, width).plain, styled(tables, 500).plain
    assert max(map(len, narrow.splitlines())) <= width
    assert set(re.findall(r"\S*\d\S*", wide)) <= set(narrow.split())
