"""The `trackalloc` program: its list of commands, and the way from an error to an exit status."""

import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import trackalloc
from trackalloc.cli.messages import printing_messages
from trackalloc.cli.option_groups import expand_option_groups
from trackalloc.cli.streams import guarded_streams
from trackalloc.errors import EXIT_INTERRUPTED, InputError, TrackallocError, as_text
from trackalloc.log import logger
from trackalloc.machine.background import any_thread_running
from trackalloc.machine.interpreter import tune_interpreter

_COMMANDS = (
    *("run", "solve", "status", "summary"),
    *("report", "show", "explain", "compare", "fit", "simulate", "plot"),
    *("check", "import_gtfs", "import_netzgrafik", "import_railml"),
    *("verify", "export", "export_model"),
    *("examples", "generate"),
)
"""Each is a function in the module of that name in `commands/`. `--help` lists them in this order."""


class _CommandGroup(TyperGroup):
    """A group of commands whose `--help` shows no `<bool>` beside a switch, as if the switch took a value."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_switch_types(self, ctx)
        super().format_help(ctx, formatter)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if command := super().get_command(ctx, cmd_name):
            _hide_switch_types(command, ctx)
        return command


def _hide_switch_types(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""


app = typer.Typer(
    cls=_CommandGroup,
    help="Compute the Pareto frontier between the profit and the robustness of a railway timetable.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"trackalloc {trackalloc.__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


for _name in _COMMANDS:
    _command = getattr(import_module(f"trackalloc.cli.commands.{_name}"), _name)
    app.command()(expand_option_groups(_command))


def _dispatch() -> None:
    """Runs the command, and turns a failure over an argument that is not valid text into an input error."""
    try:
        app()
    except UnicodeEncodeError:
        # A path may hold any bytes, but a name or an address has to be text.
        if not_text := [as_text(argument) for argument in sys.argv[1:] if as_text(argument) != argument]:
            raise InputError(f"cannot use {', '.join(not_text)} as text; set the terminal to UTF-8") from None
        raise


def main() -> None:
    """Runs the command in `sys.argv`. An error that the user can act on is printed without a traceback."""
    with printing_messages():
        try:
            with guarded_streams():
                _dispatch()
        except TrackallocError as error:
            for line in str(error).splitlines():
                logger.error(line)
            sys.exit(2 if isinstance(error, InputError) else 1)


def program() -> None:
    """Runs `main` as a process of its own, which exits without waiting for abandoned background work."""
    tune_interpreter()
    try:
        main()
    except SystemExit as ending:
        if isinstance(ending.code, int) and (any_thread_running() or ending.code == EXIT_INTERRUPTED):
            sys.stderr.flush()
            os._exit(ending.code)
        raise
