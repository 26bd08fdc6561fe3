"""Keeps `--help` from showing a type beside a flag, as if the flag took a value."""

from typing import Any

from typer.core import TyperGroup


class PlainFlags(TyperGroup):
    """A group of commands whose flags have an empty metavar, in place of which Typer would show `<bool>`."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _blank_flags(self, ctx)
        super().format_help(ctx, formatter)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if command := super().get_command(ctx, cmd_name):
            _blank_flags(command, ctx)
        return command


def _blank_flags(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
