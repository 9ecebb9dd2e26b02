"""A JSON Schema of config files, for editors. It knows the documented spelling of each key."""

from typing import Any

from pydantic.json_schema import models_json_schema

from wmsv_cli.config.methods import METHODS
from wmsv_cli.config.request.fitted import Fit
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import Record
from wmsv_cli.model.registry import MODELS
from wmsv_cli.model.values import NUMBER_SCHEMA
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.model.wishart import Wishart
from wmsv_cli.products.registry import PRODUCTS


def _reference(record: type) -> dict[str, str]:
    return {"$ref": f"#/$defs/{record.__name__}"}


def json_schema() -> dict[str, Any]:
    records: list[type[Record]] = [*MODELS.values(), Market, *PRODUCTS.values(), Simulation, Fit]
    definitions = models_json_schema([(record, "validation") for record in records])[1]["$defs"]
    for record in (*MODELS.values(), *PRODUCTS.values()):
        definition = definitions[record.__name__]
        definition.setdefault("required", []).append("type")
        if "strike" in definition["properties"]:
            strikes = {"type": "array", "items": NUMBER_SCHEMA}
            definition["properties"]["strike"] = {"anyOf": [NUMBER_SCHEMA, strikes]}
    definitions["Simulation"]["properties"]["method"]["enum"] = [*METHODS, "kk"]
    del definitions["Market"]["required"]  # another file may have the spot
    wishart = definitions[Wishart.__name__]
    for synonym, name in Wishart.synonyms.items():
        wishart["properties"][synonym.upper() if len(synonym) == 1 else synonym] = wishart[
            "properties"
        ][name]
        wishart["required"].remove(name)
    for synonym, name in Wasc.synonyms.items():
        properties = definitions[Wasc.__name__]["properties"]
        properties[synonym.upper() if len(synonym) == 1 else synonym] = properties[name]
    option = {"anyOf": [_reference(record) for record in PRODUCTS.values()]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "wmsv config",
        "type": "object",
        "properties": {
            "model": {"anyOf": [_reference(record) for record in MODELS.values()]},
            "market": _reference(Market),
            "option": option,
            "options": {"type": ["array", "string"], "items": option},
            "simulation": _reference(Simulation),
            "fit": _reference(Fit),
        },
        "additionalProperties": False,
        "$defs": definitions,
    }
