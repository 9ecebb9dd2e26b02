"""The default number of workers, on mock control groups."""

import os
import threading

import pytest

import wmsv_cli as wmsv
from wmsv_cli.workers import cores
from wmsv_cli.workers.executors import on_threads

VERSION_1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "1000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "800000 100000"}, 4),
        ("3:cpu,cpuacct:/docker/1f", VERSION_1 | {"cpu,cpuacct/cpu.cfs_quota_us": "300000\n"}, 3),
        ("3:cpu,cpuacct:/", VERSION_1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, 64),
        ("3:cpuset:/", {"cpuset/cpu.max": "100000 100000"}, 64),
        ("nonsense", {}, 64),
        (None, {}, 64),
    ],
)
def test_a_quota_lowers_the_count(membership, files, expected, tmp_path, monkeypatch):
    for name, text in (files | ({"own": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(cores, "_CONTROL_GROUPS", tmp_path)
    assert cores.usable_cores() == expected


def test_a_thread_that_cannot_start_is_a_clear_error(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(wmsv.WmsvError, match="use fewer workers"):
        list(on_threads(abs, [1], None))
