"""A real Dask scheduler and worker processes, all started here on loopback."""

import json
import os
import signal
import socket
import sys
import threading
import types
from concurrent.futures import CancelledError

import numpy as np
import pytest
from distributed import Client, LocalCluster

import wmsv_cli as wmsv
from tests.assets.cases import TWO
from tests.cases import config_of
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.simulation.simulator import Simulator


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as connected:
        yield connected


def numbers(results):
    return [(r.price, r.std_error, r.paths, r.greeks) for r in results]


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_the_cluster_gives_the_local_result_bit_for_bit(client, sampler):
    options = [
        wmsv.European(right="call", strike=100, maturity=1),
        wmsv.Bermudan(right="put", strike=100, maturity=1, dates=2),
        wmsv.Custom(function=lambda paths: np.sqrt(paths.price[:, 0]), maturity=1),
    ]
    config = config_of("paper-heston-T-1", options=options).with_settings(sampler=sampler)
    config = config.with_settings(seed=3, paths=300_000, greeks=True, variance_reduction=True)
    assert numbers(wmsv.price(config, client=client)) == numbers(wmsv.price(config))


@pytest.mark.slow
def test_several_assets_on_the_cluster_give_the_local_result(client):
    terms = {"coupon": 0.02, "protection_level": 0.7, "dates": 2, "maturity": 1}
    config = TWO.replace(options=wmsv.Autocallable(basket={"kind": "worst_of"}, **terms))
    config = config.with_settings(seed=3, paths=4000, steps=4, risk="delta,vega")
    assert numbers(wmsv.risk(config, client=client)) == numbers(wmsv.risk(config))


def test_split_on_the_cluster_gives_the_local_result(client):
    config = config_of("paper-heston-T-1").with_settings(
        method="split", seed=3, paths=70_000, steps=8, greeks=True, variance_reduction=True
    )
    assert numbers(wmsv.price(config, client=client)) == numbers(wmsv.price(config))


@pytest.mark.slow
def test_a_killed_worker_changes_nothing_and_tasks_are_bounded(client):
    config = config_of("paper-heston-T-1").with_settings(seed=3, paths=8_000_000)
    victims, in_flight = list(client.run(os.getpid).values())[:1], []

    earlier = set(client.futures)

    def progress(task, done, total):
        in_flight.append(len(client.futures.keys() - earlier))
        if done > total / 4 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    assert numbers(wmsv.price(config, client=client, progress=progress)) == numbers(
        wmsv.price(config)
    )
    assert not victims
    assert max(in_flight) <= 8


@pytest.mark.slow
def test_a_book_is_planned_on_the_workers_even_if_one_is_killed(client, monkeypatch):
    terms = {"right": "put", "strike": 100}
    options = [wmsv.Asian(**terms, maturity=1 + n / 7, dates=5 + n) for n in range(5)]
    config = config_of("paper-heston-T-1", options=options).with_settings(seed=3, risk="delta")
    how = {"spot_shifts": [-0.1, 0.1], "vol_shifts": [0, 2]}
    local, victims = wmsv.risk(config, **how), list(client.run(os.getpid).values())[:1]

    def progress(task, done, total):
        if victims:
            assert task == "sizing the run"
            os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr(Planner, "plans", None)  # here, and not on the workers
    monkeypatch.setattr(Simulator, "_build_engine", None)
    remote = wmsv.risk(config, client=client, progress=progress, **how)
    assert not victims
    assert numbers(remote) == numbers(local)
    assert remote.total == local.total


def test_the_scheduler_flag(client, cli):
    arguments = "price", wmsv.example_path("heston"), "--format", "json"
    remote, local = cli(*arguments, "--scheduler", client.scheduler.address), cli(*arguments)
    assert (
        json.loads(remote[1])["results"][0]["price"] == json.loads(local[1])["results"][0]["price"]
    )


def test_an_error_on_a_worker_arrives_as_itself(client):
    option = wmsv.Custom(function=lambda paths: paths.price[:, 0] * np.nan, maturity=1)
    with pytest.raises(wmsv.UnsupportedError, match="payoff is NaN"):
        wmsv.price(config_of("paper-heston-T-1", options=option), client=client, seed=1)


def price_with(function, client):
    option = wmsv.Custom(function=function, maturity=1)
    config = config_of("paper-heston-T-1", options=option)
    return wmsv.price(config, client=client, seed=1, paths=1000)


def raising_on_workers(make_error):
    here = os.getpid()

    def payoff(paths):
        if os.getpid() != here:
            raise make_error()
        return paths.price[:, 0]

    return payoff


@pytest.mark.parametrize("kind", [TimeoutError, OSError, CancelledError, KeyError, SystemExit])
def test_a_payoffs_error_is_not_taken_for_the_clusters(client, kind):
    with pytest.raises(kind, match="my own") as raised:
        price_with(raising_on_workers(lambda: kind("my own")), client)
    assert "in payoff" in raised.value.__notes__[-1]


def test_a_payoff_that_stops_an_iteration_does_not_just_lose_its_blocks(client):
    with pytest.raises(RuntimeError, match="StopIteration"):
        price_with(raising_on_workers(StopIteration), client)


def test_an_error_that_cannot_travel_arrives_as_text(client):
    with pytest.raises(wmsv.WmsvError, match=r"(?s)cannot be sent back.*ValueError: .*my own"):
        price_with(raising_on_workers(lambda: ValueError("my own", threading.Lock())), client)


def test_a_payoff_that_cannot_travel(client, monkeypatch):
    lock = threading.Lock()
    with pytest.raises(wmsv.InputError, match="cannot be sent to the cluster"):
        price_with(lambda paths: paths.price[:, 0] + lock.locked(), client)
    monkeypatch.setitem(sys.modules, "only_here", module := types.ModuleType("only_here"))
    exec("def payoff(paths): return paths.price[:, 0]", vars(module))
    with pytest.raises(wmsv.WmsvError, match=r"cannot load the job .*only_here"):
        price_with(module.payoff, client)


def claim(dask_worker, **packages):
    """Make a worker report these versions, and its own of any other package."""

    def versions(**asked):
        own = dask_worker.versions(asked.get("packages"))
        return own | {"packages": own["packages"] | packages}

    dask_worker.handlers["versions"] = versions


@pytest.mark.slow
@pytest.mark.parametrize("package", ["numba", "numpy"])
def test_a_worker_with_another_numba_or_numpy_gets_a_warning(client, cli, package):
    words = "price", wmsv.example_path("heston"), "--paths", "100", "--scheduler"
    client.wait_for_workers(2)
    assert "a worker has" not in cli(*words, client.scheduler.address)[2]
    client.run(claim, workers=list(client.nthreads())[:1], **{package: "0.1"})
    try:
        status, _, err = cli(*words, client.scheduler.address)
    finally:
        client.run(claim)
    assert (status, err.count(f"warning: scheduler: a worker has {package} 0.1")) == (0, 1)


@pytest.mark.parametrize(
    ("package", "version", "message"),
    [("python", "3.9.1.final.0", "Python 3.9 with"), ("distributed", "2021.1.0", "Dask 2021.1.0")],
)
def test_a_worker_with_another_python_or_dask_is_refused(client, cli, package, version, message):
    client.wait_for_workers(2)
    client.run(claim, workers=list(client.nthreads())[:1], **{package: version})
    try:
        status, _, err = cli(
            "price", wmsv.example_path("heston"), "--scheduler", client.scheduler.address
        )
    finally:
        client.run(claim)
    assert (status, err.startswith("error: scheduler: a worker runs")) == (1, True)
    assert message in err


def test_a_worker_with_another_version_is_refused(client):
    def claim(version):
        import wmsv_cli.version

        wmsv_cli.version.__version__ = version

    client.wait_for_workers(2)
    client.run(claim, "0.0.1", workers=list(client.nthreads())[:1])
    try:
        with pytest.raises(wmsv.WmsvError, match=r"a worker has 0\.0\.1"):
            wmsv.price(config_of("paper-heston-T-1"), client=client)
    finally:
        client.run(claim, wmsv.__version__)


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(cli):
    with socket.socket() as ours:  # bound and not listening, so that nothing else has the port
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, out, err = cli("price", wmsv.example_path("heston"), "--scheduler", address)
    assert (status, out) == (1, "")
    assert "no Dask scheduler answered" in err


def test_a_local_twin_on_the_cluster_gives_the_same_result(client):
    option = wmsv.Barrier(right="put", kind="down_out", strike=100, barrier=80, maturity=1, dates=2)
    config = config_of("paper-heston-T-1", options=option)
    config = config.replace(model=config.model.replace(local=True))
    config = config.with_settings(seed=3, paths=70_000, risk="delta,vega", variance_reduction=True)
    assert numbers(wmsv.price(config, client=client)) == numbers(wmsv.price(config))
