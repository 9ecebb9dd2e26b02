"""Several methods and sizes side by side, and how their intervals hold up over replications."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.config.request.book import Book, Part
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
from wmsv_cli.pricing.book import Position
from wmsv_cli.pricing.price import (
    by_transform,
    check_priceable,
    price,
    referenced,
    references_of,
    with_references,
)
from wmsv_cli.pricing.run import Run
from wmsv_cli.pricing.studies.ranges import ModelRun, ranges_of
from wmsv_cli.pricing.underlyings import positions_of
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.valuation.moments import wilson_interval
from wmsv_cli.workers.blas import on_one_blas_thread

_LONG_RUN = 100
"""A long exact run has this many times the paths, and so a tenth of the error."""
_MAX_REPLICATIONS = 100_000
_USUAL_METHODS = ("exact", "euler")


def _variants(config: Config, methods: Sequence[str], paths: Any, steps: Any) -> Iterator[Config]:
    """`paths` and `steps` are each a number, or several."""
    paths, steps = (list(value) if np.ndim(value) else [value] for value in (paths, steps))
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
            method = "split" if config.market.assets or config.model.is_local else "exact"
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


def beside_twin(config: Config) -> Config:
    """With the settings of least sampling error, for those that it leaves out."""
    usual = {"method": "auto", "variance_reduction": True}.items()
    given = config.simulation.model_fields_set
    return config.with_settings(**{key: value for key, value in usual if key not in given})


def _with_twin(configs: Mapping[str, Config]) -> dict[str, Config]:
    configs = {name: beside_twin(config) for name, config in configs.items()}
    name, first = next(iter(configs.items()))
    if first.model.is_local:
        raise InputError(f"local: {name} is a local twin already; take `local: true` out of it")
    twin = next(
        each for n in itertools.count(1) if (each := "local" + f" {n}" * (n > 1)) not in configs
    )
    return {**configs, twin: first.replace(model=first.model.replace(local=True))}


def _for_model(config: Config, method: str) -> str:
    """A local twin has one way to draw paths, which stands in for any other."""
    traits = config.with_settings(method=method).simulation.traits
    return "split" if config.model.is_local and traits.draws_paths else method


def _by_model(
    configs: Mapping[str, Config],
    methods: Sequence[str],
    sizes: Mapping[str, Any],
    client: Any,
    progress: Progress,
    settings: dict[str, Any],
) -> Results:
    """Every model gets the first one's seed, and prices whichever trades it can."""
    first = next(iter(configs.values()))
    first = first.with_settings(seed=settings.get("seed", first.simulation.seed)).seeded()
    settings["seed"] = first.simulation.seed
    results, runs = list[Result](), list[ModelRun]()

    def whichever_it_can(part: Part, progress: Progress) -> list[Position]:
        check_priceable(part.config)
        return referenced(Run(part.config, client, progress, True).positions(), part.config)

    for name, config in configs.items():
        own = [_for_model(config, method) for method in methods]
        try:
            if sizes["replications"] is not None:
                priced = compare(config, own, client=client, progress=progress, **sizes, **settings)
                results += (replace(result, model=str(name)) for result in priced)
                continue
            config = config.with_settings(**settings)
            for variant in _variants(config, own, sizes["paths"], sizes["steps"]):
                positions = positions_of(Book.of(variant), whichever_it_can, progress)
                runs.append(ModelRun(str(name), variant, positions))
                results += (replace(each.result, model=str(name)) for each in positions)
        except KeyboardInterrupt as stop:
            so_far = (replace(result, model=str(name)) for result in getattr(stop, "results", ()))
            raise Interrupted((*results, *so_far)) from None
    compared = Results.of(results, first)
    if len(configs) > 1 and len({len(run.positions) for run in runs}) == 1:
        compared.ranges, compared.models = ranges_of(runs)
    return compared


@on_one_blas_thread
def compare(
    config: Config | Mapping[str, Config],
    methods: Sequence[str] = _USUAL_METHODS,
    *,
    paths: int | Sequence[int] = (),
    steps: int | Sequence[int] = (),
    replications: int | None = None,
    local: bool = False,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Results:
    """A result for each method, number of steps, number of paths and option, in that order.

    A method that does not apply gives a result whose `error` says why. With `replications`, each
    result is that of the first run, its `seconds` is the mean, and its `study` covers them all.
    Configs by name, such as two models' with the same trades, are run in turn, and each result's
    `model` is then that name, and `ranges` tell how far apart they are. `local` adds the first
    model's local-volatility twin; by default each trade then gets its best method and a hedge.
    """
    if isinstance(config, Mapping) and not config:
        raise InputError("config: is empty; give at least one")
    if not len(methods):
        raise InputError("methods: is empty; name at least one, such as exact")
    if local:
        config = _with_twin(config if isinstance(config, Mapping) else {config.model.type: config})
        if methods is _USUAL_METHODS:
            methods = [next(iter(config.values())).simulation.method]
    if isinstance(config, Mapping):
        sizes = {"paths": paths, "steps": steps, "replications": replications}
        return _by_model(config, methods, sizes, client, progress, settings)
    config = config.with_settings(**settings).seeded()
    variants, study = list(_variants(config, methods, paths, steps)), None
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
