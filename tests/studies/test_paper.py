"""The paper's experiments."""

from pathlib import Path

import numpy as np
import pytest

from tests.cases import assert_agrees
from tests.processes import results


@pytest.mark.slow
def test_reproduce_shows_every_row_beside_the_papers(cli):
    rows = results(cli("reproduce", "all", "--scale", "1%", "--format", "json"))
    assert [sum(row["table"] == f"table{n}" for row in rows) for n in (1, 2, 3, 4)] == [
        12,
        12,
        13,
        13,
    ]
    assert rows[15]["paper"] == {
        "price": 0.113085,
        "std_error": 0.1642e-3,
        "covered": True,
        "seconds": 306.8,
        "reference": 0.113,
    }
    assert len({(row["h"], row["N"]) for row in rows if row["method"] == "bk"}) == 12
    assert all(
        abs(r["price"] - r["reference"]) < 4 * r["std_error"]
        for r in rows
        if r["method"] == "exact"
    )
    assert Path("figure1.png").exists()
    assert "0.07 above" in cli("reproduce", "table4", "--scale", "0.001", "--format", "markdown")[1]


@pytest.mark.slow
def test_the_papers_euler_figures_are_the_variants_and_not_the_printed_schemes(cli):
    rows = results(cli("reproduce", "table2", "--scale", "0.3", "--seed", "1", "--format", "json"))
    assert [("variant" in row) for row in rows] == [row["method"] == "euler" for row in rows]
    coarse = [row for row in rows if row["steps"] == 50]
    weights = np.array([row["paths"] for row in coarse]) / sum(row["paths"] for row in coarse)

    def pooled(figures):
        prices, errors = np.array([(each["price"], each["std_error"]) for each in figures]).T
        return weights @ prices, np.linalg.norm(weights * errors)

    paper, its_error = pooled(row["paper"] for row in coarse)
    variant, error = pooled(row["variant"] for row in coarse)
    # Without the extra step, partial truncation is 1.4e-3 lower.
    assert_agrees(variant, np.hypot(error, its_error), paper, 3e-4)
    assert pooled(coarse)[0] > paper + 6e-3
