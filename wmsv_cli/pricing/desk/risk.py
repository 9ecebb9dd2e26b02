"""A book's risk in a trader's units."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import (
    Interrupted,
    Progress,
    Result,
    Results,
    Total,
    no_progress,
)
from wmsv_cli.errors import InputError
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import is_list, number
from wmsv_cli.pricing.book import Position, total_of
from wmsv_cli.pricing.desk.explain import CAUSES, doubts_since, steps_since
from wmsv_cli.pricing.desk.scenarios import shifted_configs
from wmsv_cli.pricing.price import check_priceable, references_of, with_references
from wmsv_cli.pricing.progress import parts_of
from wmsv_cli.pricing.run import Run
from wmsv_cli.pricing.summary import Cause, Shifts, fields_of
from wmsv_cli.valuation.measures.base import PRICE
from wmsv_cli.valuation.moments import Z_95
from wmsv_cli.valuation.readings import Reading, weighted_sum

_log = logging.getLogger(__name__)

_DEFAULTS = {"method": "auto", "variance_reduction": True}
_GREEKS = ("delta", "gamma", "vol", "theta")
_MOST_SHIFTS = 21
_LIKELY_FRACTION = 0.25
"""No desk's largest shift is under a quarter of a point, and few are over 25 points."""
_WORK_OF_GREEKS = 8
"""About that of a run with Greeks, in runs without. It only shares out the progress bar."""
_UNTAGGED = "(none)"


def _share_of_spot(value: object) -> float:
    if not -1 < (share := number(value)) <= 1:
        raise ValueError("must be shares of spot above -100% and up to 100%, such as -20%,10%")
    return share


def _points(value: object) -> float:
    if not abs(points := number(str(value).strip().removesuffix("%"))) <= 100:
        raise ValueError("must be volatility points between -100 and 100, such as -5,5")
    return points


def _listed(parse: Callable[[object], float]) -> BeforeValidator:
    def shifts(value: Any) -> tuple[float, ...]:
        typed = value if is_list(value) else filter(None, re.split(r"[,;\s]+", str(value)))
        if len(found := sorted({parse(each) + 0.0 for each in typed})) > _MOST_SHIFTS:
            raise ValueError(f"has more shifts than the limit of {_MOST_SHIFTS}")
        return tuple(found)

    return BeforeValidator(shifts)


class Grid(Record):
    """The shifts of the scenarios."""

    spot_shifts: Annotated[tuple[float, ...], _listed(_share_of_spot)] = ()
    vol_shifts: Annotated[tuple[float, ...], _listed(_points)] = ()


def with_defaults(config: Config) -> Config:
    """With the settings of `risk` for those that the config leaves out, and a seed."""
    settings = config.simulation
    defaults = {k: v for k, v in _DEFAULTS.items() if k not in settings.model_fields_set}
    if not settings.risk and (settings.greeks or "greeks" not in settings.model_fields_set):
        defaults["risk"] = (*_GREEKS, *settings.greek_groups)
    return config.with_settings(**defaults).seeded()


def _tag_of(config: Config, by: str) -> str:
    names = dict.fromkeys(name for option in config.options for name in option.tags)
    if tag := next((name for name in names if name.lower() == by.strip().lower()), None):
        return tag
    if by == "type":
        return by
    raise InputError(f"by: no trade has the tag {by}; {suggestion(by, [*names, 'type'])}")


def _subtotals(config: Config, positions: Sequence[Position], tag: str) -> dict[str, Total]:
    groups, is_tag = defaultdict(list), any(tag in option.tags for option in config.options)
    for option, position in zip(config.options, positions, strict=True):
        groups[option.tags.get(tag, _UNTAGGED) if is_tag else option.type].append(position)
    return {name: total_of(group) for name, group in groups.items()}


def _described(key: Shifts | Cause) -> str:
    if isinstance(key, Cause):
        return "under the earlier model"
    return f"with spot {100 * key.spot:+g}% and volatility {key.vol:+g} points"


def _with_changes(position: Position, others: Mapping[Shifts | Cause, Position]) -> Position:
    """`others` are the same trade in each scenario, and before each cause."""
    result = position.result
    if not position.readings:
        return position
    for key, other in others.items():
        if not other.readings:
            error = f"{_described(key)}: {other.result.error}"
            return Position(Result(result.option, result.method, error=error), {})

    def change(earlier: Position, later: Position) -> Reading:
        if earlier is later:
            return Reading(0.0)
        return weighted_sum([(1.0, later.readings[PRICE]), (-1.0, earlier.readings[PRICE])])

    readings = dict(position.readings)
    readings |= {key: change(position, p) for key, p in others.items() if isinstance(key, Shifts)}
    if way := [other for key, other in others.items() if isinstance(key, Cause)]:
        steps = zip(CAUSES, pairwise([*way, position]), strict=True)
        readings |= {Cause(name): change(*pair) for name, pair in steps}
        readings[Cause("total")] = change(way[0], position)
    fields = fields_of(readings, None if result.std_error is None else Z_95)
    result = replace(result, scenarios=fields["scenarios"], explain=fields["explain"])
    return Position(result, readings, position.sample)


def _positions(
    config: Config, others: Mapping[Shifts | Cause, Config], client: Any, progress: Progress
) -> list[Position]:
    """The other configs take the same random numbers, paths and steps as today's."""
    configs = [config, *others.values()]
    distinct = [each for place, each in enumerate(configs) if each not in configs[:place]][1:]
    first, *later = parts_of(progress, [_WORK_OF_GREEKS, *[1] * len(distinct)])
    run = Run(config, client, first, lenient=True)
    runs = [(config, positions := run.positions())]
    try:
        for other, part in zip(distinct, later, strict=True):
            plain = other.with_settings(greeks=False, cash_flows=False, upper_bound=False)
            runs.append((other, Run(plain, client, part, True, run.sizes).positions()))
    except KeyboardInterrupt:
        raise Interrupted(tuple(replace(p.result, partial=True) for p in positions)) from None
    found = {key: next(done for c, done in runs if c == other) for key, other in others.items()}
    changed = (
        _with_changes(position, {key: each[index] for key, each in found.items()})
        for index, position in enumerate(positions)
    )
    seconds = sum(done[0].result.seconds or 0.0 for _, done in runs)
    return [p._replace(result=replace(p.result, seconds=seconds)) for p in changed]


def risk(
    config: Config,
    *,
    spot_shifts: Sequence[float | str] = (),
    vol_shifts: Sequence[float | str] = (),
    since: Config | None = None,
    by: str | None = None,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Results:
    """Each trade's value, delta, gamma, vega for a point and theta for a year, and their total.

    Unless the config or `settings` say otherwise, each trade gets its best method and a hedge.
    `buckets`, one of the settings, splits vega by tenor. `spot_shifts` (shares of spot) and
    `vol_shifts` (points) make a grid of scenarios. `since` is an earlier day's model and market,
    from which the change in value is explained. `by` names a tag, for `subtotals`.
    A trade that cannot be priced has an `error`, and the total is then `incomplete`.
    """
    config = with_defaults(config.with_settings(**settings))
    check_priceable(config)
    grid, tag = Grid.parse({"spot_shifts": spot_shifts, "vol_shifts": vol_shifts}), None
    if by is not None:
        tag = _tag_of(config, by)
    if 0 < (largest := max(map(abs, grid.vol_shifts), default=0)) < _LIKELY_FRACTION:
        _log.warning(
            "volatility shifts are in points, so %g is small; 5 moves 20%% to 25%%", largest
        )
    others: dict[Shifts | Cause, Config] = {}
    if grid.spot_shifts or grid.vol_shifts:
        pairs = shifted_configs(config, grid.spot_shifts, grid.vol_shifts)
        others |= {Shifts(*shifts): other for shifts, other in pairs}
    if since is not None:
        if not isinstance(since, Config):
            raise InputError("since: must be a Config; load_config reads a file")
        others |= dict(zip(map(Cause, CAUSES), steps_since(config, since), strict=True))
    positions = _positions(config, others, client, progress)
    plain = [position.result for position in positions]
    if since is not None:
        doubts = (doubts_since(option, config.market, since.market) for option in config.options)
        plain = [replace(r, notes=(*r.notes, *more)) for r, more in zip(plain, doubts, strict=True)]
    results = with_references(plain, config, references_of(config, plain))
    results.total = total_of(positions)
    results.subtotals = None if tag is None else _subtotals(config, positions, tag)
    return results
