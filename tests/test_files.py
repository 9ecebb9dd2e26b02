"""Text whose encoding cannot be told, and outputs as Windows treats them."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from wmsv_cli.tables import files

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


def test_piped_results_are_utf_8_whatever_the_code_page(tmp_path):
    text = HESTON.replace("  right:", "  name: Société 期权\n  right:")
    (tmp_path / "c.yaml").write_text(text, "utf-8")
    command = ["price", tmp_path / "c.yaml", "--method", "fourier", "--format", "csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output([sys.executable, "-m", "wmsv_cli", *command], env=environment)
    assert "Société 期权".encode() in out


def refuse(*arguments, **_):
    raise PermissionError(errno.EACCES, "Permission denied")


def test_a_folder_that_refuses_files_is_tried_once(tmp_path, monkeypatch):
    """As on Windows, where the folder seems writable until a file is made in it."""
    tries = []
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    monkeypatch.setattr(files, "open", lambda *a: refuse(tries.append(a)), raising=False)
    with pytest.raises(wmsv.InputError, match="cannot be written"):
        files.check_writable(tmp_path / "out.csv")
    assert len(tries) == 1


def test_a_file_that_excel_holds_is_found_before_the_run(cli, monkeypatch):
    Path("out.csv").write_text("old")
    held = lambda path, mode: refuse() if mode == "r+b" else open(path, mode)  # noqa: E731, SIM115
    monkeypatch.setattr(files, "open", held, raising=False)
    status, _, err = cli("price", wmsv.example_path("heston"), "--out", "out.csv")
    assert (status, "open in another program" in err) == (2, True)


def test_a_result_is_kept_if_excel_opens_the_file_during_the_run(cli, monkeypatch):
    Path("out.csv").write_text("old")
    Path("out-2.csv").write_text("older")
    monkeypatch.setattr(os, "replace", refuse)
    flags = "--method", "fourier", "--format", "csv", "--out", "out.csv"
    status, _, err = cli("price", wmsv.example_path("heston"), *flags)
    assert (status, "out-3.csv instead" in err) == (1, True)
    kept = {path.name: path.read_text()[:6] for path in Path().iterdir()}
    assert kept == {"out.csv": "old", "out-2.csv": "older", "out-3.csv": "option"}
