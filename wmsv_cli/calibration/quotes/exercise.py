"""Whether a file's options are American: from the flag, a column, their prices or their name."""

from dataclasses import replace
from functools import partial

import numpy as np

from wmsv_cli.arrays import Booleans
from wmsv_cli.calibration.quotes.american import without_premiums
from wmsv_cli.calibration.quotes.columns.chain import Chain
from wmsv_cli.calibration.quotes.columns.style import Style
from wmsv_cli.calibration.quotes.curves import Curves, Sources
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.parity import Pairs

_FIRST_RATE = 0.04
"""Where the search for a rate starts. At a rate of 0, puts would have no premium to find."""
_BENT = 0.85
"""Parity is bent if a cubic leaves at most this share of a line's misfit. Real index chains leave
more, and so are read without the lattice."""
_CLEARLY_BETTER = 0.75
"""One style is clearly right if it leaves at most this share of the other's misfit."""
_MOOT = 0.1
"""Premiums under this share of the spreads leave the style of no account."""
_HIGH_YIELD = 0.02
"""Quarterly cash of 3% a year, read as a yield, put a forward out by 0.3%."""
_LONGEST_WITHOUT_RATE = 0.1
"""Up to this maturity, a rate of 5% moves a volatility by about a tenth of a point."""


def _misfit(pairs: dict[int, Pairs], degree: int = 1) -> float:
    return sum(expiry.misfit(degree) for expiry in pairs.values())


def _curves(sources: Sources, pairs: dict[int, Pairs]) -> Curves:
    """Pairs that imply no rate yet may do so once more of their premiums is out."""
    curves = sources.curves(pairs)
    return curves if curves.rate.source else sources.at_rate(_FIRST_RATE).curves(pairs)


def european_pairs(
    pairs: dict[int, Pairs], chain: Chain, style: Style, sources: Sources, ledger: Ledger
) -> tuple[dict[int, Pairs], Booleans]:
    """The pairs without any premiums for early exercise, and which quotes are American."""
    american, none = style.is_american, np.zeros_like(style.is_american)
    if style.is_sure and not american.any():
        return pairs, none
    if np.isnan(chain.price[ledger.kept]).all():
        if style.is_sure:
            ledger.notes.append("The file's volatilities are taken to allow for early exercise.")
        return pairs, american if style.is_sure else none
    fewer = {place: expiry.thinned() for place, expiry in pairs.items()}
    as_european = _misfit(fewer)
    if not american.any() and not _misfit(fewer, 3) < _BENT * as_european:
        return pairs, none

    trial = american if american.any() else ~none
    start = sources.curves(fewer)
    if start.rate.source is None or start.rate.is_from_parity:
        start = sources.at_rate(_FIRST_RATE).curves(fewer)
    corrected = without_premiums(fewer, chain, trial, start, partial(_curves, sources))
    as_american = _misfit(
        {place: replace(p, noise=fewer[place].noise) for place, p in corrected.pairs.items()}
    )
    if style.is_sure:
        remark, said = ledger.notes.append, f"are American, as {style.source} says"
    elif as_american < _CLEARLY_BETTER * as_european:
        remark, said = ledger.notes.append, "are American, by the bend in put-call parity"
    elif not american.any() or as_european < _CLEARLY_BETTER * as_american:
        return pairs, none
    else:
        is_moot = bool(pairs) and all(
            (np.abs(corrected.pairs[place].difference - p.difference) < _MOOT * p.noise).all()
            for place, p in fewer.items()
        )
        remark = (ledger.notes if is_moot else ledger.warnings).append
        said = f"are taken as American, from {style.source}"
    some = "The" if trial[ledger.kept].all() else f"{trial[ledger.kept].sum():,} of the"
    override = "" if style.source == "--exercise" else "; --exercise european overrides that"
    remark(f"{some} options {said}, so the premium for early exercise is taken out{override}.")

    rate = (curves := sources.curves(corrected.pairs)).rate
    is_unknown = rate.source is None or (rate.is_from_parity and not corrected.rates_settled)
    if pairs and is_unknown and sources.times[-1] > _LONGEST_WITHOUT_RATE:
        ledger.refuse(
            f"its options {said}, and their prices do not imply the rate, on which the premium "
            f"for early exercise depends; give --rate{', or --exercise european' * bool(override)}"
        )
    if not is_unknown and not corrected.forwards_settled:
        ledger.warnings.append(
            "The forwards did not settle as the premiums were taken out; check --spot and --rate."
        )
    if not curves.dividends and (paid := np.median(curves.dividend_yield.values)) > _HIGH_YIELD:
        ledger.warnings.append(
            f"The yield, about {paid:.1%}, is taken as paid evenly between expiries. If it is in "
            "cash, calls are exercised before each payment; give --dividends."
        )
    return corrected.pairs, trial
