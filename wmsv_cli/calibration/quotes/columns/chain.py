"""Each quote's price or volatility, and the first cleaning: what is no quote at all."""

from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.columns.contracts import Contracts
from wmsv_cli.calibration.quotes.columns.settlement import OPEN_TO_CLOSE
from wmsv_cli.calibration.quotes.columns.values import Values
from wmsv_cli.calibration.quotes.expiries import Expiries
from wmsv_cli.calibration.quotes.headings import meaning_of, sign_of
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.table import Table


@dataclass(frozen=True)
class Chain:
    """Arrays with an entry for every quote of the file, and NaN for what it lacks."""

    raw: bool
    """A market's listing, to be cleaned, and not a list that someone has chosen."""
    roles: tuple[str, ...]
    """The columns that the quotes came from."""
    maturity: Floats
    strike: Floats
    sign: Integers
    series: Integers
    settles_at_open: Booleans
    price: Floats
    bid: Floats
    ask: Floats
    implied_vol: Floats
    bid_vol: Floats
    ask_vol: Floats
    weight: Floats


def _price_roles(table: Table, sign: Integers, choices: Choices, ledger: Ledger) -> list[str]:
    """Bids and asks, else a mid, else volatilities, and only then a last trade.

    Settlement prices of both calls and puts outrank volatilities, since they imply the forward.
    """
    has_rights, has_pairs = sign.any(), np.ptp(sign) == 2
    present, assigned = table.columns.keys(), {role for role, _ in choices.column}
    has_volatilities = "implied_vol" in present or {"bid_vol", "ask_vol"} <= present
    is_settled = "last" in present and meaning_of(table.columns["last"].heading).rank == 0
    takes_last = "last" in assigned or (is_settled and has_pairs) or not has_volatilities
    options = [["bid", "ask"], ["price"], ["last"] if takes_last else []]
    options.sort(key=lambda roles: not assigned.intersection(roles))
    roles = next((roles for roles in options if present >= set(roles)), None)
    chose_volatilities = assigned & {"implied_vol", "bid_vol"} and not assigned & set(roles or ())
    if has_volatilities and (chose_volatilities or not has_rights):
        return []
    if roles is None:
        ledger.refuse(
            "has no quotes: it needs volatilities, prices, or both bids and asks; name a column "
            "with --column, as in ask=HEADING"
        )
    if not has_rights:
        as_calls = " ".join(f"--column call_{r}={table.columns[r].heading}" for r in roles)
        ledger.refuse(
            "does not say which prices are calls and which are puts; give --column right=HEADING "
            "for a column of C and P, or if all are calls, "
            + as_calls
            + ". If they are volatilities, name them bid_vol and ask_vol" * (len(roles) == 2)
        )
    return roles


def _signs(
    table: Table, contracts: Contracts, maturity: Floats, price: Floats, ledger: Ledger
) -> Integers:
    """Where only a code or the order of the columns marks the calls, they are those whose prices
    fall with the strike."""
    sign, by_symbol = contracts.sign, "symbol" in table.columns and not table.shares_symbols
    if not (contracts.is_coded or (table.kind == "guessed sides" and not by_symbol)):
        return sign
    rows = np.flatnonzero(ledger.kept & (sign != 0) & (price > 0))
    rows = rows[np.lexsort((contracts.strike[rows], maturity[rows], sign[rows]))]
    sides, times, strikes, prices = (
        np.diff(v[rows]) for v in (sign, maturity, contracts.strike, price)
    )
    votes = (sign[rows[1:]] * np.sign(prices))[(sides == 0) & (times == 0) & (strikes > 0)]
    is_reversed = votes.sum() > 0
    if not contracts.is_coded:
        ledger.notes.append(
            f"The calls are taken to be on the {'right' if is_reversed else 'left'}."
        )
    elif len(rows):
        column, is_sure = table.columns["right"], 2 * abs(votes.sum()) > np.abs(votes).sum()
        if not is_sure and (is_reversed or not all(map(sign_of, column.take(rows).texts))):
            ledger.refuse(
                f"{column.heading}: has codes, and the prices do not show which is a call's; write "
                "C and P in their place"
            )
        side = "call" if (sign[rows[0]] > 0) != is_reversed else "put"
        why = ", by how its prices move with the strike" * bool(is_sure)
        ledger.notes.append(f"In {column.heading}, {column[rows[0]]} is a {side}{why}.")
    return -sign if is_reversed else sign


def _drop_bad_spreads(bid: Floats, ask: Floats, ledger: Ledger) -> None:
    ledger.drop(~(ask > 0) & (bid != 0), "no_quote")
    ledger.drop(
        bid > ask, "crossed", lambda i: f"the bid, {bid[i]:g}, is above the ask, {ask[i]:g}"
    )
    ledger.drop(~(bid > 0) | ~(ask > 0), "zero_bid")


def read_chain(
    table: Table,
    values: Values,
    contracts: Contracts,
    maturity: Floats,
    settles_at_open: Booleans,
    choices: Choices,
    ledger: Ledger,
) -> Chain:
    columns = table.columns
    roles = _price_roles(table, contracts.sign, choices, ledger)
    raw = roles in (["bid", "ask"], ["last"]) or "sides" in table.kind or contracts.by_symbol
    price = bid = ask = implied_vol = bid_vol = ask_vol = np.full(len(maturity), np.nan)
    if len(roles) == 2:
        bid, ask = values.prices("bid"), values.prices("ask")
        price = (bid + ask) / 2
    elif roles:
        price = values.prices(roles[0])
    if not (roles and raw):
        implied_vol = values.volatilities("implied_vol", needed=not roles)
        bid_vol, ask_vol = (values.volatilities(role, False) for role in ("bid_vol", "ask_vol"))
        if "implied_vol" not in columns:
            implied_vol = (bid_vol + ask_vol) / 2
        roles = [*roles, *(r for r in ("implied_vol", "bid_vol", "ask_vol") if r in columns)]
    weight = np.nan_to_num(values.within("weight"), nan=1.0)

    sign = _signs(table, contracts, maturity, price, ledger)
    ledger.drop(
        (sign == 0) & (price > 0) & np.isnan(implied_vol),
        "unreadable",
        lambda i: columns["right" if "right" in columns else "symbol"].fault(
            i, "must be call or put"
        ),
    )
    price = np.where((price > 0) & (sign != 0), price, np.nan)
    if "bid" in roles:
        _drop_bad_spreads(bid, ask, ledger)
    ledger.drop(bid_vol > ask_vol, "crossed", lambda _: "the bid volatility is above the ask")
    absent = np.isnan(price) & np.isnan(implied_vol)
    main = "implied_vol" if "implied_vol" in roles else roles[0]
    ledger.drop(absent, "no_quote", None if raw else lambda index: values.absence(main, index))
    if "last" in roles:
        ledger.warnings.append(f"The prices, from {columns['last'].heading}, may be stale.")
    return Chain(
        raw,
        tuple(roles),
        maturity,
        contracts.strike,
        sign,
        2 * contracts.series + settles_at_open,
        settles_at_open,
        price,
        bid,
        ask,
        implied_vol,
        bid_vol,
        ask_vol,
        weight,
    )


def drop_duplicates(chain: Chain, expiries: Expiries, ledger: Ledger) -> None:
    """A raw chain keeps each expiry's fullest series, and the last row for each contract."""
    series = chain.series
    if chain.raw and series.any():
        pairs, counts = np.unique(
            (expiries.index * (series.max() + 1) + series)[ledger.kept], return_counts=True
        )
        place, which = np.divmod(pairs[np.argsort(counts, kind="stable")], series.max() + 1)
        fullest = np.zeros(len(expiries.times), dtype=np.int64)
        fullest[place] = which
        ledger.drop(series != fullest[expiries.index], "duplicate")
    rows = np.flatnonzero(ledger.kept)
    keys = chain.sign[rows], chain.strike[rows], expiries.index[rows]
    order = np.lexsort(keys)
    repeats = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    quoted = np.fmax(chain.price, chain.implied_vol)[rows[order]]
    if (differing := int(np.sum(repeats & (np.diff(quoted) != 0)))) > 0.2 * len(rows):
        ledger.warnings.append(
            f"{differing:,} quotes repeat a contract at another value"
            f"{', and the last is kept' if chain.raw else ''}. If they are from several days, "
            "give --column valuation_date=HEADING."
        )
    if chain.raw:
        ledger.drop(np.isin(np.arange(len(series)), rows[order][:-1][repeats]), "duplicate")


def to_settlement(chain: Chain, ledger: Ledger) -> Chain:
    """With each maturity ending when its option settles."""
    if count := len(np.unique(chain.maturity[ledger.kept & chain.settles_at_open])):
        some = "One expiry settles" if count == 1 else f"{count:,} expiries settle"
        ledger.notes.append(f"{some} at the open, 6.5 hours before the close.")
    return replace(chain, maturity=chain.maturity - chain.settles_at_open * OPEN_TO_CLOSE)
