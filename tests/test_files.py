"""Text whose encoding cannot be told."""

from pathlib import Path

import pytest

import wmsv_cli as wmsv

HESTON = wmsv.example_path("heston").read_text("utf-8")


def priced(cli, name, encoding):
    text = HESTON.replace("  right:", f"  name: {name}\n  right:")
    Path("c.yaml").write_bytes(text.encode(encoding))
    return cli("price", "c.yaml", "--method", "fourier")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Опцион", "cp1251"), ("期权", "gbk"), ("Złoty", "cp1250"), ("Société", "cp1252")],
)
def test_a_guessed_code_page_is_warned_of(cli, name, encoding):
    status, _, err = priced(cli, name, encoding)
    line = HESTON.partition("  right:")[0].count("\n") + 1
    assert (status, err.startswith(f"warning: c.yaml:{line}: is not UTF-8")) == (0, True)
    assert name.encode(encoding).decode("cp1252") in err


@pytest.mark.parametrize(
    ("name", "encoding"), [("Опцион", "utf-8"), ("期权", "utf-16"), ("Jo’s – hedge", "cp1252")]
)
def test_text_that_leaves_no_doubt_is_not(cli, name, encoding):
    status, out, err = priced(cli, name, encoding)
    assert (status, name in out, err) == (0, True, "")


def test_one_stray_zero_is_not_taken_for_utf_16(cli):
    Path("c.yaml").write_bytes(b"model: {type: heston}\0\nmarket:\n\n")
    assert "is not text in a known encoding" in cli("price", "c.yaml")[2]
