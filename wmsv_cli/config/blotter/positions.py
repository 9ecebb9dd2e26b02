"""One row of a blotter as a trade's keys, from what a broker says of a position."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from wmsv_cli.config.blotter.cells import Reader
from wmsv_cli.config.blotter.headings import FACTS, Column
from wmsv_cli.config.blotter.words import (
    Kind,
    contract_in,
    is_bare_ticker,
    kind_in,
    right_in,
    side_in,
    speaks_of_an_option,
    style_in,
    words_of,
)
from wmsv_cli.model.days import calendar_date
from wmsv_cli.model.record import as_quoted
from wmsv_cli.model.values import number, word
from wmsv_cli.products.base import MAX_NAME
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.products.tickers import underlying_named
from wmsv_cli.tables import listings
from wmsv_cli.tables.dates import readings
from wmsv_cli.tables.symbols import Contract

_SHARES_A_CONTRACT = 100.0
_OF_CONTRACT = ("right", "strike", "maturity")
_NAMING = ("symbol", "description", "underlying")
_READ_HERE = {(role,) for role in (*FACTS, "underlying", "trade_date", "premium")}

Say = Callable[[Column | None, str], None]


class BadCell(ValueError):
    """A cell that leaves its trade unreadable."""

    column: Column


class _NoProduct(Exception):
    """The row is a position, but none of the products is sure to describe it."""


def _is_listed_in_the_us(root: str) -> bool:
    """With contracts on 100 units. A name that is also a foreign index's or a coin's is not."""
    is_plain = listings.is_ticker(root) and root != "NANOS"
    return is_plain and listings.calendar_of(root) == "NYSE"


class Row:
    """A row whose `type` is a product keeps its keys. Any other is a listed option, or shares."""

    def __init__(self, filled: dict[Column, str], reader: Reader, remark: Say) -> None:
        self._filled, self._reader, self._remark = dict(filled), reader, remark
        self._columns = {column.key[0]: column for column in filled if len(column.key) == 1}
        self._cells = {role: filled[column] for role, column in self._columns.items()}
        contracts = (contract_in(self._cells[role]) for role in _NAMING if role in self._cells)
        self._contract = next(filter(None, contracts), None)
        self._product = str(word(self._cells.get("type", "")))
        self._keys: dict[str, Any] = {}
        self._contract_size: float | None = None

    def read(self) -> tuple[dict[str, Any], dict[Column, str]]:
        """The keys that follow from the facts, and the cells that are keys as they stand."""
        try:
            self._read_terms()
            self._read_size()
        except _NoProduct as reason:
            names = (self._cells.get(role) for role in ("name", *_NAMING, "type"))
            name = " ".join(next(filter(None, names), "unnamed").split())[:MAX_NAME]
            tags = {column: cell for column, cell in self._filled.items() if column.is_tag}
            return {"type": "unpriced", "name": name, "reason": str(reason)[:MAX_NAME]}, tags
        self._read_money()
        return self._keys, {c: cell for c, cell in self._filled.items() if c.key not in _READ_HERE}

    def _bad(self, role: str, text: str) -> BadCell:
        error = BadCell(f"{text} (got {as_quoted(self._cells[role])})")
        error.column = self._columns[role]
        return error

    def _take(self, role: str) -> None:
        """Keep a cell from being read as a key."""
        if role in self._columns:
            self._filled.pop(self._columns[role], None)

    def _number(self, role: str) -> float | None:
        if role not in self._cells:
            return None
        try:
            return number(self._reader.value(self._columns[role], self._cells[role]))
        except ValueError as error:
            raise self._bad(role, str(error)) from None

    def _underlying(self, kind: Kind | None) -> str | None:
        """A column of underlyings must agree with the symbol of a listed position."""
        root = self._contract.root.upper() if self._contract else self._cells.get("symbol")
        if kind is Kind.SHARES and root and not is_bare_ticker(root):
            raise _NoProduct("its symbol is neither a ticker nor a listed option's")
        root = root if root and is_bare_ticker(root) else None
        if (named := self._cells.get("underlying")) is None or contract_in(named):
            return root
        if not root or not (self._contract or kind is Kind.SHARES):
            return named
        if is_bare_ticker(named) and underlying_named(root) != underlying_named(named):
            raise _NoProduct(f"its symbol is of {root}, but its underlying is {named}")
        return root

    def _read_terms(self) -> None:
        cells, contract = self._cells, self._contract
        is_own = self._product in PRODUCTS.keys() - {"stock"}
        is_of_a_broker = "symbol" in cells and "notional" not in cells
        if self._product == "future" and is_of_a_broker and "strike" not in cells:
            is_own = False
        if not is_own and "type" in cells and not (kind_in(cells["type"]) or "symbol" in cells):
            is_own = not right_in(cells["type"])  # a misspelt product, which has its own error
        kind = None if is_own else self._kind()
        if contract and listings.is_adjusted(root := contract.root.upper()):
            raise _NoProduct(f"{root} is an adjusted series, whose symbol hides what it delivers")
        if underlying := self._underlying(kind):
            self._keys["underlying"] = underlying
        if contract:
            self._read_contract(contract)
        elif "right" in cells and (right := right_in(cells["right"])):
            self._take("right")
            self._keys["right"] = right
        if kind is Kind.SHARES:
            self._read_shares(underlying)
        elif kind is Kind.OPTION:
            self._read_listed_option(contract.root.upper() if contract else underlying or "")
        elif style := self._style():
            if self._product in ("european", "american"):
                self._take("type")
                self._keys["type"] = style
            elif style != "european" or self._product == "bermudan":
                raise self._bad("style", f"is not a style that {self._product} has; empty it")
        if contract and is_own:
            self._contract_size = self._usual_size(contract.root.upper())

    def _kind(self) -> Kind | None:
        """None for a row that does not say what it is."""
        cells = self._cells
        said = {
            cells[role]: kind_in(cells[role]) for role in ("type", "asset_class") if role in cells
        }
        for text, kind in said.items():
            if kind is Kind.OTHER or (kind is None and not right_in(text) and not self._contract):
                raise _NoProduct(f"wmsv has no product for its type, {text}")
        if re.match(r"\.?/", symbol := cells.get("symbol", "")):
            raise _NoProduct("it is a future or an option on one, and its size is not known")
        if Kind.SHARES in said.values() and not self._contract and "right" not in cells:
            return Kind.SHARES
        if not any(role in cells for role in _NAMING) and Kind.OPTION not in said.values():
            return None
        is_option = self._contract or Kind.OPTION in said.values() or cells.keys() & {*_OF_CONTRACT}
        if not is_option and speaks_of_an_option(f"{symbol} {cells.get('description', '')}"):
            is_option = True
        return Kind.OPTION if is_option else Kind.SHARES

    def _read_contract(self, contract: Contract) -> None:
        """Cells that repeat the symbol's terms must agree with it."""
        cells, right = self._cells, "call" if contract.sign > 0 else "put"
        days, strike = readings(cells.get("maturity", "")), self._number("strike")
        differ = {
            "right": right_in(cells.get("right", "")) not in (None, right),
            "strike": strike is not None and not math.isclose(strike, contract.strike),
            "maturity": bool(days) and contract.expiry not in days,
        }
        terms = dict(zip(_OF_CONTRACT, (right, contract.strike, str(contract.expiry)), strict=True))
        for key, term in terms.items():
            if differ[key]:
                raise self._bad(key, f"differs from the symbol's, {term}; correct one of the two")
            self._take(key)
        self._keys |= terms

    def _style(self) -> str | None:
        if "style" not in self._cells or word(self._cells["style"]) == self._product:
            return None
        if (style := style_in(self._cells["style"])) is None:
            raise self._bad("style", "must be american or european")
        return style

    def _read_shares(self, underlying: str | None) -> None:
        if self._number("strike"):
            raise self._bad("strike", "is not a term of shares; empty it, or correct the type")
        for role in ("type", *_OF_CONTRACT):
            self._take(role)
        self._keys["type"] = "stock"
        if underlying and "name" not in self._cells:
            self._keys["name"] = underlying

    def _usual_size(self, root: str) -> float:
        if "multiplier" in self._cells or "quantity" not in self._cells:
            return 1.0 if "notional" in self._cells else _SHARES_A_CONTRACT
        if not _is_listed_in_the_us(root):
            raise _NoProduct("the size of its contracts is not known; add a column `multiplier`")
        return _SHARES_A_CONTRACT

    def _read_listed_option(self, root: str) -> None:
        cells, keys = self._cells, self._keys
        self._take("type")
        if (right := right_in(cells.get("type", ""))) and keys.setdefault("right", right) != right:
            raise self._bad("type", f"differs from the option's right, {keys['right']}")
        if not {*keys, *cells} >= {*_OF_CONTRACT}:
            raise _NoProduct("its symbol is not understood; add its right, strike and expiry")
        root = underlying_named(root)
        if (style := self._style()) is None and not _is_listed_in_the_us(root):
            raise _NoProduct("its exercise style is not known; add a column `style`")
        keys["type"] = style or ("european" if listings.is_european(root) else "american")
        if root == "VIX":
            keys |= {"type": "vix_option", "underlying": "SPX"}
        self._contract_size = self._usual_size(root)
        if "name" not in cells and self._contract:
            spelt = (cells[role] for role in _NAMING if contract_in(cells.get(role, "")))
            keys["name"] = " ".join(next(spelt).lstrip("-+").split())

    @property
    def _is_listed(self) -> bool:
        """Whether the row is a broker's, and names no product of ours but shares."""
        return "type" in self._keys and self._product not in PRODUCTS.keys() - {"stock"}

    def _units(self) -> float | None:
        """The quantity times the multiplier."""
        quantity, multiplier = self._number("quantity"), self._number("multiplier")
        if multiplier is not None and multiplier <= 0:
            raise self._bad("multiplier", "must be above 0")
        if quantity is None and multiplier is None and self._contract_size is None:
            return None
        is_in_contracts = quantity is not None and {"contracts", "lots"} & set(
            words_of(self._columns["quantity"].heading)
        )
        if is_in_contracts and not (multiplier or self._contract_size):
            self._remark(self._columns["quantity"], "has no multiplier, so each counts as one unit")
        return (1.0 if quantity is None else quantity) * (multiplier or self._contract_size or 1.0)

    def _read_size(self) -> None:
        """A broker's `notional` is an amount of money, so its quantity comes first."""
        cells = self._cells
        key = "vega_notional" if "vega_notional" in cells else "notional"
        if key not in cells or (self._is_listed and "quantity" in cells):
            size = self._units()
        else:
            size = self._number(key)
            with contextlib.suppress(BadCell):
                units = self._units() if cells.keys() & {"quantity", "multiplier"} else None
                if units and size and not math.isclose(abs(units), abs(size)):
                    text = "is used as it stands, and is not the quantity times the multiplier"
                    self._remark(self._columns[key], text)
        if "side" in cells:
            if (side := side_in(cells["side"])) is None:
                raise self._bad("side", "must be buy, sell, long or short")
            if side < 0:
                size = -abs(1.0 if size is None else size)
            elif size and size < 0:
                self._remark(
                    self._columns["side"], "buys, but the size is negative, so it is short"
                )
        self._take(key)
        if size is not None:
            self._keys[key] = size

    @contextlib.contextmanager
    def _if_readable(self) -> Iterator[None]:
        """For cells that no value depends on."""
        try:
            yield
        except BadCell as error:
            self._remark(error.column, "cannot be read, and is left out")

    def _first(self, *roles: str) -> float | None:
        """For the whole position, from the first of these that is given."""
        size = self._keys.get("notional", 1.0)
        for role in (role for role in roles if role in self._cells):
            with self._if_readable():
                amount = abs(self._number(role) or 0.0)
                is_for_one = role.startswith("unit_") or role == "mark"
                return float(amount * size if is_for_one else math.copysign(amount, size))
        return None

    def _read_money(self) -> None:
        """Brokers differ on signs, but a listed position is worth what its own sign says."""
        cells, keys = self._cells, self._keys
        if "trade_date" in cells:
            with self._if_readable():
                try:
                    column = self._columns["trade_date"]
                    keys["trade_date"] = calendar_date(
                        self._reader.value(column, self._filled[column])
                    )
                except ValueError as error:
                    raise self._bad("trade_date", str(error)) from None
        if self._is_listed:
            self._take("mark")
            keys["mark"] = self._first("market_value", "unit_mark", "mark")
            keys["premium"] = self._first("premium", "cost", "unit_premium")
        elif "premium" in cells:
            with self._if_readable():
                if (premium := self._number("premium")) and "%" in cells["premium"]:
                    raise self._bad("premium", "must be an amount")
                is_sold = side_in(cells.get("side", "")) == -1
                keys["premium"] = -abs(premium or 0.0) if is_sold else premium
