"""Plots, tables of paths and the paper's experiments, from Python."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON, PAPER, ROOT

NAME = r"$\oops$ at $5"
CONFIG = wmsv.Config(
    model=PAPER,
    market={"spot": 100, "valuation_date": "2026-01-05"},
    option=wmsv.European(right="call", strike=100, maturity="2026-01-21", name=NAME),
    simulation={"paths": 50, "seed": 1},
)
DAILY = {"every": "1d", "calendar": "NYSE"}


def test_sample_takes_a_rule():
    samples = wmsv.sample(CONFIG, DAILY)
    assert [day[-2:] for day in samples.dates[-4:]] == ["15", "16", "20", "21"]
    np.testing.assert_array_equal(samples.log_price, wmsv.sample(CONFIG, samples.dates).log_price)
    longer = wmsv.sample(CONFIG, {"from": "2025-12-05", "every": "1m", "to": "2026-03-05"})
    assert longer.dates == ("2026-02-05", "2026-03-05")
    assert repr(longer) == "<Samples: 50 paths on 2 dates by exact, seed 1>"
    with pytest.raises(wmsv.InputError, match=r"dates: needs market\.valuation_date"):
        wmsv.sample(wmsv.Config(model=HESTON, market={"spot": 1}), DAILY)


@pytest.mark.parametrize("rule", ["every=1d,calendar=NYSE", "{every: 1d, calendar: [NYSE]}"])
def test_paths_as_csv(cli, rule):
    wmsv.save_config(CONFIG, "config.yaml")
    assert cli("sample", "--dates", rule, "--paths", "3000", "--out", "s.csv")[0] == 0
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    samples = wmsv.sample(CONFIG, DAILY, paths=3000)
    assert [float(row["log_price"]) for row in rows] == samples.log_price.ravel().tolist()
    assert [float(row["x_1_2"]) for row in rows] == samples.x[..., 0, 1].ravel().tolist()
    assert (rows[-1]["path"], rows[-1]["date"]) == ("2999", "2026-01-21")


def test_paths_as_parquet(cli):
    pandas = pytest.importorskip("pandas")
    from pyarrow import parquet

    wmsv.write_samples(CONFIG, "s.parquet", DAILY, paths=20_000)
    stored, frame = (
        pandas.read_parquet("s.parquet"),
        wmsv.sample(CONFIG, DAILY, paths=20_000).to_frame(),
    )
    assert parquet.ParquetFile("s.parquet").num_row_groups > 1
    assert stored.drop(columns="date").equals(frame.drop(columns="date"))
    assert json.loads(parquet.read_schema("s.parquet").metadata[b"wmsv"])["seed"] == 1
    with pytest.raises(wmsv.InputError, match=r"not written as \.xlsx"):
        wmsv.write_samples(CONFIG, "s.xlsx")


def test_a_plot_of_paths_draws_them():
    samples = wmsv.sample(CONFIG, DAILY)
    line = wmsv.plot(samples).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), [100, *np.exp(samples.log_price[0])])


def test_a_plot_of_results_has_a_bar_for_each_figure():
    results = wmsv.price(CONFIG, method="fourier", risk="delta")
    figure = wmsv.plot(results)
    bars = {axes.get_title(): axes.patches[0].get_width() for axes in figure.axes}
    assert bars == {"price": results[0].price, "delta": results[0].greeks["delta"].value}
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(wmsv.InputError, match="cannot draw a float"):
        wmsv.plot(results[0].price)


def test_the_other_plots(tmp_path):
    compared = wmsv.compare(CONFIG, ["euler"], steps=[2, 4])
    assert wmsv.plot(compared, tmp_path / "p.svg").axes[0].get_xlabel() == "seconds a run"
    assert (tmp_path / "p.svg").read_text().startswith("<?xml")
    smile = wmsv.smile(CONFIG, [95, 105], ["1m"])
    assert wmsv.plot(smile).axes[0].lines[0].get_ydata()[0] == 100 * smile.points[0].implied_vol
    assert "Density" in wmsv.plot(wmsv.reproduce("figure1", 1e-3)).axes[0].get_title()


def test_a_dollar_in_a_files_name_is_no_mathematics(cli):
    shutil.copy(ROOT / "configs/chain.csv", "$SPX_$_.csv")
    assert cli("quotes", "$SPX_$_.csv", "--max-maturity", "2m", "--plot", "q.png")[0] == 0


def test_reproduce_gives_the_commands_rows(cli):
    table = wmsv.reproduce("Table4", 1e-6, seed=3)
    out = cli("reproduce", "table4", "--scale", "1e-6", "--seed", "3", "--format", "json")[1]
    assert [row.result.price for row in table.rows] == [
        r["price"] for r in json.loads(out)["results"]
    ]
    assert "paper_price" in table._repr_html_()
    with pytest.raises(wmsv.InputError, match="did you mean table"):
        wmsv.reproduce("table5")
