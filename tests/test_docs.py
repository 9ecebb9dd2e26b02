"""The examples in the manual run, and its links and names are real."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT
from wmsv_cli.config.load import parse_config
from wmsv_cli.products.registry import PRODUCTS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(
        r"^```(python|yaml|sh|csv \S+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, cli):
    shutil.copytree(ROOT / "configs", "configs")
    namespace = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, namespace)
        elif language.startswith("csv"):
            Path(language.split()[1]).write_text(text, "utf-8")
        elif named := re.match(r"# (\w+\.yaml)\n", text):
            Path(named[1]).write_text(text, "utf-8")
        elif language == "yaml":
            assert all(result.price > 0 for result in wmsv.price(parse_config(text)))
        else:
            for line in re.findall(r"^(?:wmsv|python3 scripts/run.py) (?!--test)(.*)", text, re.M):
                status, _, err = cli(*shlex.split(line, comments=True))
                assert status == 0, (line, err)


@pytest.mark.slow
def test_the_notebook_runs(cli):
    pytest.importorskip("pandas")
    cells = json.loads((ROOT / "docs/notebook.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    assert names["fit"].rmse < 0.01
    assert names["by_book"].loc["hedges", "delta"] == pytest.approx(-names["hedge"], rel=0.02)
    assert names["figure"]._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_product_and_setting_is_documented():
    text = {page.stem: page.read_text("utf-8") for page in PAGES}
    for name in set(wmsv.__all__) - {"__version__"}:
        assert getattr(wmsv, name).__name__ == name
        assert f"`{name}" in text["api"]
    assert all(f"| `{kind}` |" in text["products"] for kind in PRODUCTS)
    assert all(f"`{key}`" in text["config"] for key in wmsv.Simulation.model_fields)
