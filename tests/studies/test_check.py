"""The test of a sampler against the transforms."""

import json

import pytest

import wmsv_cli as wmsv

HESTON, WISHART = wmsv.example_path("heston"), wmsv.example_path("wishart")


def test_check_passes_exact_and_fails_coarse_euler(cli):
    status, out, _ = cli("check", WISHART)
    assert (status, "2 x 2 0F1" in out, "FAIL" in out) == (0, True, False)
    status, out, _ = cli("check", HESTON, "--method", "euler", "--steps", "10", "--format", "json")
    found = json.loads(out)
    assert (status, found["passed"]) == (1, False)
    assert [found["spot_volatility"], found["long_run_volatility"]] == pytest.approx(
        [0.101, 0.019**0.5]
    )
