"""The report of `check`."""

from dataclasses import asdict

from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.model.limits import MAX_YEARS
from wmsv_cli.pricing.studies.check import Diagnosis
from wmsv_cli.pricing.studies.findings import LEVEL, Finding


def _explosion(time: float | None) -> str:
    return f"finite for {MAX_YEARS:g} years" if time is None else f"infinite from {time:.4g} years"


def _facts(diagnosis: Diagnosis) -> Table:
    long_run, delta = diagnosis.long_run_volatility, diagnosis.delta
    boundary = "can reach" if diagnosis.hits_boundary else "stays away from"
    rows: list[tuple[str, ...] | str] = [
        (
            "model",
            f"valid; d = {diagnosis.factors}" + ("" if delta is None else f", delta = {delta:.6g}"),
        ),
        ("variance", "certain" if delta is None else f"{boundary} a singular matrix"),
        ("spot volatility", text.percent(diagnosis.spot_volatility)),
        (
            "long-run volatility",
            "none: not mean-reverting" if long_run is None else text.percent(long_run),
        ),
        ("E[S^2]", _explosion(diagnosis.second_moment_explodes)),
        ("E[S^4]", _explosion(diagnosis.fourth_moment_explodes)),
        ("method", diagnosis.method),
        ("route", diagnosis.route or "refused"),
        ("mean terms a step", text.fixed(diagnosis.terms, 1)),
        ("expected time", text.seconds(diagnosis.expected_seconds)),
    ]
    if diagnosis.assets:  # they have a table of their own
        del rows[2:6]
    return Table(("", ""), rows, text=frozenset({0, 1}))


def _assets(diagnosis: Diagnosis) -> list[Table]:
    facts: list[tuple[str, ...] | str] = []
    correlations: list[tuple[str, ...] | str] = []
    for each in diagnosis.assets:
        volatilities = map(text.percent, (each.spot_volatility, each.long_run_volatility))
        times = each.second_moment_explodes, each.fourth_moment_explodes
        facts.append((each.asset, *volatilities, *(text.general(time, 4) or "-" for time in times)))
        correlations.append((each.asset, *(text.fixed(value, 3) for value in each.correlations)))
    columns = "asset", "spot volatility", "long-run", "E[S^2] explodes", "E[S^4] explodes"
    note = f"A moment explodes after so many years. With -, it is finite for {MAX_YEARS:g} years."
    names, title = (each.asset for each in diagnosis.assets), "Correlations of the returns to T"
    return [Table(columns, facts, notes=(note,)), Table(("", *names), correlations, title)]


def _cells(finding: Finding) -> tuple[str, ...]:
    verdict = {True: "pass", False: "FAIL", None: "undecided"}[finding.passed]
    values = text.fixed(finding.estimate, 6), text.fixed(finding.expected, 6)
    return (
        finding.test,
        *values,
        text.fixed(finding.z, 2),
        text.general(finding.p_value, 2),
        verdict,
    )


def diagnosis_report(diagnosis: Diagnosis) -> Report:
    tables = [_facts(diagnosis), *(_assets(diagnosis) if diagnosis.assets else ())]
    undecided = tuple(f"{f.test}: {f.detail}" for f in diagnosis.findings if f.detail)
    if diagnosis.findings:
        title = (
            f"Tests at T = {diagnosis.horizon:.6g} on {diagnosis.paths:,} paths, "
            f"seed {diagnosis.seed}"
        )
        columns = ("test", "estimate", "expected", "z", "p-value", "result")
        notes = (*undecided, f"A test fails below a p-value of {LEVEL:g}.")
        tables.append(Table(columns, list(map(_cells, diagnosis.findings)), title, notes))
    fields = asdict(diagnosis)
    results = list(fields.pop("findings"))
    if not diagnosis.assets:
        del fields["assets"]
    return Report(tables, results, {"passed": diagnosis.passed, **fields}, undecided)
