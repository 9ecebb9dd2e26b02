"""Requests past a limit are refused before any work."""

import pytest

import wmsv_cli as wmsv
from tests.cases import NAG_CONFIG
from wmsv_cli.pricing.path_set import PathSet


@pytest.mark.parametrize("run", [wmsv.price, wmsv.risk])
def test_too_many_dates_are_refused_before_any_set_of_paths_is_made(run, monkeypatch):
    monkeypatch.setattr(PathSet, "__init__", None)
    options = [
        wmsv.Asian(right="put", strike=100, maturity=1 + n / 97, dates=4000) for n in range(9)
    ]
    with pytest.raises(wmsv.InputError, match="past the limit of 5000"):
        run(NAG_CONFIG.replace(options=options))


def test_wmsv_does_not_ask_for_more_of_the_paths_that_it_chose():
    remote = wmsv.Asian(right="call", strike=150, maturity=1, dates=2)
    config = NAG_CONFIG.replace(options=remote).with_settings(method="auto", seed=1)
    chosen, given = (" ".join(wmsv.price(config, **how)[0].notes) for how in ({}, {"paths": 10**5}))
    assert "few paths decide" in chosen
    assert "use more paths" not in chosen
    assert "use more paths" in given
