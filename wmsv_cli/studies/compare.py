"""Several methods and sizes side by side, and how their intervals hold up over replications."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.model.values import whole, within
from wmsv_cli.pricing.price import by_transform, price, references_of, with_references
from wmsv_cli.pricing.run import Run
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Interrupted, Progress, Replications, Result, no_progress
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.statistics.moments import wilson_interval

_LONG_RUN = 100
"""A long exact run has this many times the paths, and so a tenth of the error."""
_MAX_REPLICATIONS = 100_000


def _variants(
    config: Config, methods: Sequence[str], paths: Sequence[int], steps: Sequence[int]
) -> Iterator[Config]:
    for method in methods:
        chosen = config.with_settings(method=method)
        settings = chosen.simulation
        simulated, stepped = settings.traits.draws_paths, settings.traits.has_time_steps
        own = [settings.steps if settings.has_steps else None]
        for step in steps if stepped and steps else own:
            for count in (paths if simulated else ()) or [settings.paths]:
                yield chosen.with_settings(paths=count, steps=step)


class _Study:
    """Replications against references, which a long exact run supplies where no transform does."""

    def __init__(
        self, config: Config, count: int, most_paths: int, client: Any, progress: Progress
    ) -> None:
        self._count, self._client, self._progress = count, client, progress
        self._references = references_of(config)
        self._kinds = ["transform"] * len(config.options)
        if not all(isinstance(value, float) for value in self._references):
            paths = min(_LONG_RUN * most_paths, MAX_PATHS)
            exact = config.with_settings(
                method="exact", paths=paths, grid="auto", target_error=None
            )
            try:
                long = Run(exact, client, progress).replicate(purpose=Purpose.REFERENCE)
            except Interrupted:
                raise Interrupted(()) from None
            for index, result in enumerate(long):
                if not isinstance(self._references[index], float):
                    self._references[index] = result.price
                    self._kinds[index] = (
                        f"long exact run ({paths:,} paths, standard error {result.std_error:.1e})"
                    )

    def _summary(self, runs: Sequence[Sequence[Result]], partial: bool) -> tuple[Result, ...]:
        summaries = []
        for kind, results in zip(self._kinds, zip(*runs, strict=True), strict=False):
            errors = np.array([result.price - result.reference for result in results])
            share, count = float(np.mean([result.covered for result in results])), len(results)
            study = Replications(
                count,
                share,
                *wilson_interval(share, count),
                bias=float(errors.mean()),
                bias_std_error=float(errors.std() / np.sqrt(max(count - 1, 1))),
                rmse=float(np.sqrt(np.mean(errors**2))),
                reference_kind=kind,
            )
            seconds = float(np.mean([result.seconds for result in results]))
            summaries.append(replace(results[0], study=study, seconds=seconds, partial=partial))
        return tuple(summaries)

    def replicate(self, config: Config) -> tuple[Result, ...]:
        run, runs = Run(config, self._client, no_progress), list[tuple[Result, ...]]()
        try:
            for index in range(self._count):
                self._progress(f"{config.simulation.method} replications", index, self._count)
                runs.append(with_references(run.replicate(index), config, self._references))
        except KeyboardInterrupt:
            raise Interrupted(self._summary(runs, partial=True)) from None
        return self._summary(runs, partial=False)


def compare(
    config: Config,
    methods: Sequence[str] = ("exact", "euler"),
    *,
    paths: int | Sequence[int] = (),
    steps: int | Sequence[int] = (),
    replications: int | None = None,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> tuple[Result, ...]:
    """A result for each method, number of steps, number of paths and option, in that order.

    A method that does not apply gives a result whose `error` says why. With `replications`, each
    result is that of the first run, its `seconds` is the mean, and its `study` covers them all.
    """
    config = config.with_settings(**settings).seeded()
    sizes = (list(value) if np.ndim(value) else [value] for value in (paths, steps))  # type: ignore[arg-type]
    variants, study = list(_variants(config, methods, *sizes)), None  # type: ignore[arg-type]
    if not variants:
        raise InputError("methods: is empty; name at least one, such as exact")
    if replications is not None:
        try:
            count = within(whole, 2, _MAX_REPLICATIONS)(replications)
        except ValueError as error:
            raise InputError(f"replications: {error} (got {replications})") from None
        most_paths = max(variant.simulation.paths for variant in variants)
        study = _Study(config.with_settings(greeks=False), count, most_paths, client, progress)
    results: list[Result] = []
    try:
        for variant in variants:
            method = variant.simulation.method
            try:
                if not variant.simulation.traits.draws_paths:
                    results += _by_transform_where_possible(variant)
                elif study is None:
                    results += price(variant, client=client, progress=progress)
                else:
                    results += study.replicate(variant.with_settings(greeks=False))
            except UnsupportedError as error:
                results += [
                    Result(option.label, method, error=str(error)) for option in config.options
                ]
    except KeyboardInterrupt as stop:
        raise Interrupted((*results, *getattr(stop, "results", ()))) from None
    return tuple(results)


def _by_transform_where_possible(config: Config) -> Iterator[Result]:
    for option in config.options:
        try:
            yield from by_transform(config.model_copy(update={"options": (option,)}))
        except UnsupportedError as error:
            yield Result(option.label, "fourier", error=str(error))
