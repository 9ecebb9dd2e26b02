"""The `fit` section of a fitted file, and the notes that it leads to."""

import pytest

import wmsv_cli as wmsv
from tests.assets.cases import THREE
from tests.cases import HESTON

SHORT, LONG = {"maturity": 0.2, "low": 0.8, "high": 1.1}, {"maturity": 3, "low": 0.3, "high": 2}
CALL = {"type": "european", "right": "call", "strike": 100, "maturity": 0.25}
FITTED = wmsv.Config(model=HESTON, market={"spot": 100}, options=CALL, fit={"quoted": [SHORT]})
NOTE = {"type": "autocallable", "dates": 3, "coupon": 0.04, "protection_level": 0.6, "maturity": 3}
BARRIER = CALL | {"type": "barrier", "kind": "up_out", "barrier": 130, "dates": 4}


def extrapolations(config, option):
    (result,) = wmsv.price(config.replace(options=option), paths=64, seed=1)
    return [note.split()[0] for note in result.notes if note.endswith("extrapolates")]


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        (CALL, []),
        (CALL | {"strike": 77}, []),
        (CALL | {"strike": 70}, ["has"]),
        (CALL | {"strike": 1e-4}, []),
        (CALL | {"maturity": 0.31}, ["runs"]),
        (BARRIER, ["has"]),
        (NOTE, ["runs", "has"]),
    ],
)
def test_a_trade_well_beyond_the_quotes_gets_a_note(option, expected):
    assert extrapolations(FITTED, option) == expected
    assert extrapolations(FITTED.replace(fit={"quoted": [LONG]}), option) == []


def test_only_the_assets_that_a_trade_reads_count():
    config = THREE.replace(fit={"quoted": [LONG, SHORT, LONG]})
    put = {"type": "european", "right": "put", "strike": 60, "maturity": 1}
    assert extrapolations(config, put | {"asset": "A"}) == []
    assert extrapolations(config, put | {"asset": "B"}) == ["runs", "has"]


def test_the_range_is_saved_and_goes_with_its_model(tmp_path):
    wmsv.save_config(FITTED, fitted := tmp_path / "fitted.yaml")
    assert wmsv.load_config(fitted) == FITTED
    (other := tmp_path / "other.yaml").write_text(f"model: {HESTON.replace(rho=0).plain()}")
    assert wmsv.load_config(fitted, other).fit is None


@pytest.mark.parametrize("several", [False, True])
def test_the_sample_option_gives_way_without_a_warning(several, tmp_path, caplog):
    worst = {"right": "put", "strike": 1, "basket": {"kind": "worst_of"}}
    config = THREE.replace(options=CALL | worst, fit=FITTED.fit) if several else FITTED
    wmsv.save_config(config, fitted := tmp_path / "fitted.yaml")
    trade = CALL | {"strike": 90} | ({"asset": "A"} if several else {})
    (trades := tmp_path / "trades.yaml").write_text(f"option: {trade}")
    assert wmsv.load_config(fitted, trades).options[0].strike == 90
    assert not caplog.text
