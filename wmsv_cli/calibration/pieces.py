"""The pieces of a term structure that is being fitted: where they end, and what they add up to."""

import datetime
from collections.abc import Iterable, Sequence

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.errors import InputError
from wmsv_cli.model.days import DAYS_A_YEAR, Moment, day_of
from wmsv_cli.model.term_structure import Piece
from wmsv_cli.model.times import before
from wmsv_cli.model.volatility import Model

PIECE_KEYS = ("speed", "extra_variance", "jump_scale")
MOST_PIECES = 64
"""A piece for each expiry of an SPX chain with its dailies. A fit's time grows with the number."""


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


def shares_of(ends: Sequence[float]) -> Floats:
    """Each piece's weight in a mean. By the root of time, it hardly changes as expiries pass."""
    roots = np.sqrt(np.abs([0, *ends]))
    return np.diff(roots) / roots[-1] if len(ends) > 1 else np.ones(1)


def table_of(model: Model) -> Floats:
    """A column for each piece: its speed, its extra variance, and each kind's `jump_scale`."""
    kinds = len(model.jump_kinds)
    columns = [
        (piece.speed, piece.extra_variance, *np.resize(piece.jump_scale, kinds))
        for piece in model.term_structure or ()
    ]
    return np.transpose(columns or [(1.0, 0.0, *[1.0] * kinds)])


def pieces_from(ends: Sequence[float], table: Iterable[object]) -> list[dict[str, object]] | None:
    """Pieces as plain data. A row of the table may be one value for them all."""
    rows = (np.broadcast_to(np.array(row, dtype=object), len(ends)) for row in table)
    return [
        {"until": end, "speed": speed, "extra_variance": extra}
        | ({"jump_scale": scales if len(scales) > 1 else scales[0]} if scales else {})
        for end, speed, extra, *scales in zip(ends, *rows, strict=True)
    ] or None


def table_at(ends: Sequence[float], model: Model) -> Floats:
    """The table of pieces with these ends, which give the law at each end that the model has."""
    table, own = table_of(model), [piece.until for piece in model.term_structure or ()]
    if not own or list(ends) == own:
        return table
    rates = np.vstack([table[0], table[0] * table[1:]])
    gains = np.diff(rates @ spans(own, np.array([0, *ends])))
    return np.vstack([gains[0] / np.diff(ends, prepend=0), gains[1:] / gains[0]])
