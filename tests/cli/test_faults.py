"""Real processes: signals, full disks, closed pipes and odd terminals."""

import contextlib
import json
import os
import pty
import resource
import signal
import subprocess
import sys

import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT
from tests.processes import finish, start

HESTON = wmsv.example_path("heston")


@contextlib.contextmanager
def on_terminal(stream, *arguments, **how):
    ours, theirs = pty.openpty()
    environment = {"TERM": "xterm", **how.pop("environment", {})}
    process = start(*arguments, environment=environment, **{stream: theirs}, **how)
    os.close(theirs)
    try:
        yield process, ours
    finally:
        process.kill()
        os.close(ours)


def read_until(terminal, wanted):
    seen = b""
    while wanted not in seen:
        seen += os.read(terminal, 4096)
    return seen


def test_ctrl_c_prints_a_partial_estimate_and_exits_130(tmp_path):
    out = tmp_path / "earlier.json"
    out.write_text("earlier")
    arguments = "price", HESTON, "--paths", "1e11", "--format", "json", "--out", out
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with on_terminal("stderr", *arguments, **restore) as (process, terminal):
        read_until(terminal, b"exact")  # the progress bar names the method once a block is done
        process.send_signal(signal.SIGINT)
        assert b"PARTIAL" in read_until(terminal, b"interrupted\r\n")
        status, printed, _ = finish(process)
    (result,) = json.loads(printed)["results"]
    assert (status, result["partial"], out.read_text()) == (130, True, "earlier")
    assert abs(result["price"] - result["reference"]) < 4 * result["std_error"] < 0.3


def test_a_kill_leaves_no_half_file(tmp_path):
    out = tmp_path / "s.npz"
    out.write_text("earlier")
    with on_terminal("stderr", "sample", HESTON, "--out", out, "--paths", "2e7") as (
        process,
        terminal,
    ):
        read_until(terminal, b"exact")
        process.kill()
        finish(process)
    assert out.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [out] or not hasattr(os, "O_TMPFILE")


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    out = tmp_path / "s.npz"
    out.write_text("earlier")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))}
    status, _, err = finish(start("sample", HESTON, "--out", out, "--paths", "1e6", **limit))
    assert (status, out.read_text(), list(tmp_path.iterdir())) == (1, "earlier", [out])
    assert "earlier file is unchanged" in err
    assert "Traceback" not in err


WITH_LITTLE_MEMORY_LEFT = """
import resource, {loaded}
from wmsv_cli.cli import inputs, main
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + {megabytes} * 2**20,) * 2)
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
@pytest.mark.parametrize(
    ("loaded", "megabytes"), [("numpy", 30), ("numba, scipy.special, scipy.linalg", 60)]
)
def test_a_failed_allocation_is_a_clear_error(loaded, megabytes):
    code = WITH_LITTLE_MEMORY_LEFT.format(loaded=loaded, megabytes=megabytes)
    command = [sys.executable, "-c", code, "price", HESTON]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.startswith("error: out of memory")) == (1, True), run.stderr


@pytest.mark.parametrize(
    "arguments", [("price", HESTON, "--method", "fourier"), ("schema",), ("--help",)]
)
def test_a_closed_pipe_is_quiet(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    assert finish(start(*arguments, stdout=writer))[2] == ""
    os.close(writer)


WITH_A_PIPE_CLOSED_ON = """
import errno, sys
from wmsv_cli.cli import main

class Closed:
    def write(self, text):
        if text:
            sys.platform = {platform!r}
            raise OSError(errno.EINVAL, "Invalid argument")
    def flush(self):
        pass

sys.stdout = Closed()
main()
"""


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 1)])
def test_einval_is_a_closed_pipe_on_windows_alone(platform, status):
    command = [sys.executable, "-c", WITH_A_PIPE_CLOSED_ON.format(platform=platform), "--help"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (run.returncode, "Invalid argument" in run.stderr) == (status, bool(status))


def test_no_color_in_a_narrow_ascii_terminal(tmp_path):
    config = tmp_path / "c.yaml"
    config.write_text(HESTON.read_text().replace("  right:", "  name: Ω€\n  right:"), "utf-8")
    plain = {"NO_COLOR": "1", "COLUMNS": "40", "LC_ALL": "C", "PYTHONIOENCODING": "ascii"}
    with on_terminal("stdout", "price", config, "--method", "fourier", environment=plain) as (
        process,
        terminal,
    ):
        screen = read_until(terminal, b"12.95%")
        assert finish(process)[0] == 0
    assert rb"\u03a9\u20ac" in screen
    assert b"6.806113313" in screen
    assert b"\x1b[3" not in screen


def test_help_imports_nothing_heavy():
    code = (
        "import sys, wmsv_cli.cli; print({'numpy', 'numba', 'pydantic', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
