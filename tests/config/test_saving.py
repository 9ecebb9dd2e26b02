"""What `save_config` writes loads again."""

import numpy as np
import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

import wmsv_cli as wmsv
from tests.cases import config_of

AWKWARD = st.sampled_from("\xa0\u3000\u200b\ufeff\u2028\x85\t\r\n\0\x1a \"'\\#:,-&*[{~é📈1")


def with_options(*options, **sections):
    return config_of("paper-delta-1.1", options=options, **sections)


def assert_survives(config, folder):
    wmsv.save_config(config, folder / "saved.yaml")
    assert wmsv.load_config(folder / "saved.yaml") == config
    return (folder / "saved.yaml").read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


@pytest.mark.slow
@given(st.text(AWKWARD | st.characters(exclude_categories=["Cs"]), max_size=200))
@example("null")
@example("")
@example("n" * 200)
@example("a:\xa0b")
@example("a long  name " * 15)
def test_any_name(folder, name):
    option = {"type": "european", "right": "put", "maturity": 1, "name": name}
    assert_survives(with_options(option | {"strike": 1}, option | {"strike": [1, 2]}), folder)


def test_the_file_reads_well_here_and_in_another_program(folder):
    config = with_options(
        wmsv.European(right="put", strike=1e-5, maturity=1, name="Société"),
        wmsv.European(right="put", strike=1, maturity=1, name="no"),
        market={"spot": 1, "rate": {0.25: 0.03}, "dividends": [{"time": 1, "amount": 0.1}]},
        simulation={"greeks": True, "seed": 2**63 - 1},
    )
    text = assert_survives(config, folder)
    data = yaml.safe_load(text)
    assert "name: Société" in text
    assert "- [0.0298, 0.0119]" in text
    assert (data["options"][0]["strike"], data["options"][1]["name"]) == (1e-5, "no")
    assert (data["market"]["rate"], data["simulation"]["greeks"]) == ({0.25: 0.03}, True)


@pytest.mark.slow
def test_a_config_of_many_listed_dates(folder):
    times = np.sort(np.random.default_rng(1).random(5000))
    options = [wmsv.Asian(right="put", strike=1, maturity=1, dates=times[i:]) for i in range(25)]
    assert len(assert_survives(with_options(*options), folder)) > 2e6


def test_what_could_not_be_read_back_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr("wmsv_cli.config.nodes.MAX_VALUES", 100)
    market = {"spot": 1, "rate": dict.fromkeys(range(100), 0.01)}
    with pytest.raises(wmsv.InputError, match=r"not written.*fewer curve points"):
        wmsv.save_config(with_options(market=market), tmp_path / "saved.yaml")
    assert not list(tmp_path.iterdir())
