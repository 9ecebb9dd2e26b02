"""A book's risk in a trader's units."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator

from wmsv_cli.config.request.book import Book, Part
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import (
    Interrupted,
    Progress,
    Result,
    Results,
    no_progress,
)
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.record import InvalidRecord, Problem, Record, suggestion
from wmsv_cli.model.values import is_list, number
from wmsv_cli.pricing.book import Position, change
from wmsv_cli.pricing.desk.explain import CAUSES, earlier_config, steps_since, with_profit
from wmsv_cli.pricing.desk.reruns import Reruns
from wmsv_cli.pricing.desk.scenarios import shifted_configs
from wmsv_cli.pricing.price import check_priceable, referenced
from wmsv_cli.pricing.progress import parts_of
from wmsv_cli.pricing.summary import Cause, Shifts
from wmsv_cli.pricing.underlyings import UNTAGGED, positions_of, results_with_totals, subtotals_of
from wmsv_cli.products.base import Option
from wmsv_cli.valuation.measures.other_spots import AtSpot
from wmsv_cli.workers.blas import on_one_blas_thread

_log = logging.getLogger(__name__)

_DEFAULTS = {"method": "auto", "variance_reduction": True}
_GREEKS = ("delta", "gamma", "vol", "theta")
_MOST_SHIFTS = 21
_LIKELY_FRACTION = 0.25
"""No desk's largest shift is under a quarter of a point, and few are over 25 points."""
_WORK_OF_GREEKS = 8
"""About that of a run with Greeks, in runs without. It only shares out the progress bar."""


class _RefusedShift(InvalidRecord, UnsupportedError):
    """A shift of volatility that the model cannot take."""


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


def _with_defaults(config: Config) -> Config:
    settings = config.simulation
    defaults = {k: v for k, v in _DEFAULTS.items() if k not in settings.model_fields_set}
    if not settings.risk and (settings.greeks or "greeks" not in settings.model_fields_set):
        defaults["risk"] = (*_GREEKS, *settings.greek_groups)
    return config.with_settings(**defaults)


def with_defaults(config: Config | Book) -> Book:
    """With the settings of `risk` for those that the config leaves out, and a seed."""
    return Book.of(config).with_each(_with_defaults).seeded()


def _groups_by(book: Book, by: str) -> list[str]:
    """Each trade's value of a tag. Without one, `type` and `underlying` are the trade's own."""
    options, wanted = book.options, by.strip().lower()
    models = {index: part.name for part in book.parts() for index in part.indices}
    own = {
        "type": [option.type for option in options],
        "underlying": [
            models.get(i) or option.ticker or UNTAGGED for i, option in enumerate(options)
        ],
    }
    names = dict.fromkeys(name for option in options for name in option.tags)
    if tag := next((name for name in names if name.lower() == wanted), None):
        others = own[wanted] if wanted == "underlying" else [UNTAGGED] * len(options)
        return [option.tags.get(tag, other) for option, other in zip(options, others, strict=True)]
    if wanted in own:
        return own[wanted]
    reason = f"no trade has the tag {by}; {suggestion(by, [*names, *own])}"
    raise InvalidRecord([Problem(("by",), reason)])


def _described(key: Shifts | Cause) -> str:
    if isinstance(key, Cause):
        return "under the earlier model"
    return f"with spot {100 * key.spot:+g}% and volatility {key.vol:+g} points"


def _with_changes(
    option: Option,
    position: Position,
    others: Mapping[Shifts | Cause, Position],
    config: Config,
    earlier: Config | None,
) -> Position:
    """`others` are the same trade in each scenario, and before each cause."""
    result = position.result
    if not position.readings:
        return position
    for key, other in others.items():
        if not other.readings:
            error = f"{_described(key)}: {other.result.error}"
            return Position(Result(result.option, result.method, error=error), {})
    shifted = (pair for pair in others.items() if isinstance(pair[0], Shifts))
    position = position.with_readings({key: change(position, other) for key, other in shifted})
    if earlier is None:
        return position
    return with_profit(option, [*(others[Cause(n)] for n in CAUSES), position], config, earlier)


def _if_held(position: Position, option: Option, config: Config) -> Position:
    """A trade that is yet to be dealt is no part of today's book."""
    today = config.market.valuation_date
    if not (today and option.trade_date and option.trade_date > today):
        return position
    position, note = position.times(0.0), f"is dealt on {option.trade_date}, so it is not yet held"
    notes = (*position.result.notes, note)
    return position._replace(
        result=replace(position.result, notes=notes, reference=None, covered=None)
    )


def _others(config: Config, grid: Grid, earlier: Config | None) -> dict[Shifts | Cause, Config]:
    """The config in each scenario, and before each cause of its change since the earlier one."""
    others: dict[Shifts | Cause, Config] = {}
    if grid.spot_shifts or grid.vol_shifts:
        try:
            pairs = list(shifted_configs(config, grid.spot_shifts, grid.vol_shifts))
        except UnsupportedError as error:
            raise _RefusedShift([Problem(("vol_shifts",), str(error))]) from None
        others |= {Shifts(*shifts): other for shifts, other in pairs}
    if earlier is not None:
        others |= dict(zip(map(Cause, CAUSES), steps_since(config, earlier), strict=True))
    return others


def _positions(
    config: Config, grid: Grid, earlier: Config | None, client: Any, progress: Progress
) -> list[Position]:
    others = _others(config, grid, earlier)
    by_vol, causes = defaultdict[float, dict[float, Config]](dict), dict[Cause, Config]()
    for key, other in others.items():
        if isinstance(key, Shifts):
            by_vol[key.vol][key.spot] = other
        else:
            causes[key] = other
    first, *later = parts_of(progress, [_WORK_OF_GREEKS, *[2] * len(by_vol), *[1] * len(causes)])
    runs = Reruns(config, list(by_vol.get(0.0, ())), client, first)
    found, parts = dict.fromkeys(others, runs.today), iter(later)
    positions = [
        p._replace(readings={k: r for k, r in p.readings.items() if not isinstance(k, AtSpot)})
        for p in runs.today
    ]
    try:
        for vol, configs in by_vol.items():
            keys = (Shifts(spot, vol) for spot in configs)
            found |= dict(zip(keys, runs.at_spots(configs, not vol, next(parts)), strict=True))
        found |= {key: runs.of(other, next(parts)) for key, other in causes.items()}
    except KeyboardInterrupt:
        raise Interrupted(tuple(replace(p.result, partial=True) for p in positions)) from None
    changed = (
        _with_changes(
            option, position, {k: each[index] for k, each in found.items()}, config, earlier
        )
        for index, (option, position) in enumerate(zip(config.options, positions, strict=True))
    )
    return [p._replace(result=replace(p.result, seconds=runs.seconds)) for p in changed]


@on_one_blas_thread
def risk(
    config: Config | Book,
    *,
    spot_shifts: Sequence[float | str] = (),
    vol_shifts: Sequence[float | str] = (),
    since: Config | Book | None = None,
    by: str | None = None,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Results:
    """Each trade's value, delta, gamma, vega for a point and theta for a year, and their total.

    Unless the config or `settings` say otherwise, each trade gets its best method and a hedge.
    `buckets`, one of the settings, splits vega by tenor. `spot_shifts` (shares of spot) and
    `vol_shifts` (points) make a grid of scenarios. `since` is an earlier day's model and market,
    from which the profit is explained. `by` names a tag, for `subtotals`.
    A `Book` gives each trade to its own underlying's model, and shifts them all alike.
    A trade that cannot be priced has an `error`, and the total is then `incomplete`.
    """
    book = with_defaults(config.with_settings(**settings))
    grid = Grid.parse({"spot_shifts": spot_shifts, "vol_shifts": vol_shifts})
    groups = None if by is None else _groups_by(book, by)
    if 0 < (largest := max(map(abs, grid.vol_shifts), default=0)) < _LIKELY_FRACTION:
        _log.warning(
            "volatility shifts are in points, so %g is small; 5 moves 20%% to 25%%", largest
        )
    parts = () if since is None else book.parts()
    earlier = {part.name: earlier_config(since, part.name, book) for part in parts}

    def work(part: Part, progress: Progress) -> list[Position]:
        check_priceable(own := part.config)
        positions = referenced(_positions(own, grid, earlier.get(part.name), client, progress), own)
        return [_if_held(*pair, own) for pair in zip(positions, own.options, strict=True)]

    positions = positions_of(book, work, progress)
    results = results_with_totals(book, positions)
    results.is_risk = True
    if groups is not None:
        results.subtotals = subtotals_of(positions, groups)
    return results
