"""The report of `check`."""

from dataclasses import asdict

from wmsv_cli.model.limits import MAX_YEARS
from wmsv_cli.report import text
from wmsv_cli.report.document import Report, Table
from wmsv_cli.studies.check import LEVEL, Diagnosis, Finding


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
    return Table(("", ""), rows, text=frozenset({0, 1}))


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
    tables = [_facts(diagnosis)]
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
    return Report(tables, results, {"passed": diagnosis.passed, **fields}, undecided)
