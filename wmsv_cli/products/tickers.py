"""Which names stand for one underlying, and which model or asset a trade's name picks."""

import re
from collections.abc import Iterable, Mapping

from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option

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
_MOST_NAMED = 6
_DECORATION = re.compile(r"^(?:I:|[$^.])|\.X$|(?: U[SNWQP])?(?: INDEX| EQUITY)?$")


def underlying_named(name: str) -> str:
    """One spelling of each: SPX for `$SPX`, `SPXW` and `SPX Index`, and BRKB for `BRK.B`."""
    bare = re.sub(r"(?<=\w)[ ./-](?=[A-Z]$)", "", _DECORATION.sub("", name.strip().upper()))
    return _SERIES.get(bare, bare)


def matching(ticker: str, names: Iterable[str]) -> list[str]:
    """The name that is spelt as the ticker is, or else those of the same underlying."""
    alike = [name for name in names if underlying_named(name) == underlying_named(ticker)]
    return [ticker] if ticker in alike else alike


def _assets_of(option: Option) -> list[str] | None:
    """The assets that a trade names. A basket of all of them names none."""
    if option.basket is not None:
        return list(option.basket.weights or option.basket.initial or ())
    return [option.asset] if option.asset else dict(option).get("assets")


def on_its_asset(option: Option, market: Market) -> Option:
    """In a market of several assets, `underlying` may name the trade's `asset`."""
    found = matching(option.ticker, market.assets or ()) if option.ticker else []
    is_open = len(found) == 1 and _assets_of(option) is None and not option.reads_all_assets
    return option.replace(asset=found[0]) if is_open else option


def models_for(option: Option, markets: Mapping[str, Market]) -> list[str]:
    """The names of the markets that could be a trade's: by their own names, or by their assets."""
    if option.ticker and (named := matching(option.ticker, markets)):
        return named
    if (assets := _assets_of(option)) is None:
        if option.ticker is None:
            return list(markets)
        assets = [option.ticker]
    several = {name: market.assets for name, market in markets.items() if market.assets}
    return [name for name, own in several.items() if all(matching(each, own) for each in assets)]


def check_one_underlying(options: Iterable[Option]) -> None:
    """For one model. A trade that names its assets has been checked against the model's."""
    tickers = (option.ticker for option in options if _assets_of(option) is None)
    if len(names := list(dict.fromkeys(map(underlying_named, filter(None, tickers))))) > 1:
        listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
        files = " ".join(f"{name}={name.lower()}.yaml" for name in names[:2])
        raise ValueError(
            f"are on several underlyings ({listed}), and the model has no name; give each model's "
            f"file the name of its underlying, as in `{files}`. If a blotter's column "
            "only seems to hold underlyings, add --column tag=HEADING"
        )
