"""Several methods and sizes side by side, and how their intervals hold up over replications."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import (
    Interrupted,
    Progress,
    Replications,
    Result,
    Results,
    no_progress,
)
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.model.values import whole, within
from wmsv_cli.pricing.price import by_transform, price, references_of, with_references
from wmsv_cli.pricing.run import Run
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.valuation.moments import wilson_interval
from wmsv_cli.workers.blas import on_one_blas_thread

_LONG_RUN = 100
"""A long exact run has this many times the paths, and so a tenth of the error."""
_MAX_REPLICATIONS = 100_000


def _variants(
    config: Config, methods: Sequence[str], paths: Sequence[int], steps: Sequence[int]
) -> Iterator[Config]:
    for method in methods:
        chosen = config.with_settings(method=method)
        settings = chosen.simulation
        simulated, stepped = not settings.traits.is_transform, settings.traits.has_time_steps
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
            method = "split" if config.market.assets else "exact"
            exact = config.with_settings(
                method=method, paths=paths, steps=None, grid="auto", target_error=None
            )
            try:
                long = Run(exact, client, progress).replicate(purpose=Purpose.REFERENCE)
            except Interrupted:
                raise Interrupted(()) from None
            for index, result in enumerate(long):
                if not isinstance(self._references[index], float):
                    self._references[index] = result.price
                    self._kinds[index] = (
                        f"long {method} run ({paths:,} paths, "
                        f"standard error {result.std_error:.1e})"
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


def _by_model(configs: Mapping[str, Config], methods: Sequence[str], **how: Any) -> Results:
    """Every model gets the first one's seed."""
    if not configs:
        raise InputError("config: is empty; give at least one")
    first = next(iter(configs.values()))
    first = first.with_settings(seed=how.get("seed", first.simulation.seed)).seeded()
    how["seed"] = first.simulation.seed
    results: list[Result] = []
    for name, config in configs.items():
        try:
            priced = compare(config, methods, **how)
        except KeyboardInterrupt as stop:
            so_far = (replace(result, model=str(name)) for result in getattr(stop, "results", ()))
            raise Interrupted((*results, *so_far)) from None
        results += (replace(result, model=str(name)) for result in priced)
    return Results.of(results, first)


@on_one_blas_thread
def compare(
    config: Config | Mapping[str, Config],
    methods: Sequence[str] = ("exact", "euler"),
    *,
    paths: int | Sequence[int] = (),
    steps: int | Sequence[int] = (),
    replications: int | None = None,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Results:
    """A result for each method, number of steps, number of paths and option, in that order.

    A method that does not apply gives a result whose `error` says why. With `replications`, each
    result is that of the first run, its `seconds` is the mean, and its `study` covers them all.
    Configs by name, such as two models' with the same trades, are run in turn, and each result's
    `model` is then that name.
    """
    if isinstance(config, Mapping):
        runs = {"paths": paths, "steps": steps, "replications": replications}
        return _by_model(config, methods, client=client, progress=progress, **runs, **settings)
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
                if variant.simulation.traits.is_transform:
                    results += _by_transform_where_possible(variant)
                elif study is None:
                    results += price(variant, client=client, progress=progress)
                else:
                    results += study.replicate(variant.with_settings(greeks=False))
            except UnsupportedError as error:
                results += [_refusal(option, method, error) for option in config.options]
    except KeyboardInterrupt as stop:
        raise Interrupted((*results, *getattr(stop, "results", ()))) from None
    return Results.of(results, config)


def _refusal(option: Option, method: str, error: Exception) -> Result:
    return Result(option.label, method, error=str(error), tags=option.tags, mark=option.mark)


def _by_transform_where_possible(config: Config) -> Iterator[Result]:
    for option in config.options:
        try:
            yield from by_transform(config.model_copy(update={"options": (option,)}))
        except UnsupportedError as error:
            yield _refusal(option, "fourier", error)
