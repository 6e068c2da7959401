"""The `brainswarm` command. Each subcommand is the function of that name in its own module."""

import importlib
import keyword
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from brainswarm.cli.common import guarded, prepare_streams

#: The commands, as `--help` lists them.
_GROUPS = {
    "For engineers: simulate": {
        "init": "Write a problem file to start from.",
        "check": "Try one design, and see every step.",
        "evaluate": "Simulate your designs, a sweep, a grid or a sample.",
        "run": "Search for the best design, or fit a model.",
        "yield": "Find how many built units meet the limits.",
        "profile": "Find the intervals of a fit's variables.",
    },
    "For engineers: experiment": {
        "ask": "Get the next experiments, as a sheet.",
        "tell": "Give their results.",
    },
    "For engineers: read a run": {
        "show": "Print the best design, or the front.",
        "sensitivity": "Say which variables drive each output.",
        "predict": "Estimate the outputs of a design.",
        "report": "Write one offline page.",
        "export": "Write every evaluation as CSV.",
    },
    "For studies of methods": {
        "reproduce": "Run the paper's experiment.",
        "compare": "Compare methods under equal budgets.",
        "tune": "Map the hybrid's switch and c.",
    },
}


class _Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(len(name) for commands in _GROUPS.values() for name in commands)
        for title, commands in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), job) for name, job in commands.items()])


# Plain help and errors: Rich's boxes are slow to load, and read brackets in a name as markup.
app = typer.Typer(
    cls=_Grouped,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _commands in _GROUPS.values():
    for _command in _commands:
        _name = _command + "_" * keyword.iskeyword(_command)
        _function = getattr(importlib.import_module(f"{__name__}.{_name}"), _name)
        app.command(_command)(guarded(_function))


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
