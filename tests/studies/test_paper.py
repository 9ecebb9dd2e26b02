"""The paper's experiments."""

from pathlib import Path

from tests.processes import results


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
