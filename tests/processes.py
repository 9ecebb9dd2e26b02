"""Running the command line as a process of its own, and reading what it prints."""

import json
import os
import subprocess
import sys

from tests.cases import ROOT


def start(*arguments, environment=(), **how):
    command = [sys.executable, "-m", "wmsv_cli", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
    return subprocess.Popen(command, env=os.environ | dict(environment), **streams | how)


def finish(process):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    return process.returncode, out, err


def results(run):
    status, out, err = run
    assert status == 0, err
    document = json.loads(out)
    assert document["format_version"] == 1
    return document["results"]
