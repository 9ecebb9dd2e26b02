"""The models that a search starts from, and the keys that it leaves alone."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from wmsv_cli.calibration.parameters import values_of, with_values
from wmsv_cli.calibration.surface import log_moneyness
from wmsv_cli.errors import InputError
from wmsv_cli.model.heston import Heston
from wmsv_cli.model.record import InvalidRecord, suggestion
from wmsv_cli.model.volatility import Jumps, Model
from wmsv_cli.model.wishart import Wishart
from wmsv_cli.quotes.quotes import Quotes


def _at_the_money_variances(quotes: Quotes) -> tuple[float, float]:
    distance = np.abs(log_moneyness(quotes))
    short, long = (
        float(quotes.implied_vol[np.where(quotes.maturity == end, distance, np.inf).argmin()] ** 2)
        for end in (quotes.maturity.min(), quotes.maturity.max())
    )
    return short, long


def _random_start(
    kind: str, jumps: bool, short: float, long: float, d: int, rng: np.random.Generator
) -> Model:
    """A plausible model whose variance goes from `short` to `long`."""
    extra: dict[str, Any] = {}
    if jumps:
        intensity, mean, stdev = rng.uniform([0.1, -0.3, 0.05], [1.0, 0.0, 0.3])
        extra["jumps"] = Jumps(intensity=intensity, mean=mean, stdev=stdev)
    if kind == "heston":
        kappa, sigma = np.exp(rng.uniform(np.log([0.5, 0.3]), np.log([10.0, 2.0])))
        return Heston(
            v0=short, kappa=kappa, theta=long, sigma=sigma, rho=rng.uniform(-0.8, 0), **extra
        )
    delta, shares = d - 1 + rng.uniform(0.05, 1.0), rng.dirichlet(np.full(d, 2.0), 2)
    speeds = np.exp(rng.uniform(np.log(0.3), np.log(10.0), d))
    mixing = np.eye(d) + 0.3 * rng.standard_normal((3, d, d))
    R = -mixing[2] * rng.uniform(0.3, 0.9) / np.linalg.norm(mixing[2], 2)
    Sigma = mixing[1] * np.sqrt(2 * speeds * long * shares[1] / delta)
    matrices = {"x0": np.diag(short * shares[0]), "H": -mixing[0] * speeds, "Sigma": Sigma, "R": R}
    return Wishart.parse({"delta": delta, **matrices, **extra})


def _rows_as_text(value: str) -> str:
    """`[[1, 0], [0, 1]]` as `[1, 0; 0, 1]`, which is how a matrix is read from text."""
    return re.sub(r"(\[)\s*\[|\]\s*(\])", r"\1\2", re.sub(r"\]\s*,\s*\[", ";", value))


def _fixed_values(fix: Iterable[str], template: Model, start: Model | None) -> dict[str, Any]:
    known = {} if start is None else values_of(start)
    keys, values = list(values_of(template)), {}
    for entry in fix:
        typed, equals, value = (text.strip() for text in entry.partition("="))
        typed = typed.removeprefix("model.").removeprefix("jumps.")
        key = Jumps.field_for(typed) or template.field_for(typed)
        for name in Jumps.model_fields if key == "jumps" and not equals else [key]:
            if name not in keys:
                raise InputError(
                    f"fix: {typed} is not a key of this model; {suggestion(typed, keys)}"
                )
            if not equals and name not in known:
                raise InputError(
                    f"fix: {name} has no value to keep; write {name}=VALUE, or give --start"
                )
            values[name] = _rows_as_text(value) if equals else known[name]
    if len(values) == len(keys):
        raise InputError("fix: leaves nothing to fit; free at least one key")
    return values


def starting_models(
    quotes: Quotes,
    kind: str,
    jumps: bool,
    count: int,
    seed: int,
    start: Model | None = None,
    fix: Iterable[str] = (),
) -> tuple[list[Model], list[str]]:
    """The starts, of which `start` is the first, and the keys that `fix` names."""
    rng, d = np.random.default_rng(seed), start.dynamics().d if start else 2
    variances = _at_the_money_variances(quotes)
    models = [_random_start(kind, jumps, *variances, d, rng) for _ in range(count)]
    if start is not None:
        models[0] = start.replace(jumps=start.jumps or models[0].jumps)
    fixed = _fixed_values(fix, models[0], start)
    try:
        return [with_values(model, fixed) for model in models], list(fixed)
    except InvalidRecord as error:
        raise InputError("\n".join(f"fix: {problem}" for problem in error.problems)) from None
