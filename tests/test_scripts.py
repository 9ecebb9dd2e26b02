"""The slow checks in scripts/ still run, so that a change to the product cannot disable one."""

import os
import re
import runpy
import sys

import pytest

from scripts.validate import honest_errors
from tests.cases import ROOT

RUNNABLE = [
    script
    for script in sorted(ROOT.glob("scripts/*/*.py"))
    if '__name__ == "__main__"' in script.read_text("utf-8")
]


@pytest.mark.parametrize("family", ["usual", "factors", "assets"])
def test_a_case_of_the_coverage_script_compares_its_price_and_its_greeks(family):
    config, truth = honest_errors.FAMILIES[family][1](1, 0)
    scores = {name: z for name, z, _ in honest_errors.misses(config, truth)}
    assert {"price", "rho", "theta"} <= set(scores)
    assert max(map(abs, scores.values())) < 4


@pytest.mark.parametrize("script", RUNNABLE, ids=lambda script: script.stem)
def test_a_script_answers_help_without_doing_its_work(script, monkeypatch, capsys):
    text = script.read_text("utf-8")
    assert "argparse" in text  # or running it might take hours, and overwrite files
    assert all(script.parents[int(up)] == ROOT for up in re.findall(r"\.parents\[(\d)\]", text))
    monkeypatch.setattr(sys, "argv", [script.name, "--help"])
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(os, "environ", os.environ.copy())
    if re.search("^import QuantLib", text, re.M):
        pytest.importorskip("QuantLib")
    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.startswith("usage: ")
