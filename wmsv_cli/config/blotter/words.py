"""The words that brokers and booking systems put in a blotter's cells."""

import re
from enum import Enum

from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.symbols import Contract, contract_of

_OPEN_OR_CLOSE = r"(?:(?:to)?(?:open|close|cover|short|long))?"
_SIDES = {
    1: re.compile(rf"(?:buy|buyer|bought|bot|long){_OPEN_OR_CLOSE}|b|l|bt[oc]|kauf|achat"),
    -1: re.compile(
        rf"(?:sell|seller|sold|sld|short|write|written){_OPEN_OR_CLOSE}|ss?|st[oc]|verkauf|vente"
    ),
}
_RIGHTS = {"c": "call", "ce": "call", "call": "call", "p": "put", "pe": "put", "put": "put"}
_STYLES = {"american": r"a|am|amer|american", "european": r"e|eu|eur|euro|european"}
_RESPELT = (
    (r"\$(?=\d)", ""),  # SPY 5/16/2025 Put $540.00
    (r"\b([a-z]{3}) (\d\d?),? 20(\d\d)\b", r"\1 \2 '\3"),  # SPY May 16 2025 540 Put
    (r"(?<=[a-z])_(\d{4})(\d\d)(?=[cp](?!\d{8}))", r" \2\1"),  # SPY_051625P540
)


class Kind(Enum):
    """A broker's class of a position, with the words for it. The first that matches counts."""

    OTHER = r"futures?|fut|fs?op|bonds?|bill|fixed income|crypto\w*|forex|fx|cfd|warrants?|war"
    OPTION = r"options?|optn?|calls?|puts?"
    SHARES = r"stocks?|stk|equity|equities|shares?|etfs?|funds?|adr|reit"
    ACCOUNT = r"^(cash|margin|short|long)$"
    """The part of an account that holds it, which says nothing of the position."""


def words_of(text: str) -> list[str]:
    """In lower case, whether spaces, marks or capitals part them."""
    return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def squeezed(text: str) -> str:
    """Letters and digits alone, so that `Vol Strike`, `VolStrike` and `vol_strike` are the same."""
    return re.sub(r"[\W_]+", "", plain(text))


def side_in(cell: str) -> int | None:
    """1 for a purchase or a long position, and -1 for a sale or a short one."""
    if plain(cell) in ("1", "+1", "-1"):
        return int(plain(cell))
    return next((sign for sign, words in _SIDES.items() if words.fullmatch(squeezed(cell))), None)


def right_in(cell: str) -> str | None:
    return _RIGHTS.get(squeezed(cell).removesuffix("option").removesuffix("s"))


def style_in(cell: str) -> str | None:
    word = squeezed(cell).removesuffix("style")
    return next((style for style, words in _STYLES.items() if re.fullmatch(words, word)), None)


def kind_in(cell: str) -> Kind | None:
    text = " ".join(words_of(cell))
    return next((kind for kind in Kind if re.search(rf"\b(?:{kind.value})\b", text)), None)


def contract_in(cell: str) -> Contract | None:
    """The listed option that a symbol or a description spells out."""
    text = " ".join(plain(cell).split())
    for pattern, usual in _RESPELT:
        text = re.sub(pattern, usual, text)
    return contract_of(text)


def speaks_of_an_option(cell: str) -> bool:
    return bool({"call", "put"} & set(words_of(cell)) and re.search(r"\d", cell))


def is_bare_ticker(cell: str) -> bool:
    """Whether it names a stock or an index, as `BRK.B`, `$SPX`, `7203` or `AAPL US Equity` do."""
    pattern = r"(?:i:|[$^.])?[a-z\d&]{1,10}(?:[ ./-][a-z]{1,2})?(?: index| equity)?"
    return re.fullmatch(pattern, plain(cell)) is not None
