"""Record what a released commit offers, for tests/compatibility to hold later releases to.

    python scripts/generate/snapshot_release.py COMMIT

The commit's own code writes everything, into tests/compatibility/releases/COMMIT.
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TESTS = ROOT / "tests/compatibility"


def record(folder):
    """Runs with the released package first on the path."""
    sys.path.append(str(TESTS))
    import interface

    import wmsv_cli as wmsv

    assert wmsv.__file__.startswith(os.environ["PYTHONPATH"]), "this is not the released code"
    os.chdir(folder)
    for source in sorted((TESTS / "typed").iterdir()):
        if source.suffix != ".csv":
            wmsv.save_config(wmsv.load_config(source), f"saved-{source.stem}.yaml")
    config = wmsv.load_config("saved-wishart.yaml")
    wmsv.write_samples(config, "samples.npz", 3, paths=20, seed=1)

    def run(*arguments):
        command = [sys.executable, "-m", "wmsv_cli", *map(str, arguments)]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    run("init", "book")
    chain = wmsv.example_path("chain")
    run("calibrate", chain, "--model", "heston", "--jumps", "--out", "fitted.yaml")
    run("init", "worst-of")
    for name in ("blotter.csv", "correlation.csv"):
        shutil.copy(TESTS / "typed" / name, name)
    run(*interface.JOINT_FIT.split(), "--out", "fitted-assets.yaml")
    for name in "abc":
        os.remove(f"{name}.csv")  # chains are bundled, and only their fit is stored
    for name, line in interface.STORED_BOOKS.items():
        Path(f"{name}.json").write_text(run(*line.split(), "--format", "json"), "utf-8")

    outputs = {line: interface.output_of(line, run) for line in interface.COMMANDS}
    for name, data in (("interface", sorted(interface.promises())), ("outputs", outputs)):
        Path(f"{name}.json").write_text(json.dumps(data, indent=0) + "\n", "utf-8")


def main(commit):
    folder = TESTS / "releases" / commit
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as checkout,
        tarfile.open(fileobj=io.BytesIO(archive)) as tar,
    ):
        tar.extractall(checkout, filter="data")
        command = [sys.executable, __file__, "--record", folder]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": checkout})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("commit", nargs="?", metavar="COMMIT", help="the release to record")
    choice.add_argument("--record", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.record:
        record(arguments.record)
    else:
        main(arguments.commit)
