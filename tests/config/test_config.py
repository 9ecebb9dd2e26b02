"""Config files as people type them."""

import codecs
import json
import re
import tracemalloc

import jsonschema
import pytest
import yaml

import wmsv_cli as wmsv
from tests.cases import ENTRIES, ROOT, config_of
from wmsv_cli.config.document import MAX_BYTES
from wmsv_cli.config.examples import example_names
from wmsv_cli.config.load import parse_config
from wmsv_cli.config.schema import json_schema
from wmsv_cli.config.slips import likely_slips

CLEAN = """\
# café
model:
  type: wishart
  delta: 1.1
  x0: [[0.03, 0.01], [0.01, 0.02]]
  H: [[-1.2, -0.9], [-0.1, -1.1]]
  Sigma: [[0.3, 0.2], [0.1, 0.3]]
  R: [[-0.2, -0.1], [-0.2, -0.7]]
market:
  spot: 100
  rate: 0.03
option:
  type: european
  right: call
  strike: 100
  maturity: 0.5
simulation:
  method: exact
  paths: 1000000
  tolerance: 0.001
  seed: 10
"""


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def problems(text):
    with pytest.raises(wmsv.InputError) as error:
        parse_config(text, "f.yaml")
    return str(error.value).split("\n")


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" ", "\xa0").encode(),
        edited("-1.2", "–1.2").encode("cp1252"),
        json.dumps(yaml.safe_load(CLEAN), indent="\t").encode(),
    ],
    ids=lambda data: str(len(data)),
)
def test_encodings_and_line_ends(data, tmp_path):
    (tmp_path / "c.yaml").write_bytes(data)
    assert wmsv.load_config(tmp_path / "c.yaml") == parse_config(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("1000000", form) for form in ("1e6", "1_000_000", "'1000000'", "1.0E+6")),
        ("0.001", "1e-3"),
        ("seed: 10", "seed: 010"),
        *(("rate: 0.03", f"rate: {form}") for form in ("3%", "'3 %'", '"0.03"', "+.03", "3e-2")),
        ("-1.2", "−1.2"),
        *(
            ("maturity: 0.5", f"maturity: {form}")
            for form in ("6m", "6M", "182.5d", "0.5y", "1/2", "6 months")
        ),
        ("wishart", "Wishart"),
        ("call", "CALL"),
        ("method: exact", "Method: KK"),
        ("Sigma:", "sigma:"),
        ("market:", "MARKET:"),
        ("  H:", "  M:"),
        ("Sigma:", "Q:"),
        ("delta:", "beta:"),
        *(
            ("[[-1.2, -0.9], [-0.1, -1.1]]", form)
            for form in (
                "[-1.2 -0.9; -0.1 -1.1]",
                "'[-1.2, -0.9; -0.1, -1.1]'",
                "[-1.2, -0.9; -0.1, -1.1]",
                "[[-1.2,-0.9],[-0.1,-1.1]]",
            )
        ),
        ("strike: 100", "strike: [100]"),
        ("spot: 100", "spot:\t100\t"),
        ("  spot: 100\n", "  <<: {spot: 100}\n"),
        ("  rate: 0.03\n", "  rate: 0.03\n  dividends:\n"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert parse_config(edited(old, new)) == parse_config(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "start", "rule"),
    [
        (
            "  rate: 0.03\n",
            "  rate: 0.03\n  rate: 0.04\n",
            "12: market.rate",
            "duplicate of the key on line 11",
        ),
        ("  R:", "  M: 1\n  R:", "8: model.M", "same as H"),
        ("strike:", "stirke:", "15: option.stirke", "did you mean strike?"),
        ("  spot", "\tspot", "10: spot", "tab"),
        ("strike: 100", "strike: 99,5", "15: option.strike", "comma could mark decimals"),
        ("strike: 100", "strike: [99,5, 100,5]", "15: option.strike", "comma could mark decimals"),
        ("1000000", "1,000,000", "19: simulation.paths", "comma"),
        ("1000000", "100.000", "19: simulation.paths", "thousands"),
        ("1000000", "10⁶", "19: simulation.paths", "must be a number"),
        ("rate: 0.03", "rate: .nan", "11: market.rate", "finite"),
        ("-0.9]", "NaN]", "6: model.H", "finite"),
        ("delta: 1.1", "beta: 0.58", "4: model.beta", "at least d - 1 = 1"),
        ("[0.01, 0.02]]", "[0.02, 0.02]]", "5: model.x0", "symmetric"),
        ("[0.01, 0.02]]", "[0.01, 0.001]]", "5: model.x0", "positive semidefinite"),
        ("-0.7]]", "-1.7]]", "8: model.R", "I - R R^T must be positive semidefinite"),
        ("[[0.3, 0.2], [0.1, 0.3]]", "[[0.3, 0.2]]", "7: model.Sigma", "square"),
        ("[[0.3, 0.2], [0.1, 0.3]]", "0.3", "7: model.Sigma", "2 x 2, like x0"),
        ("european", "europian", "13: option.type", "did you mean european?"),
        ("european", "asian\n  dates: [0.25, 0.75]", "14: option.dates", "end by the maturity"),
        ("european", "asian\n  dates: 1e9", "14: option.dates", "between 1 and 5000"),
        ("1000000", "1e13", "19: simulation.paths", "between 2 and"),
        ("maturity: 0.5", "maturity: -1", "16: option.maturity", "(got -1)"),
        ("rate: 0.03", "dividends: {0.5: 2}", "11: market.dividends", "must be a list"),
        ("  spot: 100\n", "", "9: market.spot", "missing"),
        ("right: call", "right: [call", "15:", "not valid YAML"),
        ("right: call", "right: *call", "14:", "names no anchor"),
        ("simulation:", "---\nsimulation:", "17:", "second YAML document"),
        ("  rate: 0.03", "  <<: [0.03]", "11: market", "must name a section"),
    ],
)
def test_each_mistake_names_its_line_key_and_rule(old, new, start, rule):
    (message,) = problems(edited(old, new))
    assert message.startswith(f"f.yaml:{start}")
    assert rule in message


def test_all_mistakes_are_reported_at_once():
    text = (
        edited("delta: 1.1", "delta: 0.5").replace("spot", "spott").replace("call", "cal")
        + "  seed: 2\n"
    )
    assert [line.split(":")[1] for line in problems(text)] == ["4", "10", "14", "22"]


def test_the_python_api_raises_the_same_errors():
    with pytest.raises(wmsv.InputError, match=r"rho: must be between -1 and 1 \(got 2\)"):
        wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0.3, rho=2)


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30)
)


@pytest.mark.parametrize(
    "text",
    [
        BOMB,
        "a: &a [*a]",
        "a: " + "[" * 100_000,
        "a: &a [" + "1, " * 5000 + "]\nb: [" + "*a, " * 3000 + "]",
        "a: &a " + "[" * 15 + "]" * 15 + "\nb: " + "[" * 15 + "*a" + "]" * 15,
        edited("[[0.03, 0.01], [0.01, 0.02]]", str([[0] * 11] * 11)),
        edited("strike: 100", f"strike: {list(range(1, 10_002))}"),
        edited("rate: 0.03", "rate: 5").replace("0.5", "100"),
    ],
    ids=["aliases", "cycle", "nesting", "lists", "nested aliases", "factors", "options", "accrual"],
)
def test_past_a_limit_is_refused_in_little_memory(text, tmp_path):
    (tmp_path / "c.yaml").write_text(text)
    tracemalloc.start()
    with pytest.raises(wmsv.InputError, match="limit of"):
        wmsv.load_config(tmp_path / "c.yaml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.slow
def test_a_huge_file_is_refused_unread_and_a_long_list_early(tmp_path):
    with (tmp_path / "c.yaml").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(wmsv.InputError, match="past the limit of 256 MB"):
        wmsv.load_config(tmp_path / "c.yaml")
    (message,) = problems("a:\n" + "- 1\n" * 300_000)
    assert message.startswith("f.yaml:254999: has more than the limit of 250,000 values")


def test_a_copied_section_keeps_its_lines_and_the_first_copy_wins():
    text = edited("  spot: 100\n", "  <<: [{spot: 100}, {spot: 5, rate: 9}]\n")
    assert parse_config(text) == parse_config(CLEAN)
    text = edited("option:\n", "options:\n- &call\n").replace("sim", "- {<<: *call, name: b}\nsim")
    starts = [line.split(": ")[:2] for line in problems(text.replace("0.5", "x"))]
    assert starts == [["f.yaml:17", f"options[{index}].maturity"] for index in (0, 1)]


def test_names_keep_their_characters():
    data = yaml.safe_load(CLEAN)
    data["option"]["name"] = name = "my\xa0hedge 期权\u3000甲 📈"
    assert "\\ud83d\\udcc8" in json.dumps(data)
    for text in (json.dumps(data), yaml.dump(data, allow_unicode=True)):
        assert parse_config(text).options[0].name == name
    (message,) = problems(json.dumps(data).replace("\\udcc8", ""))
    assert "option.name: has half of an escaped surrogate pair" in message


def test_likely_unit_slips_are_warned_of():
    assert not list(likely_slips(parse_config(CLEAN)))
    (warning,) = likely_slips(parse_config(edited("rate: 0.03", "rate: 3")))
    assert "write 0.03" in warning
    (warning,) = likely_slips(parse_config(edited("maturity: 0.5", "maturity: 90")))
    assert "90d" in warning


@pytest.mark.parametrize("name", example_names())
def test_examples_fit_the_schema_and_survive_saving(name, tmp_path):
    path = wmsv.example_path(name)
    config = wmsv.load_config(path)
    wmsv.save_config(config, tmp_path / "saved.yaml")
    assert wmsv.load_config(tmp_path / "saved.yaml") == config
    assert not list(likely_slips(config))
    dates_as_text = re.sub(r"\d{4}-\d\d-\d\d", r"'\g<0>'", path.read_text())  # as in an editor
    jsonschema.validate(yaml.safe_load(dates_as_text), json_schema())


def test_the_published_schema_is_current_and_strict():
    assert json.loads((ROOT / "docs/config.schema.json").read_text()) == json_schema()
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(edited("strike:", "stirke:")), json_schema())


def test_every_reference_entry_is_a_valid_json_config():
    for name, entry in ENTRIES.items():
        text = json.dumps({key: entry[key] for key in ("model", "market", "option")})
        assert parse_config(text) == config_of(name)
