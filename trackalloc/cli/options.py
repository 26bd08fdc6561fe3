"""The single options that several commands share, and the parsers of their values."""

import math
import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from trackalloc.errors import InputError
from trackalloc.scenario.tables.code_pages import check_encoding

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_DURATION = re.compile(rf"(?:{_NUMBER}d)?(?:{_NUMBER}h)?(?:{_NUMBER}m(?:in)?)?(?:{_NUMBER}s)?")


def option(text: str, metavar: str | None = None, flag: str | None = None, **settings: Any) -> Any:
    """Declares a Typer option with this help text.

    `flag` is needed where it differs from the parameter's name, and for a switch that has no `--no-` form.
    """
    flags = [flag] if flag else []
    return typer.Option(*flags, help=text, metavar=metavar, **settings)


def panel(title: str) -> Callable[..., Any]:
    """Returns a function like `option` whose options appear under this title in `--help`."""
    return partial(option, rich_help_panel=title)


def _known_encoding(encoding: str | None) -> str | None:
    check_encoding(encoding)
    return encoding


ScenarioArgument = Annotated[
    Path, typer.Argument(help="The scenario: a folder, an .xlsx workbook or a .zip file.")
]
ResultsArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="The results of a run: a folder or an s3:// URI.")
]
ScenarioNames = Annotated[
    list[str] | None,
    option("Use only this scenario. Repeat the option for several.", "NAME", show_default="all"),
]
AsJson = Annotated[bool, option("Print the result as JSON.", flag="--json")]
Force = Annotated[
    bool,
    option(
        "Replace an existing file. A report or plot replaces its earlier one without this.", flag="--force"
    ),
]
Verbose = Annotated[
    bool,
    option(
        "Log each turn of the solver's stages, with the best value and the bound after it.", flag="--verbose"
    ),
]
Encoding = Annotated[
    str | None,
    option(
        "The code page of input that is not Unicode, such as windows-1251 or gbk.",
        "NAME",
        callback=_known_encoding,
    ),
]
MAX_LOSS_HELP = "Take the most robust timetable within this loss of profit, such as 2%."
SOLUTION_HELP = "Take the timetable with this id. Its first few characters are enough."
WORK_LIMIT_HELP = (
    "Limit the work instead of the time, so that the same command gives the same result. "
    "A unit is about one second of one core. There is then no time limit unless you give one."
)


def parse_share(text: str) -> float:
    """Reads `10%` or `0.1` as a fraction from 0 to 1."""
    number = text.strip()
    try:
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise InputError(f"{text!r} is not a share from 0% to 100%; write it like 10% or 0.1")
    return share


def parse_duration(text: str) -> float:
    """Reads `90`, `90s`, `8h` or `1h30m` as a positive number of seconds."""
    try:
        seconds = float(text)
    except ValueError:
        match = _DURATION.fullmatch("".join(text.lower().split()))
        parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True) if match else ()
        seconds = sum(float(count) * unit for count, unit in parts)
    if not 0 < seconds < math.inf:
        raise InputError(f"{text!r} is not a positive duration; write it like 90 (seconds), 8h or 1h30m")
    return seconds


def parse_until(text: str, now: datetime | None = None) -> datetime:
    """Reads `06:00` as the next time that the local clock shows it, and `2030-01-31T06:00` as that moment."""
    now = now or datetime.now()
    try:
        if "-" in text[:5]:
            return datetime.fromisoformat(text)
        hours, minutes, *seconds = map(int, text.split(":", 2))
        moment = datetime.combine(now.date(), time(hours, minutes, sum(seconds)))
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it like 06:00 or 2030-01-31T06:00") from None
    return moment if moment > now else moment + timedelta(days=1)
