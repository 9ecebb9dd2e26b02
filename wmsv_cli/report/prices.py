"""The report of `price` and `compare`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any

from wmsv_cli.report import text
from wmsv_cli.report.document import Report, Table
from wmsv_cli.request.results import Result

Cells = tuple[str, ...]

OUTSIDE = "* the reference lies outside the 95% interval"
_TRANSFORM_DIGITS = 10
_SIZE = ("method", "steps", "paths")


def record(result: Result) -> dict[str, Any]:
    """The fields of JSON and CSV. Those of Greeks and replications appear only when asked for."""
    fields = asdict(result)
    study = fields.pop("study") or {}
    if fields["greeks"] is None:
        del fields["greeks"]
    return fields | study


def mark(covered: bool | None) -> str:
    return "*" if covered is False else " "


def _size(result: Result) -> Cells:
    return result.method, text.count(result.steps), text.count(result.paths)


def _price_rows(r: Result) -> list[Cells]:
    if r.std_error is None:
        estimate, interval, reference = text.general(r.price, _TRANSFORM_DIGITS), "", ""
    else:
        decimals = text.decimals_for(r.std_error)
        estimate = text.fixed(r.price, decimals)
        interval = f"{text.fixed(r.ci_low, decimals)}..{text.fixed(r.ci_high, decimals)}"
        reference = (
            "" if r.reference is None else text.fixed(r.reference, decimals) + mark(r.covered)
        )
    error, volatility = text.scientific(r.std_error), text.percent(r.implied_vol)
    return [(*_size(r), estimate, error, interval, reference, volatility, text.seconds(r.seconds))]


def _greek_rows(result: Result) -> list[Cells]:
    rows = []
    for name, greek in (result.greeks or {}).items():
        error = greek.std_error
        value = (
            text.fixed(greek.value, text.decimals_for(error))
            if error
            else text.general(greek.value, 6)
        )
        rows.append((*_size(result), name, value, text.scientific(error)))
    return list(rows)


def _study_rows(result: Result) -> list[Cells]:
    if (study := result.study) is None:
        return []
    interval = f"{100 * study.coverage_low:.1f}..{study.coverage_high:.1%}"
    errors = f"{study.bias:+.1e}", text.scientific(study.bias_std_error), f"{study.rmse:.2e}"
    share = text.percent(study.coverage, 1)
    return [(*_size(result), share, interval, *errors, text.seconds(result.seconds))]


def _by_option(
    results: Iterable[Result], cells: Callable[[Result], list[Cells]]
) -> list[Cells | str]:
    groups: dict[str, list[Cells | str]] = defaultdict(list)
    for result in results:
        groups[result.option] += (
            [f"{result.method}: {result.error}"] if result.error else cells(result)
        )
    return [row for option, rows in groups.items() if rows for row in (option, *rows)]


def warnings_of(results: Sequence[Result]) -> tuple[str, ...]:
    """Each note once, with the methods and the options that it is about."""
    about: dict[str, list[Result]] = defaultdict(list)
    for result in results:
        partial = ["PARTIAL: interrupted, so this is the estimate so far"] if result.partial else []
        for note in (*partial, *result.notes):
            about[note].append(result)
    lines = []
    for note, noted in about.items():
        subjects = list(dict.fromkeys(result.method for result in noted))
        options = list(dict.fromkeys(result.option for result in noted))
        if len(options) < len({result.option for result in results}):
            subjects += options
        lines.append(f"{', '.join(subjects)}: {note}")
    return tuple(lines)


def _footer(results: Sequence[Result]) -> list[str]:
    seeds = dict.fromkeys(f"seed {r.seed}" for r in results if r.seed is not None)
    routes = dict.fromkeys(
        f"{r.method} route: {r.route}" for r in results if r.route and not r.steps
    )
    return ["; ".join([*seeds, *routes])] if seeds else []


def _study_table(results: Sequence[Result], notes: Iterable[str]) -> Table:
    columns = (*_SIZE, "coverage", "95% interval", "bias", "its err", "RMSE", "time")
    studies = [(result, result.study) for result in results if result.study]
    references = dict.fromkeys(
        f"reference for {r.option}: {text.general(r.reference, 8)}, from the {s.reference_kind}"
        for r, s in studies
    )
    title = f"{max(s.replications for _, s in studies)} replications; the time is that of one"
    return Table(columns, _by_option(results, _study_rows), title, (*references, *notes), keys=3)


def price_report(results: Sequence[Result]) -> Report:
    warnings = warnings_of(results)
    notes = (*warnings, *_footer(results))
    if any(result.study for result in results):
        tables = [_study_table(results, notes)]
    else:
        columns = (*_SIZE, "estimate", "std err", "95% interval", "reference", "vol", "time")
        marks = [OUTSIDE] if any(result.covered is False for result in results) else []
        table = Table(columns, _by_option(results, _price_rows), notes=(*marks, *notes), keys=3)
        tables = [table.trimmed("vol")]
    if greeks := _by_option((result for result in results if result.greeks), _greek_rows):
        tables.append(
            Table((*_SIZE, "Greek", "value", "std err"), greeks, keys=4, text=frozenset({0, 3}))
        )
    return Report(tables, list(map(record, results)), warnings=warnings)
