"""Numbers as text, and users' text made harmless."""

import math
import unicodedata

_MOST_DECIMALS = 12
_NOT_IN_XML = "\ufffe\uffff"
"""A workbook or an SVG file with one of these does not open."""


def printable(text: str) -> str:
    """With control characters spelt out, so that text cannot move the cursor or break a line."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in hidden or c in _NOT_IN_XML else c for c in text
    )


def decimals_for(error: float) -> int:
    """The decimals that show a standard error to two digits."""
    return (
        min(max(1 - math.floor(math.log10(float(f"{error:.1e}"))), 0), _MOST_DECIMALS)
        if error > 0
        else 6
    )


def fixed(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    return f"{value:z.{decimals}f}" if abs(value) < 1e15 else f"{value:.9e}"


def general(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def scientific(value: float | None) -> str:
    return "" if value is None else f"{value:.1e}"


def error(value: float | None) -> str:
    """A standard error to two digits, with an exponent only where zeros would crowd it out."""
    if value is None:
        return ""
    if not value:
        return "0"
    return fixed(value, decimals_for(value)) if 1e-6 <= value < 1e7 else scientific(value)


def estimate(value: float | None, error: float | None, digits: int) -> str:
    """To the digits of its error, or to `digits` significant ones if it has none."""
    return fixed(value, decimals_for(error)) if error else general(value, digits)


def percent(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:.{decimals}%}"


def count(value: int | None) -> str:
    return "" if value is None else str(value)


def seconds(value: float | None) -> str:
    return (
        "" if value is None else fixed(value, 3 if value < 0.1 else 2 if value < 100 else 0) + "s"
    )
