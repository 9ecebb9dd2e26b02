"""The commands that set a user up: init, schema and completion."""

import json
import os

import click

from wmsv_cli.cli.options import FILE
from wmsv_cli.errors import InputError


def _holds(path: str, content: bytes) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(len(content) + 1) == content


@click.command()
@click.argument("example", required=False)
@click.option(
    "--out",
    type=FILE,
    metavar="FILE",
    default="config.yaml",
    help="By default config.yaml; chain.csv for chain, trades.yaml for book, "
    "positions.csv for positions, and note.yaml for worst-of.",
)
@click.option("--list", "list_them", is_flag=True, help="List the examples instead.")
@click.pass_context
def init(context: click.Context, example: str | None, out: str, list_them: bool) -> None:
    """Write an example file, by default the paper's Wishart model. Never overwrites.

    \b
    Example:
      wmsv init asian --out asian.yaml
    """
    from wmsv_cli.config.examples import DEFAULT_EXAMPLE, bundled_files, example_in, example_path
    from wmsv_cli.tables.files import atomic_output

    if list_them:
        for name, path in bundled_files().items():
            click.echo(f"{name:18} {example_in(path).summary}")
        return
    path = example_path(example or DEFAULT_EXAMPLE)
    about = example_in(path)
    if context.get_parameter_source("out") is click.core.ParameterSource.DEFAULT:
        out = about.copy_name
    if os.path.lexists(out):
        raise InputError(f"{out}: exists already; move it, or choose another name with --out")
    copies = {out: path.read_bytes()}
    for name in about.needs:
        beside = os.path.join(os.path.dirname(out), name)
        content = path.with_name(name).read_bytes()
        if not _holds(beside, content):
            if os.path.lexists(beside) or beside in copies:
                raise InputError(
                    f"{beside}: the example needs this name for a file of its own; "
                    "move yours, or choose another folder with --out"
                )
            copies[beside] = content
    for name, content in copies.items():
        with atomic_output(name) as file:
            file.write(content)
    *earlier, last = copies
    names = " and ".join(filter(None, [", ".join(earlier), last]))
    click.echo(f"wrote {names}; now try `{about.command.format(out)}`", err=True)


@click.command()
def schema() -> None:
    """Print the JSON Schema of config files, for an editor.

    \b
    Example:
      wmsv schema > wmsv.schema.json
    """
    from wmsv_cli.config.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=2))


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that turns on tab completion in a shell.

    \b
    Example:
      eval "$(wmsv completion bash)"
    """
    from click.shell_completion import shell_complete

    shell_complete(context.find_root().command, {}, "wmsv", "_WMSV_COMPLETE", f"{shell}_source")
