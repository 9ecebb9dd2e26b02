"""The bundled files of `configs/`."""

from pathlib import Path

from wmsv_cli.errors import InputError
from wmsv_cli.model.record import suggestion

DEFAULT_EXAMPLE = "wishart"
HESTON_EXAMPLE = "heston"

_PACKAGE = Path(__file__).parent.parent
FOLDER = _PACKAGE / "_configs" if (_PACKAGE / "_configs").is_dir() else _PACKAGE.parent / "configs"
"""Inside the package in a wheel, and beside it in a checkout."""


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def example_path(name: str) -> Path:
    """The file of a bundled example."""
    stem = name.lower().removesuffix(".yaml").replace("_", "-")
    if stem not in example_names():
        raise InputError(
            f"example: there is none named {name}; {suggestion(stem, example_names())}"
        )
    return FOLDER / f"{stem}.yaml"
