"""Describes whichever wmsv_cli is imported, so that two releases can be compared."""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import click
from pydantic import BaseModel

import wmsv_cli as wmsv
from wmsv_cli.cli.app import wmsv as program

TYPED = Path(__file__).parent / "typed"

COMMANDS = (
    "price heston.yaml",
    "price wishart.yaml --greeks",
    "price wishart.yaml --method fourier --greeks",
    "price dividends.json",
    "compare wishart.yaml --methods exact,euler --steps 8 --paths 2000 --replications 4",
    "check wishart.yaml",
    "smile wishart.yaml --strikes 0.9,1.1 --maturities 6m",
    "smile heston.yaml --quotes quotes.csv",
    "calibrate quotes.csv --spot 100 --rate 0.02 --model heston --starts 1",
    "reproduce table4 --scale 0.0001 --seed 1",
    "quotes quotes.csv --spot 100 --rate 0.02",
    "price book.yaml --risk delta,theta --cash-flows --upper-bound",
    "price book.yaml --method split --sampler sobol",
    "price assets.yaml --greeks",
    "price heston.yaml blotter.csv --seed 2 --paths 8192",
    "risk heston.yaml blotter.csv --seed 2 --paths 8192 --buckets 6m,1y --by book",
    "risk heston.yaml blotter.csv --seed 2 --paths 8192 --spot-shifts -5% --since heston.yaml",
    "risk assets.yaml",
)
STORED_BOOKS = {
    "prices": "price fitted.yaml trades.yaml --seed 1 --method split",
    "note-prices": "price fitted-assets.yaml note.yaml --seed 1 --method split",
    "blotter-risk": "risk fitted.yaml blotter.csv --seed 1 --paths 8192 --by book",
}
"""Each JSON result that a release stored, with its run on the files in the release's folder."""
JOINT_FIT = "calibrate A=a.csv B=b.csv C=c.csv --correlation correlation.csv --starts 1"

PUBLIC_MEMBERS = {
    "records": "field_for parse plain replace synonyms",
    "options": "intrinsic label payoff scale schedule settle sign terms underlying",
    "early exercise": "at_time_zero exercise_dates exercise_prices",
    "models and markets": "compensator discount dividend_times dynamics log_forward shifted",
    "Config": "horizon observation_times seeded with_settings",
    "Paths": "log_returns price",
    "results": "errors inside_spread passed rmse squared_points to_frame total",
    "Quotes": "forward take",
}
"""The methods and properties that are public, besides the fields. All others are internal."""
_PUBLIC = {name for names in PUBLIC_MEMBERS.values() for name in names.split()}
_INTERNAL_FIELDS = {"Paths": {"origin"}, "Smile": {"residuals"}}


def output_of(line, run):
    """A command's JSON, and where nothing is simulated the heading of its CSV too."""
    words = [TYPED / word if (TYPED / word).is_file() else word for word in line.split()]
    folder = json.dumps(f"{TYPED}{os.sep}").strip('"')  # which differs between machines
    output = json.loads(run(*words, "--format", "json").replace(folder, ""))
    if "fourier" in words or words[0] == "smile":
        output["csv"] = run(*words, "--format", "csv").splitlines()[0].split(",")
    return output


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.default is not parameter.empty:
            yield f"{name} can do without {parameter.name}"
            if isinstance(parameter.default, int | float | str | tuple):
                yield f"{name} has {parameter.name} = {parameter.default!r} by default"
        elif parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"{name} needs {parameter.name}"


def _of_class(name, kind):
    for base in kind.__mro__[1:]:
        if base.__name__ in wmsv.__all__ or base.__module__ == "builtins":
            yield f"{name} is a {base.__name__}"
    members = set(dir(kind)) & _PUBLIC
    if dataclasses.is_dataclass(kind):
        internal = _INTERNAL_FIELDS.get(name, set())
        members |= {field.name for field in dataclasses.fields(kind)} - internal
        yield from (line for line in _arguments(name, kind) if internal.isdisjoint(line.split()))
    yield from (f"{name} has {member}" for member in members)
    if issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield f"{name} has the key {key}"
            if field.is_required():
                yield f"{name} needs {key}"
            elif not isinstance(field.default, BaseModel):
                yield f"{name} has {key} = {field.default!r} by default"
        for synonym, key in kind.synonyms.items():
            yield f"{name} reads {synonym} as {key}"


def _of_command(name, command):
    yield f"wmsv {name}"
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    for place, argument in enumerate(arguments):
        yield f"wmsv {name} takes argument {place}"
        if argument.required:
            yield f"wmsv {name} needs argument {place}"
    for option in (p for p in command.params if isinstance(p, click.Option)):
        for flag in option.opts + option.secondary_opts:
            yield f"wmsv {name} takes {flag}" + ("" if option.is_flag else " VALUE")
            if option.required:
                yield f"wmsv {name} needs {flag}"
            if isinstance(option.default, str):
                yield f"wmsv {name} has {flag} {option.default} by default"
            for choice in getattr(option.type, "choices", ()):
                yield f"wmsv {name} takes {flag} {choice}"


def promises():
    """One sentence for each thing that a program may rely on, or must supply (`needs`)."""
    for name in wmsv.__all__:
        yield f"{name} exists"
        if inspect.isclass(member := getattr(wmsv, name)):
            yield from _of_class(name, member)
        elif callable(member):
            yield from _arguments(name, member)
    for name, command in program.commands.items():
        yield from _of_command(name, command)
    for path in sorted(wmsv.example_path("heston").parent.glob("*.yaml")):
        yield f"wmsv init {path.stem}"
