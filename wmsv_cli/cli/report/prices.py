"""The report of `price` and `compare`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from wmsv_cli.cli.report import book, text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.formats import PAGE_WIDTH
from wmsv_cli.cli.report.notes import notes_on, unread_columns
from wmsv_cli.config.request.results import Result, record, totals_record

Cells = tuple[str, ...]

OUTSIDE = "* the reference lies outside the 95% interval"
_TRANSFORM_DIGITS = 10
_SIZE = ("method", "steps", "paths")
_PRICE = ("estimate", "std err", "95% interval", "reference", "vol")
_BEYOND = ("scheme bias", "grid gap", "other bound", "its err")
_BEYOND_TITLE = "What the intervals leave out"


def mark(covered: bool | None) -> str:
    return "*" if covered is False else " "


def _size(result: Result) -> Cells:
    return result.method, text.count(result.steps), text.count(result.paths)


def _price_cells(r: Result) -> Cells:
    """Under `_PRICE`."""
    estimate, interval, reference = text.estimate(r.price, r.std_error, _TRANSFORM_DIGITS), "", ""
    if r.std_error:
        decimals = text.decimals_for(r.std_error)
        interval = f"{text.fixed(r.ci_low, decimals)}..{text.fixed(r.ci_high, decimals)}"
        if r.reference is not None:
            reference = text.fixed(r.reference, decimals) + mark(r.covered)
    return estimate, text.error(r.std_error), interval, reference, text.percent(r.implied_vol)


def _price_rows(result: Result) -> list[Cells]:
    return [(*_size(result), *_price_cells(result), text.seconds(result.seconds))]


def _greek_rows(result: Result) -> list[Cells]:
    return [
        (*_size(result), name, text.estimate(g.value, g.std_error, 6), text.error(g.std_error))
        for name, g in (result.greeks or {}).items()
    ]


def _is_borrowed(result: Result) -> bool:
    return result.scheme_bias_of not in (None, result.option)


def _bias_cell(result: Result) -> str:
    if result.scheme_bias is None:
        return ""
    sign = "" if not result.scheme_bias else "+" if result.scheme_bias > 0 else "-"
    size, error = text.error(abs(result.scheme_bias)), result.scheme_bias_std_error
    return "~" * _is_borrowed(result) + sign + size + (f" +- {text.error(error)}" if error else "")


def _bias_notes(results: Iterable[Result]) -> Cells:
    sources = list(dict.fromkeys(str(r.scheme_bias_of) for r in results if _is_borrowed(r)))
    named = "; ".join(sources) if len(sources) <= 2 else "`scheme_bias_of` in JSON names each"
    return (f"~ that of the nearest European option: {named}",) if sources else ()


def _beyond_rows(result: Result) -> list[Cells]:
    """Under `_BEYOND`: the errors that are not in the interval."""
    upper = result.upper
    bound = (
        ("", "")
        if upper is None
        else (text.estimate(upper.value, upper.std_error, 6), text.error(upper.std_error))
    )
    cells = (_bias_cell(result), text.error(result.grid_gap), *bound)
    return [cells] if any(cells) else []


def _study_rows(result: Result) -> list[Cells]:
    if (study := result.study) is None:
        return []
    interval = f"{100 * study.coverage_low:.1f}..{study.coverage_high:.1%}"
    bias = text.estimate(study.bias, study.bias_std_error, 2)
    errors = bias, text.error(study.bias_std_error), text.error(study.rmse)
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


def _run_tables(results: Sequence[Result], notes: Cells) -> list[Table]:
    """A row for each method and size, under a heading for each option."""
    columns, rows = (*_SIZE, *_PRICE, "time"), _by_option(results, _price_rows)
    tables = [Table(columns, rows, notes=notes, keys=3).trimmed("vol")]
    priced = [result for result in results if not result.error]
    if rows := _by_option(priced, lambda r: [(*_size(r), *row) for row in _beyond_rows(r)]):
        table = Table((*_SIZE, *_BEYOND), rows, _BEYOND_TITLE, _bias_notes(results), keys=3)
        tables.append(table.trimmed(*_BEYOND))
    if rows := _by_option(priced, _greek_rows):
        headings = (*_SIZE, "Greek", "value", "std err")
        tables.append(Table(headings, rows, keys=4, text=frozenset({0, 3})))
    return tables


def beyond_tables(results: Sequence[Result]) -> list[Table]:
    """A table of a book's errors that are not in its intervals, if it has any."""
    rows = [(r.option, *cells) for r in book.rows_of(results) for cells in _beyond_rows(r)]
    full = Table(("option", *_BEYOND), [*rows]).trimmed(*_BEYOND)
    return (
        [book.table(full.columns, full.rows, _BEYOND_TITLE, _bias_notes(results))] if rows else []
    )


def _book_tables(results: Sequence[Result], notes: Cells) -> list[Table]:
    """A row for each option, and one for each total."""
    rows = book.rows_of(results)
    cells = [dict(zip(_PRICE, _price_cells(row), strict=True)) for row in rows]
    with_methods = len({result.method for result in results if not result.error}) > 1

    def table(columns: Sequence[str]) -> Table:
        pairs = zip(rows, ([tuple(each[name] for name in columns)] for each in cells), strict=True)
        lines = ((row, [] if row.price is None else each) for row, each in pairs)
        return book.trade_table(("option", *columns), lines, book.title(results), with_methods)

    columns = [name for name in _PRICE if any(each[name] for each in cells)]
    if (prices := table(columns)).width > PAGE_WIDTH:
        prices = table([name for name in columns if name != "vol"])
    tables = [replace(prices, notes=notes), *beyond_tables(results)]
    if figures := book.figures_of(rows, lambda row: row.greeks or {}):
        greeks = book.ledger("", figures, "option", has_one_unit=False)
        tables.append(replace(greeks, notes=(book.ERRORS,) * any(r.std_error for r in rows)))
    return tables


def _note_table(results: Sequence[Result]) -> Table:
    """How the notes among the results end. The last cash flow is that of maturity."""
    rows = []
    for result in results:
        if (life := result.expected_life) and (loss := result.loss_probability):
            called = sum(flow.probability or 0.0 for flow in (result.cash_flows or ())[:-1])
            years = text.fixed(life.value, 3), text.fixed(life.std_error, 3)
            chances = map(text.percent, (loss.value, loss.std_error))
            rows.append((result.option, text.percent(called), *years, *chances))
    columns = ("option", "called early", "life, years", "its err", "loss", "its err")
    note = "A loss is the repayment of less than the principal. Chances are the pricing measure's."
    return book.table(columns, rows, "How the notes end", (note,))


def _solved_table(results: Sequence[Result]) -> Table:
    rows = (
        (r.option, s.key, text.estimate(s.value, s.std_error, 8), text.error(s.std_error))
        for r in results
        if (s := r.solved)
    )
    columns = ("option", "key", "value", "std err")
    return replace(book.table(columns, rows), text=frozenset({0, 1})).trimmed("std err")


def price_report(results: Sequence[Result]) -> Report:
    warnings = notes_on(results, book.is_one_run(results))
    notes = (*warnings, *unread_columns(results), *_footer(results))
    marks = [OUTSIDE] if any(result.covered is False for result in results) else []
    if any(result.study for result in results):
        tables = [_study_table(results, notes)]
    elif not book.is_one_run(results):
        tables = _run_tables(results, (*marks, *notes))
    else:
        tables = _book_tables(results, (*marks, *notes))
    if any(result.solved for result in results):
        tables.insert(0, _solved_table(results))
    if any(result.mark is not None for result in results):
        tables.append(book.mark_table(results))
    if any(result.cash_flows for result in results):
        tables.append(book.cash_flow_table(results))
    if any(result.expected_life for result in results):
        tables.append(_note_table(results))
    return Report(tables, list(map(record, results)), totals_record(results), warnings)
