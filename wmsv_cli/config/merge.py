"""Several config files as one, and the file and line that each value came from."""

from collections.abc import Sequence
from typing import Any

from wmsv_cli.config.document import Document
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import Location, Problem, Record
from wmsv_cli.model.values import word
from wmsv_cli.model.wishart import Wishart
from wmsv_cli.tables.frame_sheets import is_frame

_MERGED_BY_KEY: dict[str, type[Record]] = {"market": Market, "simulation": Simulation}
_SYNONYMS = Config.synonyms | Wishart.synonyms


def _field(record: type[Record], key: str) -> str:
    return record.field_for(key) or key.strip()


def spelling(data: Any, key: str | int) -> Any:
    """The key as it was typed in a section."""
    if not isinstance(data, dict) or key in data:
        return key
    name = str(key).lower()
    return next(
        (k for k in data if name in (word(k), _SYNONYMS.get(str(word(k)), "").lower())), key
    )


def _are_same(earlier: object, later: object) -> bool:
    return earlier is later or (not is_frame(earlier) and not is_frame(later) and earlier == later)


def has_only_a_sample(data: dict[str, Any]) -> bool:
    """Whether a file is as `calibrate` writes it, with one at-the-money option as a sample."""
    match data:
        case {"model": _, "market": dict(market), "options": [dict(option)], **rest}:
            terms = {key: option[key] for key in option.keys() - {"maturity", "basket"}}
            is_joint = "assets" in market
            right, strike = ("put", "1.0") if is_joint else ("call", market.get("spot"))
            is_fitted = "fit" in rest or rest.keys() <= ({"simulation"} if is_joint else set())
            return is_fitted and terms == {"type": "european", "right": right, "strike": strike}
    return False


class Merged:
    """A later model or list of options replaces an earlier one. Other sections merge by key."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self.data: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._origins: dict[Location, Document] = {(): documents[-1]}
        for document in documents:
            if isinstance(document.data, dict):
                self.data = self._overlaid(Config, (), self.data, document.data, document)
            else:
                document.complain(1, (), "must hold sections such as `model:` and `market:`")

    def _overlaid(
        self,
        record: type[Record],
        location: Location,
        earlier: dict[str, Any],
        later: dict[str, Any],
        document: Document,
    ) -> dict[str, Any]:
        spellings = {_field(record, key): key for key in earlier}
        kept, added = dict(earlier), {}
        for key, value in later.items():
            name = _field(record, key)
            if value is None and name in spellings:  # a blank counts as left out
                continue
            replaced = kept.pop(spellings[name], None) if name in spellings else None
            if record is Config and name in _MERGED_BY_KEY and isinstance(value, dict):
                base = replaced if isinstance(replaced, dict) else {}
                value = self._overlaid(_MERGED_BY_KEY[name], (name,), base, value, document)
            elif name == "assets" and isinstance(value, dict) and isinstance(replaced, dict):
                value = self._assets(replaced, value, document)
            elif record is Config and replaced is not None and not _are_same(replaced, value):
                self._warn_of_loss(name, document)
                if name == "model":  # the earlier model's fit says nothing of this one
                    kept.pop(spellings.get("fit", ""), None)
            elif record is Simulation and name == "greeks" and "risk" in spellings:
                kept.pop(spellings["risk"], None)
            added[key], self._origins[(*location, name)] = value, document
        return kept | added

    def _assets(self, earlier: Any, later: dict[str, Any], document: Document) -> dict[str, Any]:
        """They keep the earlier file's order, which is that of the model's rows."""
        merged, first = dict(earlier), self._origins["market", "assets"]
        for name, keys in earlier.items():
            for key in keys if isinstance(keys, dict) else ():
                self._origins.setdefault(("market", "assets", name, _field(Market, key)), first)
        for name, keys in later.items():
            if isinstance(keys, dict) and isinstance(old := merged.get(name, {}), dict):
                keys = self._overlaid(Market, ("market", "assets", name), old, keys, document)
            merged[name] = keys
        return merged

    def _warn_of_loss(self, section: str, document: Document) -> None:
        earlier = self._origins[section,].name
        if section == "options" and not has_only_a_sample(self._origins[section,].data):
            self.warnings.append(f"the options of {document.name} replace those of {earlier}")
        elif section == "model":
            self.warnings.append(
                f"the model of {document.name} replaces that of {earlier}; "
                "`wmsv compare` prices with both"
            )

    def origin(self, location: Location) -> Document:
        """The file that gave a value, or else the last to give its section."""
        places = (location[:4], location[:2], location[:1], ())
        return next(self._origins[place] for place in places if place in self._origins)

    def complain(self, problem: Problem) -> None:
        """Note a record's problem in the file that caused it, with the keys as they were typed."""
        document, message = self.origin(problem.location), problem.message
        if len(problem.location) == 1 and problem.is_missing:
            message += ", or also name a file that has it"
        typed: Location = ()
        node = document.root
        for part in problem.location:
            if (key := spelling(node.data, part)) not in node.children:
                break
            typed, node = (*typed, key), node.children[key]
        document.complain(node.line, (*typed, *problem.location[len(typed) :]), message)
