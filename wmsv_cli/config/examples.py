"""The bundled files of `configs/`."""

from pathlib import Path
from typing import NamedTuple

from wmsv_cli.errors import InputError
from wmsv_cli.model.record import suggestion

DEFAULT_CONFIG = "config.yaml"
DEFAULT_EXAMPLE = "wishart"
HESTON_EXAMPLE = "heston"

_PACKAGE = Path(__file__).parent.parent
FOLDER = _PACKAGE / "_configs" if (_PACKAGE / "_configs").is_dir() else _PACKAGE.parent / "configs"
"""Inside the package in a wheel, and beside it in a checkout."""


class Example(NamedTuple):
    """What `wmsv init` says of a bundled file, and calls its copy."""

    summary: str
    copy_name: str = DEFAULT_CONFIG
    command: str = "wmsv price {}"
    needs: tuple[str, ...] = ()
    """The bundled files that it names, which are copied beside it."""


_NOT_WHOLE_CONFIGS = {
    "book": Example(
        "A book of dated trades, to price with a model from another file.",
        "trades.yaml",
        "wmsv price fitted.yaml {}",
        ("closes.csv",),
    ),
    "worst-of": Example(
        "A seasoned note on the worst of three assets, with their chains to calibrate to.",
        "note.yaml",
        "wmsv calibrate A=a.csv B=b.csv C=c.csv --correlation abc-closes.csv --out fitted.yaml "
        "&& wmsv price fitted.yaml {}",
        ("a.csv", "b.csv", "c.csv", "abc-closes.csv"),
    ),
    "positions": Example(
        "A broker's export of options and shares on two underlyings, with their chains.",
        "positions.csv",
        "wmsv calibrate a.csv --out a.yaml && wmsv calibrate b.csv --out b.yaml "
        "&& wmsv risk A=a.yaml B=b.yaml {}",
        ("a.csv", "b.csv"),
    ),
    "chain": Example(
        "An option chain in CSV, made from a known model, to calibrate to.",
        "chain.csv",
        "wmsv calibrate {} --out fitted.yaml",
    ),
}


def bundled_files() -> dict[str, Path]:
    """The examples, without the files that only come with one."""
    paths = [*FOLDER.glob("*.yaml"), *FOLDER.glob("*.csv")]
    needed = {name for example in _NOT_WHOLE_CONFIGS.values() for name in example.needs}
    return dict(sorted((path.stem, path) for path in paths if path.name not in needed))


def example_names() -> list[str]:
    """The examples that can be priced as they are."""
    return [name for name in bundled_files() if name not in _NOT_WHOLE_CONFIGS]


def example_path(name: str) -> Path:
    """The file of a bundled example."""
    files = bundled_files()
    stem = name.lower().removesuffix(".yaml").removesuffix(".csv").replace("_", "-")
    if stem not in files:
        raise InputError(f"example: there is none named {name}; {suggestion(stem, files)}")
    return files[stem]


def example_in(path: Path) -> Example:
    heading = path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
    return _NOT_WHOLE_CONFIGS.get(path.stem, Example(heading))
