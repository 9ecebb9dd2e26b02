"""The records that pricing returns."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import Any, Self, TypeAlias

from wmsv_cli.config.request.book import Book
from wmsv_cli.config.request.config import Config
from wmsv_cli.products.tags import Labels
from wmsv_cli.tables.frames import Columns, Tabular, columns_of, short

_ASKED_FOR: tuple[str, ...] = ("greeks", "upper", "cash_flows", "tags", "mark", "model")
_ASKED_FOR += ("expected_life", "loss_probability", "solved")
_ASKED_FOR += ("underlying", "scheme_bias_std_error")
_OF_RISK = ("vega_buckets", "scenarios", "explain", "cash_delta")
_DETAILS = ("seed", "seconds", "route", "terms", "ci_low", "ci_high", "covered", "scheme_bias_of")
_NO_TAGS = Labels()

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is done, and how much there is."""


def no_progress(task: str, done: int, total: int) -> None:
    """The default `Progress`, which shows nothing."""


class Remark(str):
    """A note on a trade's own state, such as a remembered coupon. It is no warning."""

    __slots__ = ()


@dataclass(frozen=True)
class Estimate:
    """A value, and its standard error if it was simulated."""

    value: float
    std_error: float | None
    sampling_error: float | None = field(default=None, compare=False)
    """The part of `std_error` that comes from sampling. The rest is for what no sample shows."""


@dataclass(frozen=True)
class VegaBucket:
    """The vega for one point on the at-the-money volatilities of one range of expiries."""

    until: float
    """The range's end in years. The last bucket also holds all later expiries."""
    value: float
    std_error: float | None


@dataclass(frozen=True)
class ScenarioChange:
    """The change in value after a shift of spot, as a share of it, and of volatility, in points."""

    spot_shift: float
    vol_shift: float
    value: float
    std_error: float | None


@dataclass(frozen=True)
class Replications:
    """How the estimates of independent runs fell around the reference."""

    replications: int
    coverage: float
    """The share of the 95% intervals that held the reference."""
    coverage_low: float
    coverage_high: float
    """Wilson's 95% interval for that share."""
    bias: float
    bias_std_error: float
    rmse: float
    reference_kind: str


@dataclass(frozen=True)
class CashFlow:
    """What a trade is expected to pay on one date."""

    time: float
    date: str | None
    """As YYYY-MM-DD, where the market has a valuation date."""
    probability: float | None
    """That of redemption, a knock-out or exercise on the date; otherwise that of any payment."""
    amount: float
    """The mean over all paths, not discounted."""
    std_error: float | None = None


@dataclass(frozen=True)
class Solved:
    """The value of a trade's key at which the trade has a given price."""

    key: str
    value: float
    std_error: float | None


@dataclass(frozen=True, repr=False)
class Result(Tabular):
    """One option priced by one method at one size. A field that does not apply is None."""

    option: str
    method: str
    paths: int | None = None
    steps: int | None = None
    seed: int | None = None
    price: float | None = None
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    reference: float | None = None
    covered: bool | None = None
    seconds: float | None = None
    implied_vol: float | None = None
    route: str | None = None
    terms: float | None = None
    """The mean number of series terms for each path and date."""
    lower_bound: bool = False
    partial: bool = False
    notes: tuple[str, ...] = ()
    """What a reader must know before relying on the price."""
    error: str | None = None
    """Why there is no price. Only `compare` and `risk` return such results."""
    greeks: Mapping[str, Estimate] | None = None
    study: Replications | None = None
    grid_gap: float | None = None
    """The estimated error that a grid, standing in for continuous time, leaves in the price."""
    upper: Estimate | None = None
    """A dual bound for early exercise: the other end of the range that holds the true price."""
    cash_flows: tuple[CashFlow, ...] | None = None
    scheme_bias: float | None = None
    """What the time steps of `split` add to the price of `scheme_bias_of`."""
    scheme_bias_of: str | None = None
    """This option if it has a transform price, and otherwise the nearest European one."""
    tags: Mapping[str, str] = _NO_TAGS
    mark: float | None = None
    """Another system's value for the position."""
    model: str | None = None
    """Its name, where `compare` was given several."""
    sampling_error: float | None = None
    """The part of `std_error` that comes from sampling."""
    vega_buckets: tuple[VegaBucket, ...] | None = None
    scenarios: tuple[ScenarioChange, ...] | None = None
    explain: Mapping[str, Estimate] | None = None
    """The change since an earlier market by its causes, their `total`, and the `profit`."""
    upper_bound: bool = False
    """Whether the price is one, as under a rule for an issuer's call. `upper` is then below it."""
    expected_life: Estimate | None = None
    """A note's mean years until it is called or matures. It comes with the cash flows."""
    loss_probability: Estimate | None = None
    """The chance that a note repays less than its principal. It comes with the cash flows."""
    solved: Solved | None = None
    underlying: str | None = None
    """The name of the trade's model, or else the trade's own `underlying`."""
    cash_delta: Estimate | None = None
    """Delta times 1% of spot, summed over the assets."""
    scheme_bias_std_error: float | None = None
    """The error of `scheme_bias`, where it is measured on the paths, as under a local twin."""

    def _summary(self) -> str:
        value = self.error or _with_error(self.price, self.std_error)
        return f"{self.option}, {value} by {self.method}" + ", partial" * self.partial

    def _columns(self) -> Columns:
        return columns_of([record(self)])

    def _shown_columns(self) -> Columns:
        return _for_reading(self._columns())


@dataclass(frozen=True)
class Total:
    """The sum of several results. Its errors allow for how they move together."""

    price: float
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    greeks: Mapping[str, Estimate] | None = None
    grid_gap: float | None = None
    scheme_bias: float | None = None
    sampling_error: float | None = None
    vega_buckets: tuple[VegaBucket, ...] | None = None
    scenarios: tuple[ScenarioChange, ...] | None = None
    explain: Mapping[str, Estimate] | None = None
    incomplete: bool = False
    """Whether a trade that could not be priced is left out."""
    cash_delta: Estimate | None = None


@dataclass(frozen=True)
class Range:
    """The lowest and the highest of several models' prices for a trade, or for the `total`."""

    option: str
    low: float | None
    high: float | None
    std_error: float | None
    """The largest of those prices' errors."""
    incomplete: bool = False
    """Whether a model refused the trade. The total then leaves that trade out under every model."""


class Results(Tabular, tuple[Result, ...]):
    """A result for each option, and their `total` if there are several."""

    total: Total | None = None
    """None if the trades are in several currencies."""
    totals: Mapping[str, Total] | None = None
    """In that case, the total of each currency."""
    subtotals: Mapping[str, Total] | None = None
    """For each value of the tag that `risk` was asked to group by, or else for each underlying."""
    underlyings: Mapping[str, Total] | None = None
    """The subtotal of each underlying of a `Book`."""
    config: Config | Book | None = None
    """What was priced, with the seed that was used."""
    ranges: tuple[Range, ...] | None = None
    models: Mapping[str, Total] | None = None
    """Where `compare` was given several: the `ranges` of their prices, and each one's total."""
    is_risk: bool = False
    """Whether `risk` made them, whose table and figure show theta for a day."""

    @classmethod
    def of(
        cls, results: Iterable[Result], config: Config | Book, total: Total | None = None
    ) -> Self:
        book = cls(results)
        book.config, book.total = config, total
        return book

    def _summary(self) -> str:
        if len(self) == 1:
            return self[0]._summary()
        methods = ", ".join(dict.fromkeys(result.method for result in self))
        total = self.total and f", total {_with_error(self.total.price, self.total.std_error)}"
        caveat = ", incomplete" if self.total and self.total.incomplete else ""
        return f"{len(self)} results by {methods or 'no method'}{total or ''}{caveat}"

    def _columns(self) -> Columns:
        return columns_of(map(record, self))

    def _shown_columns(self) -> Columns:
        named = {f"total {name}": each for name, each in (self.totals or {}).items()}
        totals = [{"option": name} | total_record((), each) for name, each in named.items()]
        totals += [{"option": "total"} | total_record(self, self.total)] if self.total else []
        return _for_reading(columns_of([*map(record, self), *totals]))

    def named_totals(self) -> list[tuple[str, Total]]:
        """The totals that follow the trades in a table: by tag, by currency, and of all."""
        groups = (None if self.subtotals == self.underlyings else self.subtotals), self.totals
        named = [(f"total {name}", t) for group in groups for name, t in (group or {}).items()]
        return [*named, ("total", self.total)] if self.total else named


def _with_error(value: float | None, error: float | None) -> str:
    """To two digits of the error."""
    if value is None or not error:
        return short(value) or "no price"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def _for_reading(columns: Columns) -> Columns:
    """Without the details of the run, and the flags that are not raised."""
    return {
        name: cells
        for name, cells in columns.items()
        if name not in _DETAILS
        and not name.endswith("sampling_error")
        and (name not in ("lower_bound", "upper_bound", "partial", "incomplete") or any(cells))
    }


def against_mark(price: float | None, error: float | None, mark: float | None) -> dict[str, Any]:
    """The price less the mark, in money and in standard errors. Nothing if there is no mark."""
    if mark is None:
        return {}
    difference = None if price is None else price - mark
    errors = difference / error if error and difference is not None else None
    return {"mark": mark, "mark_difference": difference, "mark_std_errors": errors}


def _plain(value: Any) -> Any:
    """As `dataclasses.asdict`, which is several times slower since it copies each number."""
    if value is None or isinstance(value, float | int | str):
        return value
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    entries = vars(value) if is_dataclass(value) else value
    return (
        {k: _plain(each) for k, each in entries.items()} if isinstance(entries, Mapping) else value
    )


def record(result: Result) -> dict[str, Any]:
    """The fields of JSON, CSV and frames. Those that must be asked for appear only if they were."""
    fields = _plain(result) | {"tags": dict(result.tags) or None}
    study = fields.pop("study") or {}
    kept = {
        key: v for key, v in fields.items() if v is not None or key not in (*_ASKED_FOR, *_OF_RISK)
    }
    return kept | against_mark(result.price, result.std_error, result.mark) | study


def total_record(results: Sequence[Result], total: Total) -> dict[str, Any]:
    """The same for their total, which has a mark if each of them has, and is in it."""
    marks = [result.mark for result in results if result.mark is not None]
    is_whole = marks and len(marks) == len(results) and not total.incomplete
    mark = math.fsum(marks) if is_whole else None
    fields = {key: v for key, v in _plain(total).items() if v is not None or key not in _OF_RISK}
    return fields | against_mark(total.price, total.std_error, mark)


def totals_record(results: Sequence[Result]) -> dict[str, Any]:
    """What stands beside `results` in JSON."""
    if not isinstance(results, Results):
        return {}
    fields = {"total": total_record(results, results.total)} if results.total else {}
    for key in ("totals", "subtotals", "underlyings", "models"):
        if (group := getattr(results, key)) is not None:
            fields[key] = {name: total_record((), each) for name, each in group.items()}
    return fields | ({"ranges": list(map(_plain, results.ranges))} if results.ranges else {})


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, with the results so far. The unfinished ones are marked `partial`."""

    def __init__(self, results: tuple[Result, ...]) -> None:
        super().__init__()
        self.results = results

    def __reduce__(self) -> tuple[object, ...]:
        return Interrupted, (self.results,)
