"""What the name of a listed option's root or underlying says about its terms."""

import re

_US_INDICES = "SPX XSP NDX XND NQX RUT MRUT DJX XEO VIX MXEA MXEF NANOS GSPC"
_EUREX_INDICES = "OESX SX5E ESTX50 STOXX50E ODAX DAX GDAXI OSMI SMI"
_IN_EUROPE = "UKX FTSE CAC AEX IBEX MIB OMX"
_OTHER_EUROPEAN = (
    f"{_IN_EUROPE} NKY N225 NK225 HSI HSCEI KOSPI TXO XJO IBOV NIFTY BANKNIFTY FINNIFTY SENSEX "
    "BTC ETH SOL XRP"
)
_SERIES = r"(?:W|PM?|Q|\d)?"
"""Marks a weekly, evening, quarterly or adjusted series."""


def _family(*names: str) -> re.Pattern[str]:
    return re.compile(rf"(?:I:)?(?:{'|'.join(' '.join(names).split())}){_SERIES}(?:[ ._].*)?")


_EUROPEAN, _EUREX = _family(_US_INDICES, _EUREX_INDICES, _OTHER_EUROPEAN), _family(_EUREX_INDICES)
_ELSEWHERE = _family(_OTHER_EUROPEAN)
_ON_THIRD_FRIDAYS = _family(_US_INDICES.replace("VIX", ""), _EUREX_INDICES, _IN_EUROPE)
_SETTLED_AT_OPEN = {"SPX", "NDX", "RUT", "DJX"}
"""The roots of monthly options. Their evening twins have others, such as SPXW."""
_ADJUSTED = re.compile(r"[A-Z]{1,6}[1-9]")
"""How the Options Clearing Corporation marks a series that delivers other than 100 shares."""


def is_european(name: str) -> bool:
    """Whether this is an index or a coin whose options are known to be European."""
    return _EUROPEAN.fullmatch(name) is not None


def is_ticker(name: str) -> bool:
    """Whether this could be a stock or a fund in the US, where all their options are American."""
    return re.fullmatch(r"[A-Z]{1,5}(?:[./][A-Z]|\d)?", name) is not None


def expires_on_third_fridays(name: str) -> bool:
    """Whether its monthly options are known to, or it could be a stock or a fund in the US."""
    return bool(_ON_THIRD_FRIDAYS.fullmatch(name)) or (is_ticker(name) and not is_european(name))


def is_adjusted(root: str) -> bool:
    """Whether it is named as a series is once a merger or a split changes what it delivers."""
    return _ADJUSTED.fullmatch(root) is not None


def settles_at_open(root: str) -> bool:
    """Whether this root's monthly options settle on the opening prices of their last day."""
    return root in _SETTLED_AT_OPEN


def calendar_of(name: str) -> str:
    """The exchange's, as far as the name shows it. Most chains are from the US."""
    return (
        "EUREX" if _EUREX.fullmatch(name) else "weekdays" if _ELSEWHERE.fullmatch(name) else "NYSE"
    )
