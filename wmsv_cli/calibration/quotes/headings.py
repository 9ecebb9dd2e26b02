"""What a column's heading means, however it is spelt."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from wmsv_cli.tables.cells import is_missing, plain

_VOL = r"(?:(?:black|bs)?(?:implied|impl?|i)?vol(?:atilit(?:y|ies)|a|s|t)?|i\.?vs?|sigma)"
_PRICE = r"(?:price|pric|prc|pr|px)?"
_ASK = r"(?:ask|offer)"
_BOOK = r"(?:(?:last)?quote|top|cf|close|closing)?"
_DAY = r"(?:date|dt|day|datetime)"
_STAMP = r"(?:timestamp|time|ts|unix|unixtime)"
_UNDERLYING = (
    r"(?:active|implied)?(?:underlying(?:asset)?|underlier|undrlyg|undl?|ul|stock|stk|asset|share)"
)

# The words of a heading are joined, and must match one pattern whole. Earlier ones are preferred.
_PATTERNS = {
    "strike": [rf"(?:strikes?|strk|exercise){_PRICE}|k", r"impl(?:ied)?strike"],
    "moneyness": [
        r"(?:spot|forward|fwd)?moneyness|relativestrike|strike(?:spot|forward)|k(?:over)?[sf]",
        r"log(?:spot|forward|fwd)?moneyness",
    ],
    "maturity": [
        r"maturit(?:y|ies)|t|tt[me]|tau|tenor|term|yearfrac(?:tion)?|frac(?:tion)?|"
        r"(?:time)?(?:to|till|until|before)(?:mat(?:urity)?|exp(?:iry|iration|ire)?)|"
        rf"(?:exp|expir|expiry|expiration|expire|xpry){_DAY}?|(?:ex|mat|maturity|tenor){_DAY}",
        rf"(?:exp|expiry|expiration|expire){_STAMP}|expires|lasttradedateorcontract|"
        r"lasttrading(?:date)?|contractdate|texp|remaining|left",
        r"time",
    ],
    "valuation_date": [
        rf"(?:valuation|val|value|eval|as(?:of)?|quote|data|price|pricing|snapshot|obs|observation){_DAY}|valuation|as(?:of)?",
        rf"(?:trade|trad|trading|business|biz|cob|ref|reference|download|current)?{_DAY}|today",
        rf"(?:quote|snapshot|download|fetch|read)?{_STAMP}|quotereadtime",
        r"(?:last)?updated?(?:at|time)?|ts(?:recv|event)",
    ],
    "last_trade": [rf"lasttrade(?:{_DAY}|{_STAMP})?"],
    "right": [
        r"right|(?:call(?:or)?put|put(?:or)?call|cp|pc)(?:flag|code|division|ind(?:icator)?)?",
        r"type?|tp|kind",
    ],
    "underlying": [rf"{_UNDERLYING}(?:symbol|ticker|name)|ticker|tckrsymb|symbol"],
    "exercise": [r"(?:exercise|exer|ex|contract)?style|(?:exercise|exer|ex)type"],
    "settlement": [r"am(?:settle(?:ment|d)?|set)(?:flag)?|ampm|settle(?:ment)?(?:type|time|style)"],
    "contract_size": [r"(?:contract)?multiplier|contractsize|sharespercontract"],
    "adjusted": [r"nonstandard|adjusted|ssflag"],
    "series": [r"root|tradingclass"],
    "bid": [rf"{_BOOK}bid(?:close)?{_PRICE}|pxbid"],
    "ask": [rf"{_BOOK}{_ASK}(?:close)?{_PRICE}|pxask"],
    "price": [
        rf"(?:lastquote)?mid(?:point|quote)?{_PRICE}|pxmid",
        r"(?:market|mkt)?(?:prices?|premium)",
        rf"mark{_PRICE}",
    ],
    "last": [
        rf"(?:daily)?(?:settle|settlem(?:ent)?|sttlm){_PRICE}",
        rf"(?:last|latest|close|closing|cls)(?:sale|traded)?{_PRICE}|ltp|pxlast",
    ],
    "implied_vol": [
        r"(?:implied|impl?|i)vol(?:atilit(?:y|ies)|a|s)?|ivs?",
        rf"(?:mid|mark){_VOL}|{_VOL}(?:mid|mark|m)",
        _VOL,
        rf"(?:market|mkt|quoted){_VOL}|{_VOL}(?:market|mkt)",
    ],
    "bid_vol": [rf"bid{_VOL}|{_VOL}(?:bid|b)"],
    "ask_vol": [rf"{_ASK}{_VOL}|{_VOL}(?:{_ASK}|a)"],
    "spot": [rf"(?:underlying)?spot(?:ref|level)?{_PRICE}|s|index(?:level|value|close|{_PRICE})"],
    "underlying_price": [
        rf"{_UNDERLYING}(?:last|close|mid|value|level|mark)?{_PRICE}",
        rf"{_UNDERLYING}{_PRICE}(?:last|close|mid)",
    ],
    "underlying_bid": [rf"{_UNDERLYING}bid{_PRICE}"],
    "underlying_ask": [rf"{_UNDERLYING}{_ASK}{_PRICE}"],
    "forward": [rf"(?:implied|impl?|i)?(?:forward|fwd|futures?){_PRICE}|f"],
    "discount": [r"(?:discount|disc)(?:factor)?|df"],
    "rate": [r"(?:zero|interest|int|i|riskfree|riskfreeinterest|rf|discount)?rate|rf?|riskfree"],
    "dividend_yield": [r"(?:implied|impl?)?(?:dividend|div|dvd)(?:yield|yld|rate)|q"],
    "weight": [r"weights?|w"],
}
_RANKED = [
    (role, rank, re.compile(pattern))
    for role, patterns in _PATTERNS.items()
    for rank, pattern in enumerate(patterns)
]

ROW_STAMP = "valuation_date", len(_PATTERNS["valuation_date"]) - 1
"""The role and rank of a heading such as `updated_at`, which tells when its own row changed."""

ROLES = ("symbol", "expiry", *_PATTERNS)
QUOTED = ("bid", "ask", "price", "last", "implied_vol", "bid_vol", "ask_vol")
"""The roles that hold a quote, of which a call and a put each have their own."""

_UNITS = {
    word: unit
    for unit, words in {
        "days": "day days dte dtm",
        "weeks": "weeks",
        "months": "month months",
        "years": "year years yr yrs yte",
        "percent": "% pct percent perc",
        "coins": "btc eth",
    }.items()
    for word in words.split()
}
_FILLERS = {"in", "is", "of", "best", "option", "opt", "optn", "details", "calendar"}
_TIME_ZONES = {"utc", "gmt", "et", "est", "edt", "ct", "cst", "cdt", "cet", "cest", "ist"}
_CURRENCIES = {"usd", "eur", "gbp", "chf", "jpy", "inr"}
_NOT_IN_NAMES = {*_UNITS, *_FILLERS, *_TIME_ZONES, *_CURRENCIES, "eod"}
_SIDES = {"call": ("calls", "call", "ce", "c"), "put": ("puts", "put", "pe", "p")}
_LONGEST = 80


class Meaning(NamedTuple):
    role: str | None
    side: str | None = None
    unit: str | None = None
    """For a right that is written as yes or no, the side that yes stands for."""
    rank: int = 0
    """Of two columns with one role, the lower is used."""
    suffixes: int = 0
    """How far the heading is qualified, as `bid_1545` or `Bid.1` is."""


def _role(name: str) -> tuple[str | None, int]:
    matches = ((role, rank) for role, rank, pattern in _RANKED if pattern.fullmatch(name))
    return next(matches, (None, 0))


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    if len(heading) > _LONGEST:
        return Meaning(None)
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    words = re.findall(r"[^\W\d_]+|%", text)
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    suffixes = bool(re.search(r"\d", text)) + 2 * ("eod" in words)
    name = "".join(word for word in words if word not in _NOT_IN_NAMES)
    name = name.removeprefix("option")
    if glued := re.fullmatch(r"(days|years)?(.*?)(days|years)?", name):
        name, unit = glued[2], unit or glued[1] or glued[3]
    if not name and unit not in (None, "percent", "coins") and not suffixes:
        return Meaning("maturity", None, unit, 1 if words[0] in ("day", "month", "year") else 0)
    if len(name) == 1 and re.search(r"[1-9]", text):
        return Meaning(None)
    role, rank = _role(name)
    if role is not None:
        return Meaning(role, None, unit, rank, suffixes)
    for side, spellings in _SIDES.items():
        if name in spellings:
            return Meaning("price" if len(name) > 2 else None, side, unit, rank=3)
        for rest in (cut(s) for cut in (name.removeprefix, name.removesuffix) for s in spellings):
            role, rank = _role(rest)
            if role in QUOTED or (role == "strike" and len(rest) > 1):
                return Meaning(role, side, unit, rank, suffixes)
            if role == "underlying_price":
                return Meaning(role, None, unit, rank + 1, suffixes)
    return Meaning(None, None, unit)


YES, NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
_SIGNS = dict.fromkeys(["c", "call", "calls", "ce", "1", "+1"], 1) | dict.fromkeys(
    ["p", "put", "puts", "pe", "-1"], -1
)


def sign_of(cell: str, asked: str | None = None) -> int:
    """1 for a call, -1 for a put, and 0 for any other cell. Under `is_put`, `put` is `asked`."""
    if asked in _SIDES:
        return _SIGNS[asked] * ((plain(cell) in YES) - (plain(cell) in NO))
    return _SIGNS.get(plain(cell), 0)


def are_codes(cells: Iterable[str]) -> bool:
    """Whether the cells hold only one or two digits, which could stand for the rights."""
    given = {cell.strip().removesuffix(".0") for cell in cells if not is_missing(cell)}
    return 0 < len(given) <= 2 and all(re.fullmatch(r"[+-]?\d", cell) for cell in given)


_STYLES = {
    word: style
    for style, words in {
        "american": "a am amer american americano americana",
        "european": "e eu euro european europeu europeia",
    }.items()
    for word in words.split()
}


def style_of(cell: str) -> str:
    """`american` or `european`, or nothing if the cell is neither."""
    return _STYLES.get(plain(cell), "")


def side_named(text: str) -> str | None:
    """`call` or `put`, if the text speaks of only one of them."""
    named = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", plain(text)))
    return named.pop() if len(named) == 1 else None
