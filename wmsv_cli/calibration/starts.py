"""The models that a search starts from, and the keys that it leaves alone."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from wmsv_cli.calibration.parameters import Coordinates, values_of, with_values
from wmsv_cli.calibration.pieces import MOST_PIECES, PIECE_KEYS, ends_for, moved_to, seen_from
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.surface import log_moneyness
from wmsv_cli.errors import InputError
from wmsv_cli.model.heston import Heston
from wmsv_cli.model.jumps import Jumps
from wmsv_cli.model.record import InvalidRecord, suggestion
from wmsv_cli.model.term_structure import Piece
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wishart import Wishart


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


_SECTIONS = {"jumps": tuple(Jumps.model_fields), "term_structure": PIECE_KEYS}
"""Keys that stand for all those below them."""


def _fixed_values(fix: Iterable[str], template: Model) -> dict[str, str | None]:
    """Each fixed key's value as typed, or None to keep that of the start."""
    keys, values = list(values_of(template)), dict[str, str | None]()
    for entry in fix:
        typed, equals, value = (text.strip() for text in entry.partition("="))
        typed = re.sub(r"^(model\.)?((jumps|term_structure)\.)?", "", typed)
        key = Jumps.field_for(typed) or Piece.field_for(typed) or template.field_for(typed) or ""
        for name in _SECTIONS[key] if key in _SECTIONS and not equals else [key]:
            if name not in keys:
                remedy = "add --term-structure" if name in PIECE_KEYS else suggestion(typed, keys)
                raise InputError(f"fix: {typed} is not a key of this model; {remedy}")
            values[name] = _rows_as_text(value) if equals else None
    return values


def _kept_values(keys: Iterable[str], start: Model | None) -> dict[str, Any]:
    known = {} if start is None else values_of(start)
    for name in (key for key in keys if key not in known):
        raise InputError(f"fix: {name} has no value to keep; write {name}=VALUE, or give --start")
    return {key: known[key] for key in keys}


def _with_fixed(model: Model, fixed: dict[str, Any]) -> Model:
    try:
        return with_values(model, fixed)
    except InvalidRecord as error:  # a value for the pieces is wrong in every one of them
        lines = (re.sub(r"term_structure\[\d+\]\.", "", str(p)) for p in error.problems)
        raise InputError("\n".join(f"fix: {line}" for line in dict.fromkeys(lines))) from None


def starting_models(
    quotes: Quotes,
    kind: str,
    jumps: bool,
    term_structure: bool,
    count: int,
    seed: int,
    start: Model | None = None,
    fix: Iterable[str] = (),
) -> tuple[list[Model], list[str]]:
    """The starts, of which `start` is the first, and the keys that `fix` names.

    Their pieces end at the expiries, unless some values of those of `start` are kept.
    """
    start = start and seen_from(quotes, start)
    rng, d = np.random.default_rng(seed), Process.of(start).factors if start else 2
    variances = _at_the_money_variances(quotes)
    models = [_random_start(kind, jumps, *variances, d, rng) for _ in range(count)]
    if start is not None:
        models[0] = start.replace(jumps=start.jumps or models[0].jumps)
    ends = ends_for(quotes) if term_structure else []
    typed = _fixed_values(fix, models[0].replace(term_structure=moved_to(ends, None)))
    kept = _kept_values([key for key, value in typed.items() if value is None], start)
    if start is not None and kept.keys() & set(PIECE_KEYS):
        ends = [piece.until for piece in start.term_structure or ()]
    models = [m.replace(term_structure=moved_to(ends, m.term_structure)) for m in models]
    models = [_with_fixed(model, typed | kept) for model in models]
    if not (free := Coordinates(models[0], typed).keys):
        raise InputError("fix: leaves nothing to fit; free at least one key")
    if len(ends) > MOST_PIECES and free & set(PIECE_KEYS):
        raise InputError(
            f"fix: keeps the ends of {len(ends)} pieces, and at most {MOST_PIECES} can be fitted; "
            "fix the whole term_structure, or none of it"
        )
    return models, list(typed)
