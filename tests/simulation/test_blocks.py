"""How a run is cut into blocks."""

import pytest

from tests.cases import config_of
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.simulator import Simulator


@pytest.mark.parametrize("paths", [9000, 20_000, 20_017, 22_000])
def test_a_small_run_on_many_dates_is_two_halves_whatever_the_workers(paths):
    def sizes(workers):
        config = config_of("paper-heston-T-1").with_settings(paths=paths, seed=1, workers=workers)
        simulator = Simulator(config, [day / 252 for day in range(1, 253)])
        return [block.paths for block in simulator.sampler.blocks(paths, Purpose.PRICING)]

    first, second = sizes(1)
    assert 0 <= first - second <= 64
    assert sizes(8) == [first, second]
