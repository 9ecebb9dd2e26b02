"""The slow checks in scripts/ still run, so that a change to the product cannot disable one."""

import pytest

from scripts.validate import honest_errors


@pytest.mark.parametrize("family", ["usual", "assets"])
def test_a_case_of_the_coverage_script_compares_its_price_and_its_greeks(family):
    config, truth = honest_errors.FAMILIES[family][1](1, 0)
    scores = {name: z for name, z, _ in honest_errors.misses(config, truth)}
    assert {"price", "rho", "theta"} <= set(scores)
    assert max(map(abs, scores.values())) < 4
