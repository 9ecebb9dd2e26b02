"""The benchmark's section on a barrier under local volatility, beside QuantLib's Monte Carlo."""

import statistics

import wmsv_cli as wmsv
from scripts.bench import peers
from scripts.bench.time_to_error import LONG_SECONDS, TO_RMSE, Trial
from scripts.bench.timing import WANTED_RMSE, own, significant, timed
from scripts.tables import print_table
from scripts.validate.dupire import value
from tests.local.cases import HESTON, config_of, knock_out
from wmsv_cli.simulation.engines import local


def _row(label, config, truth, **settings):
    """Whole runs to the target, each of which builds its tables and fits its hedge."""

    def run(seed):
        local._walk.cache_clear()
        return wmsv.price(
            config, target_error=WANTED_RMSE * truth, seed=seed, workers=1, **settings
        )[0]

    seconds, results = zip(*(timed(run, seed) for seed in range(3)), strict=True)
    gap = statistics.mean(result.price for result in results) / truth - 1
    cells = (
        f"{100 * gap:+.2f} ± {100 * WANTED_RMSE / 3**0.5:.2f}",
        significant(statistics.median(seconds), 2),
    )
    return label, *cells


def local_barrier():
    config = config_of(HESTON, knock_out("down_out", 80, 252))
    truth = value(config, 504)
    wmsv.price(config, paths=64, variance_reduction=True)
    rows = [_row("wmsv, hedged", config, truth, variance_reduction=True)]
    rows.append(("wmsv", *Trial.of(own(config), LONG_SECONDS).cells(truth)[1:]))
    if peers.have("QuantLib"):
        rows.append(
            ("QuantLib", *Trial.of(peers.quantlib_local_run(config), LONG_SECONDS).cells(truth)[1:])
        )
    title = f"A daily down-and-out put under Heston's local twin, worth {truth:.4f}"
    print_table(title, ("method", "bias, %", TO_RMSE), rows)
