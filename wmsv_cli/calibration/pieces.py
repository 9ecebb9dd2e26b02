"""The pieces of a term structure that is being fitted: where they end, and what they add up to."""

import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.errors import InputError
from wmsv_cli.model.days import DAYS_A_YEAR, Moment, day_of
from wmsv_cli.model.term_structure import Piece
from wmsv_cli.model.times import before
from wmsv_cli.model.volatility import Model

PIECE_KEYS = ("speed", "extra_variance", "jump_scale")
MOST_PIECES = 24
"""A piece for each monthly expiry of an index chain. A fit's time grows with the number."""


def valuation_date_of(quotes: Quotes) -> datetime.date | None:
    return quotes.valuation_date or quotes.market.valuation_date


def ends_for(quotes: Quotes) -> list[float]:
    """The expiries, as dates where the quotes have them. Too many are thinned where they crowd."""
    counted = np.flatnonzero(quotes.weight > 0)
    times, firsts = np.unique(quotes.maturity[counted], return_index=True)
    chosen = np.arange(len(times))
    if len(times) > MOST_PIECES:
        place = chosen / chosen[-1] + np.log(times / times[0]) / np.log(times[-1] / times[0])
        even = np.interp(np.linspace(0, 2, MOST_PIECES), place, chosen)
        chosen = np.unique(even.round().astype(int))
    today, ends = valuation_date_of(quotes), times[chosen].tolist()
    days = [quotes.expiry_date(index) for index in counted[firsts[chosen]]]
    dated = [Moment(day, today) for day in days if day and today and day > today]
    if len(dated) == len(ends) and np.abs(np.subtract(dated, ends)).max() < 1 / DAYS_A_YEAR:
        return list(dict.fromkeys(dated))
    return list(ends)


def seen_from(quotes: Quotes, model: Model) -> Model:
    """With only the pieces that have not ended, and their dates as years from the quotes' day."""
    if not model.term_structure:
        return model
    today = valuation_date_of(quotes)

    def placed(piece: Piece) -> Piece:
        if today is None and not isinstance(piece.until, float):
            raise InputError(
                f"term_structure: a piece ends on {piece.until}, and the quotes have no date; "
                "give --valuation-date"
            )
        day = day_of(piece.until)
        until = Moment(day, today) if day and today else float(piece.until)
        return piece.model_copy(update={"until": until})

    *earlier, last = map(placed, model.term_structure)
    return model.replace(term_structure=[*(p for p in earlier if before(0, p.until)), last])


def spans(ends: Sequence[float], times: Floats) -> Floats:
    """The years that each piece has run by each time, of shape (pieces, times)."""
    starts = np.array([0.0, *ends[:-1]])
    return np.asarray(np.clip(times - starts[:, None], 0, np.diff(starts, append=np.inf)[:, None]))


def totals(values: Mapping[str, Floats], spans: Floats) -> Floats:
    """The clock's time, the added variance and the years' worth of jumps, along a first axis."""
    speed, extra_variance, jump_scale = (values[key] for key in PIECE_KEYS)
    return np.asarray(np.array([speed, speed * extra_variance, speed * jump_scale]) @ spans)


def columns(pieces: Sequence[Piece]) -> dict[str, Floats]:
    return {key: np.array([getattr(piece, key) for piece in pieces]) for key in PIECE_KEYS}


def from_columns(ends: Sequence[float], values: Mapping[str, object]) -> list[dict[str, object]]:
    """Pieces as plain data. A key's value is one for each piece, or one for all."""
    cells = {k: np.broadcast_to(np.array(v, dtype=object), len(ends)) for k, v in values.items()}
    return [{"until": end} | {k: v[i] for k, v in cells.items()} for i, end in enumerate(ends)]


def moved_to(
    ends: Sequence[float], pieces: Sequence[Piece] | None
) -> Sequence[Piece | dict[str, object]] | None:
    """Pieces with these ends, which give the law at each end that `pieces` give."""
    if not pieces or not ends:
        return from_columns(ends, {}) or None
    if list(ends) == [piece.until for piece in pieces]:
        return [p.model_copy(update={"until": end}) for p, end in zip(pieces, ends, strict=True)]
    gains = np.diff(totals(columns(pieces), spans([p.until for p in pieces], np.array([0, *ends]))))
    rates = np.array([gains[0] / np.diff(ends, prepend=0), *(gains[1:] / gains[0])])
    return from_columns(ends, dict(zip(PIECE_KEYS, rates.tolist(), strict=True)))
