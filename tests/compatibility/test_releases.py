"""The two promises: programs written for a release keep working, and its files keep opening.

scripts/generate/snapshot_release.py records a release. Never edit what it wrote.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.compatibility import interface

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
FIXED_BY_THE_INPUT = {"format_version", "option", "method", "seed", "maturity", "strike", "paper"}
BY_TRANSFORM = {"reference", "model_vol", "market_vol", "spot_volatility", "long_run_volatility"}


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def run(cli):
    def output(*arguments):
        status, out, err = cli(*arguments)
        assert status == 0, err
        return out

    return output


def test_no_name_argument_flag_or_key_is_gone(release):
    promised = {line for line in stored(release, "interface") if " needs " not in line}
    assert sorted(promised - set(interface.promises())) == []


def test_nothing_released_needs_more_than_it_did(release):
    released = set(stored(release, "interface"))
    for line in set(interface.promises()) - released:
        subject, needs, _ = line.partition(" needs ")
        assert not needs or not released & {subject, f"{subject} exists"}, line


def assert_same_estimate(old, new, key):
    errors = math.hypot(old["std_error"] or 0, new["std_error"] or 0)
    allowed = {"abs": 4 * errors} if errors else {"rel": 1e-4, "abs": 1e-6}  # noise about 0
    assert new[key] == pytest.approx(old[key], **allowed)


def without_the_choice_of_auto(document):
    """Whether it takes `exact` or `split` for a trade follows their costs in each release."""
    simulated = {"method": "simulated", "steps": None, "terms": None, "route": None}
    results = [
        r | simulated if r["method"] in {"exact", "split"} else r for r in document["results"]
    ]
    return document | {"results": results}


def assert_same_meaning(old, new, key=None):
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), key
        if key is None and new.get("inputs", {}).get("command") == "risk":
            old, new = map(without_the_choice_of_auto, (old, new))
        if key == "worst_quote" and max(abs(old["error"]), abs(new["error"])) < 1e-7:
            return  # of an exact fit, where the optimiser's last step decides which it is
        for name in old:
            assert_same_meaning(old[name], new[name], name)
        for name in old.keys() & {"price", "value"} if "std_error" in old else ():
            if old[name] is not None and key != "paper":
                assert_same_estimate(old, new, name)
    elif key == "csv":
        assert [name for name in new if name in old] == old
    elif key == "results":
        for before, after in zip(old, new, strict=True):
            assert_same_meaning(before, after)
    elif old is not None:
        assert isinstance(new, int | float if isinstance(old, float) else type(old)), key
        if key in FIXED_BY_THE_INPUT:
            assert new == old
        elif key in BY_TRANSFORM:
            assert new == pytest.approx(old, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("line", interface.COMMANDS)
def test_json_fields_keep_their_meaning(line, run):
    new, outputs = interface.output_of(line, run), [stored(r, "outputs") for r in RELEASES]
    olds = [output[line] for output in outputs if line in output]
    assert olds
    for old in olds:
        assert_same_meaning(old, new)


def test_saved_configs_open_whole(release):
    saved = sorted(release.glob("saved-*.yaml"))
    assert saved
    for path in saved:
        (source,) = interface.TYPED.glob(f"{path.stem.removeprefix('saved-')}.*")
        assert wmsv.load_config(path) == wmsv.load_config(source)


STORED_RESULTS = [
    pytest.param(release, name, id=f"{release.name}-{name}")
    for release in RELEASES
    for name in interface.STORED_BOOKS
    if (release / f"{name}.json").exists()
]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name"), STORED_RESULTS)
def test_stored_fits_books_and_blotters_keep_their_prices(release, name, run, monkeypatch):
    monkeypatch.chdir(release)
    new = run(*interface.STORED_BOOKS[name].split(), "--format", "json")
    assert_same_meaning(stored(release, name), json.loads(new))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"), [each for each in STORED_RESULTS if "inputs" in stored(*each.values)]
)
def test_stored_results_run_again(release, name, run):
    command = interface.STORED_BOOKS[name].split()[0]
    new = run(command, release / f"{name}.json", "--format", "json")
    assert_same_meaning(stored(release, name), json.loads(new))


@pytest.mark.parametrize("release", [r for r in RELEASES if (r / "correlation.csv").exists()])
def test_a_stored_correlation_file_asks_for_the_same_matrix(release, run):
    chains = [f"{name}={wmsv.example_path('chain').with_stem(name.lower())}" for name in "ABC"]
    flags = "--correlation", release / "correlation.csv", "--starts", 1, "--format", "json"
    pairs = json.loads(run("calibrate", *chains, *flags))["correlations"]
    asked = {"".join(pair["assets"]): pair["asked"] for pair in pairs}
    assert asked == {"AB": 0.6, "AC": 0.5, "BC": 0.55}


def test_samples_open_whole_and_keep_their_layout(release, tmp_path):
    with np.load(release / "samples.npz") as old:
        meta = json.loads(str(old["meta"]))
        config = wmsv.Config(**meta["config"])
        assert config.model == wmsv.load_config(release / "saved-wishart.yaml").model
        wmsv.write_samples(config, tmp_path / "new.npz", old["times"].tolist())
        with np.load(tmp_path / "new.npz") as new:
            for name in ("times", "log_price", "x"):
                assert (new[name].shape, new[name].dtype) == (old[name].shape, old[name].dtype)
                assert np.isfinite(old[name]).all()
            assert_same_meaning(meta, json.loads(str(new["meta"])))


def test_a_trade_on_a_basket_keeps_its_own_methods():
    put = wmsv.European(right="put", strike=90, maturity=1, basket={"kind": "worst_of"})
    (booked,) = wmsv.load_config(wmsv.example_path("basket")).replace(options=put).options
    assert (booked.sign, booked.intrinsic(80.0)) == (-1, 10)
