"""Set up a virtual environment in `.venv` if needed, then run wmsv or its tests.

    python3 scripts/run.py price configs/wishart.yaml
    python3 scripts/run.py --test [PYTEST ARGUMENTS]

Set WMSV_VENV to keep the environment elsewhere.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = Path(os.environ.get("WMSV_VENV", ROOT / ".venv"))
PYTHON = FOLDER / ("Scripts" if os.name == "nt" else "bin") / "python"


def set_up(extra):
    """Install again only when pyproject.toml has changed."""
    stamp, project = FOLDER / f"installed-{extra or 'base'}", (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == project:
        return
    print(f"setting up {FOLDER}", file=sys.stderr)
    venv.create(FOLDER, with_pip=True)
    # Python compiles the few modules in use by itself, unless it is told not to keep them.
    compiling = "--compile" if sys.dont_write_bytecode else "--no-compile"
    install = [PYTHON, "-m", "pip", "install", "--quiet", compiling, "--editable"]
    if subprocess.call([*install, f".[{extra}]" if extra else "."], cwd=ROOT):
        sys.exit("the installation failed; pip's message is above")
    stamp.write_bytes(project)


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036  (this script is what meets an old Python)
        sys.exit("wmsv needs Python 3.11 or later")
    testing = arguments[:1] == ["--test"]
    set_up("test" if testing else "")
    if testing:
        os.chdir(ROOT)
        arguments = ["pytest", "--numprocesses=auto", "--dist=worksteal", *arguments[1:]]
    else:
        arguments = ["wmsv_cli", *arguments]
    command = [str(PYTHON), "-m", *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
