"""Several methods and sizes side by side."""

import re
from pathlib import Path

import pytest

from tests.processes import results


def test_compare_in_an_empty_folder_and_with_a_method_that_does_not_apply(cli):
    run = cli(
        "compare",
        "--methods",
        "exact,euler,bk",
        "--paths",
        "1e3,2_000",
        "--steps",
        "5,10",
        "--format",
        "json",
    )
    assert "bundled Heston example" in run[2]
    assert [(r["method"], r["steps"], r["paths"]) for r in results(run)][1:4] == [
        ("exact", None, 2000),
        ("euler", 5, 1000),
        ("euler", 5, 2000),
    ]
    cli("init")
    status, out, err = cli("compare", "--methods", "exact,euler,bk,fourier")
    assert (status, "./config.yaml" in err) == (0, True)
    assert "bk needs a one-factor model" in out
    assert re.search(r"euler .*0\.11300\*", out)
    assert max(map(len, out.splitlines())) <= 80
    assert cli("compare", "--methods", "bk")[0] == 2


def test_replications_add_coverage_and_a_plot(cli):
    run = cli(
        "compare",
        "--methods",
        "exact,euler",
        "--steps",
        "4",
        "--paths",
        "5000",
        "--replications",
        "40",
        "--plot",
        "p.png",
        "--format",
        "json",
    )
    exact, euler = results(run)
    assert exact["coverage_low"] < 0.95 < exact["coverage_high"]
    assert euler["coverage"] == 0
    assert euler["rmse"] == pytest.approx(euler["bias"], rel=0.05)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
