"""The command `warm-up`, which fills the cache of kernels."""

import os
import subprocess
import sys
import tempfile

import click

from wmsv_cli.cli.options import FILE
from wmsv_cli.errors import WmsvError

_FEW = ("--paths", "64", "--seed", "1")
_JOBS = (
    ("price", "wishart", *_FEW),
    ("risk", "continuous", *_FEW),
    ("price", "heston", "--variance-reduction", "--sampler", "sobol", *_FEW),
    ("risk", "basket", *_FEW),
    ("calibrate", "chain", "--starts", "1", "--max-maturity", "0.3"),
    ("risk", "american", *_FEW),
    ("risk", "wishart", "--method", "split", *_FEW),
    ("risk", "note", *_FEW),
)
"""Commands on bundled examples. Neighbours share few kernels, as they may run at the same time."""


def _run(words: tuple[str, ...]) -> None:
    """In a process of its own, since one process compiles one kernel at a time."""
    with tempfile.TemporaryFile("w+") as errors:
        call = [sys.executable, "-m", "wmsv_cli", *words, "--workers", "1"]
        if subprocess.call(call, stdout=subprocess.DEVNULL, stderr=errors):
            errors.seek(0)
            said = [line for line in errors if line.strip()] or ["it gave no reason"]
            raise WmsvError(f"warm-up: `wmsv {' '.join(words)}` failed: {said[-1].strip()}")


@click.command("warm-up")
@click.argument("config", type=FILE, nargs=-1)
@click.option("--workers", type=click.IntRange(1, 1024), help="By default the usable cores.")
def warm_up(config: tuple[str, ...], workers: int | None) -> None:
    """Compile the kernels of a usual day on all cores, as for a container image.

    Kernels depend on a model's size. With CONFIG files, as `risk` takes them, it also compiles
    those of that model and book.

    \b
    Example:
      wmsv warm-up fitted.yaml trades.yaml
    """
    from wmsv_cli.cli import console
    from wmsv_cli.config.examples import example_path
    from wmsv_cli.workers.executors import on_threads

    jobs = [("risk", *config, *_FEW)] if config else []
    jobs += [(command, os.fspath(example_path(name)), *flags) for command, name, *flags in _JOBS]
    for count, _ in enumerate(on_threads(_run, jobs, workers), 1):
        console.remark(f"warmed up {count} of {len(jobs)}")
