"""Run the tests with the oldest version that pyproject.toml allows of each dependency.

Use the oldest supported Python, since old releases have no wheels for a new one. The environment
is temporary, unless WMSV_VENV names a folder to keep it in.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def oldest_requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["cluster"]
    if unbounded := [line for line in requirements if ">=" not in line]:
        sys.exit(f"pyproject.toml gives no lower bound for {', '.join(unbounded)}")
    return [line.replace(">=", "==") for line in requirements]


def main(arguments):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("WMSV_VENV", scratch))
        python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
        venv.create(folder, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable"]
        if subprocess.call([*install, ".[test]", *oldest_requirements()], cwd=ROOT):
            return "the oldest versions cannot be installed together; pip's message is above"
        print("testing with", *oldest_requirements(), flush=True)
        return subprocess.call([python, "-m", "pytest", *arguments], cwd=ROOT)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
    sys.exit(main(parser.parse_known_args()[1]))
