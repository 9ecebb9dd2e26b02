"""The kernel cache, always in a temporary folder."""

import _thread
import json
import os
import shutil
import threading
import time

import pytest
from numba.core.compiler import CompileResult

import wmsv_cli as wmsv
from tests.cases import ROOT
from tests.processes import finish, start
from wmsv_cli.kernels.simd import jit
from wmsv_cli.kernels.simd.cache import Cache

HESTON = wmsv.example_path("heston")
QUICK = ("price", HESTON, "--method", "qe", "--steps", "2", "--paths", "100", "--format", "json")


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("WMSV_CACHE_DIR", str(tmp_path / "cache"))
    jit._cache.cache_clear()
    yield tmp_path / "cache"
    jit._cache.cache_clear()


def quick_price(process):
    status, out, err = finish(process)
    assert status == 0, err
    return json.loads(out)["results"][0]["price"], err


@pytest.mark.slow
def test_it_survives_races_and_damage_and_is_never_stale(root, tmp_path):
    copy = tmp_path / "wmsv_cli"
    shutil.copytree(ROOT / "wmsv_cli", copy, ignore=shutil.ignore_patterns("__pycache__"))
    racers = [start(*QUICK, cwd=tmp_path), start(*QUICK, cwd=tmp_path)]
    first, second = map(quick_price, racers)
    stored = sorted(root.glob("*/*"))
    assert first == second
    assert 0 < len(stored) <= 3, "only the kernels that qe needs are compiled"
    assert not list(copy.rglob("*.nb?")), "the install may be read-only"

    with stored[0].open("r+b") as file:
        file.seek(2048)
        file.write(bytes(4096))
    price, err = quick_price(start(*QUICK, cwd=tmp_path))
    assert (price, "was damaged" in err) == (first[0], True)
    written = [path.stat().st_mtime_ns for path in stored]
    assert quick_price(start(*QUICK, cwd=tmp_path)) == first
    assert [path.stat().st_mtime_ns for path in stored] == written

    with (copy / "kernels/simd/elementary.py").open("a") as callee:
        callee.write("# changed\n")
    quick_price(start(*QUICK, cwd=tmp_path))
    assert len(list(root.iterdir())) == 2, "a change in a callee starts a new folder"


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-1], lambda data: data[:50] + b"\0" + data[51:]],
    ids=["empty", "cut", "one byte"],
)
def test_damage_is_seen(root, damage):
    cache = Cache("version")
    cache.write(path := cache.path("kernel", "types"), b"code" * 20)
    assert cache.read(path) == b"code" * 20
    assert cache.read(shutil.copy(path, cache.path("kernel", "other types"))) is None
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read(path) is None


def adding(amount):
    return jit.kernel(lambda x: x + amount)


def test_kernels_that_differ_only_in_what_they_capture_are_kept_apart(root):
    assert [adding(amount)(1.0) for amount in (1.0, 2.0, 1.0)] == [2.0, 3.0, 2.0]
    assert len(list(root.glob("*/*"))) == 2


def test_without_a_writable_folder_it_warns_and_works(root, caplog, monkeypatch):
    root.touch()
    monkeypatch.setattr(jit._log, "handlers", [caplog.handler])
    assert adding(1.0)(1.0) == 2.0
    assert "set WMSV_CACHE_DIR" in caplog.text


def plant(folder, days_ago, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    os.utime(folder, (time.time() - days_ago * 86400,) * 2)


def test_only_our_files_in_versions_long_unused_are_deleted(root, tmp_path):
    ours, released = f"draw-{'1' * 16}.kernel", f"draw-{'1' * 16}/kernels_{'2' * 40}/qe.draw-9.nbi"
    plant(root / ("a" * 16), 31, ours, released)
    plant(root / ("b" * 16), 29, ours)
    plant(root / ("c" * 16), 31, ours, "notes.txt", "theirs/f.nbi")
    plant(root / ("d" * 16), 31, ".keep")
    plant(root / "thesis", 31, ours)
    plant(tmp_path / "elsewhere", 31, ours)
    (root / ("e" * 16)).symlink_to(tmp_path / "elsewhere")
    plant(Cache("used again").folder, 31, ours)
    Cache("used again")
    before = set(tmp_path.rglob("*"))
    adding(1.0)(1.0)
    gone = {path.relative_to(root).as_posix() for path in before - set(tmp_path.rglob("*"))}
    assert {name for name in gone if not name.startswith("a" * 16)} == {f"{'c' * 16}/{ours}"}
    assert "a" * 16 in gone


def test_disabling_the_compiler_gets_a_message_that_names_the_variable():
    status, _, err = finish(start(*QUICK, environment={"NUMBA_DISABLE_JIT": "1"}))
    assert (status, err.startswith("error: NUMBA_DISABLE_JIT is set")) == (1, True)


def test_the_method_that_the_message_offers_then_gives_greeks_too():
    words = "price", ROOT / "configs/wishart.yaml", "--method", "fourier", "--greeks"
    status, out, _ = finish(start(*words, environment={"NUMBA_DISABLE_JIT": "1"}))
    assert (status, "delta" in out) == (0, True)


def doubling():
    return jit.kernel(lambda x: 2 * x)


@pytest.mark.parametrize("private", ["_reduce", "_rebuild"])
def test_kernels_run_without_it_if_numbas_private_names_change(root, monkeypatch, caplog, private):
    if private == "_rebuild":
        doubling()(1.0)
    monkeypatch.delattr(CompileResult, private)
    assert doubling()(1.5) == 3
    assert "the kernel cache does not work with numba" in caplog.text


def test_a_numba_that_cannot_compile_them_is_named(root, monkeypatch):
    monkeypatch.setitem(jit.OPTIONS, "an_option_that_has_gone", True)
    with pytest.raises(wmsv.WmsvError, match=r"numba [\d.]+\w* cannot compile"):
        doubling()(1.5)


def test_ctrl_c_does_not_wait_for_a_compilation(monkeypatch):
    release, finished = threading.Event(), threading.Event()

    def slow_compile(*_):
        _thread.interrupt_main()  # like Ctrl-C on Windows, this ends no wait on a lock
        try:
            release.wait(20)
        finally:
            finished.set()

    monkeypatch.setattr(jit, "_compile", slow_compile)
    with pytest.raises(KeyboardInterrupt):
        doubling()(1.0)
    assert not finished.is_set()
    release.set()
