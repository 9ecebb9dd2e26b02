"""Which names stand for one underlying."""

import re

_SERIES = {
    series: ticker
    for ticker, names in {
        "SPX": "SPXW SPXQ SPXPM GSPC",
        "NDX": "NDXP",
        "RUT": "RUTW RUTQ",
        "VIX": "VIXW",
        "DJX": "DJXW",
        "SX5E": "OESX ESTX50 STOXX50E",
        "DAX": "ODAX GDAXI",
        "SMI": "OSMI",
        "NKY": "N225 NK225",
    }.items()
    for series in names.split()
}
"""They are listed, since no rule would tell a series from another stock: CW is not a weekly C."""
_DECORATION = re.compile(r"^(?:I:|[$^.])|\.X$|(?: U[SNWQP])?(?: INDEX| EQUITY)?$")


def underlying_named(name: str) -> str:
    """One spelling of each: SPX for `$SPX`, `SPXW` and `SPX Index`, and BRKB for `BRK.B`."""
    bare = re.sub(r"(?<=\w)[ ./-](?=[A-Z]$)", "", _DECORATION.sub("", name.strip().upper()))
    return _SERIES.get(bare, bare)
