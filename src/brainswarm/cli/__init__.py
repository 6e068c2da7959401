"""The `brainswarm` command. Each subcommand is the function of that name in its own module."""

import importlib
from typing import Annotated

import typer

from brainswarm.cli.common import guarded, prepare_streams

_COMMANDS = (
    "init",
    "check",
    "evaluate",
    "run",
    "profile",
    "yield_",
    "ask",
    "tell",
    "show",
    "export",
    "report",
    "sensitivity",
    "predict",
    "reproduce",
    "compare",
    "tune",
)

# Plain help and errors: Rich's boxes are slow to load, and read brackets in a name as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in _COMMANDS:
    _function = getattr(importlib.import_module(f"{__name__}.{_name}"), _name)
    app.command(_name.rstrip("_"))(guarded(_function))  # `yield` is a word of Python's


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("brainswarm", version("brainswarm"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the best design when all you have is a simulator, or a function, to call.

    Exit status: 0 success, 1 no usable result, 2 bad input, 130 interrupted.
    """


def main() -> None:
    """Run the command line."""
    prepare_streams()
    app(prog_name="brainswarm")
