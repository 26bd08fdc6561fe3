"""Options and value parsers that several commands share."""

import math
import re
from datetime import datetime, time, timedelta
from enum import StrEnum
from typing import Annotated, Any

import typer

from trackalloc.errors import InputError

_PANEL = "Scenario settings (override scenario.toml)"
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_DURATION = re.compile(rf"(?:{_NUMBER}d)?(?:{_NUMBER}h)?(?:{_NUMBER}m(?:in)?)?(?:{_NUMBER}s)?")


class MeasureChoice(StrEnum):
    BUFFER = "buffer"
    SHORTFALL = "shortfall"
    DELAY = "delay"


StepSeconds = Annotated[
    int | None,
    typer.Option("--step-seconds", help="Length of one time step.", rich_help_panel=_PANEL),
]
BufferMinutes = Annotated[
    float | None,
    typer.Option("--buffer-minutes", help="A longer buffer earns no more than this.", rich_help_panel=_PANEL),
]
MeasureOption = Annotated[
    MeasureChoice | None,
    typer.Option("--measure", help="Robustness as buffers, or as lateness.", rich_help_panel=_PANEL),
]
EmptyTrackBonus = Annotated[
    float | None,
    typer.Option("--empty-track-bonus", help="Robustness of an unused track.", rich_help_panel=_PANEL),
]
MaxRoutes = Annotated[
    int | None,
    typer.Option("--max-routes", help="Routes between stops with no direct track.", rich_help_panel=_PANEL),
]


WORK_HELP = (
    "Counted work in place of time, so that the result repeats. A unit is about a second of one core. "
    "There is then no default time limit."
)
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Log each turn of the solver's stages, with its value and bound.")
]


def _known_encoding(encoding: str | None) -> str | None:
    from trackalloc.scenario.tables.code_pages import check_encoding

    check_encoding(encoding)
    return encoding


Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        callback=_known_encoding,
        help="The code page of input that is not Unicode, such as windows-1251, gbk, shift-jis or euc-kr.",
    ),
]


def settings(
    step_seconds: int | None,
    buffer_minutes: float | None,
    measure: MeasureChoice | None,
    empty_track_bonus: float | None,
    max_routes: int | None,
) -> dict[str, Any]:
    """Those that are given."""
    values = {
        "step_seconds": step_seconds,
        "buffer_minutes": buffer_minutes,
        "measure": measure and measure.value,
        "empty_track_bonus": empty_track_bonus,
        "max_routes": max_routes,
    }
    return {name: value for name, value in values.items() if value is not None}


def parse_share(text: str) -> float:
    """`10%` or `0.1`, as a fraction from 0 to 1."""
    number = text.strip()
    try:
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise InputError(f"{text!r} is not a share from 0% to 100%; write it like 10% or 0.1")
    return share


def parse_duration(text: str) -> float:
    """`90`, `90s`, `8h` or `1h30m`, as a positive number of seconds."""
    try:
        seconds = float(text)
    except ValueError:
        match = _DURATION.fullmatch("".join(text.lower().split()))
        parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True) if match else ()
        seconds = sum(float(count) * unit for count, unit in parts)
    if not 0 < seconds < math.inf:
        raise InputError(f"{text!r} is not a positive duration; write seconds, or the like of 8h or 1h30m")
    return seconds


def parse_until(text: str, now: datetime | None = None) -> datetime:
    """`06:00` is the next time that the local clock shows it; `2030-01-31T06:00` is that moment."""
    now = now or datetime.now()
    try:
        if "-" in text[:5]:
            return datetime.fromisoformat(text)
        hours, minutes, *seconds = map(int, text.split(":", 2))
        moment = datetime.combine(now.date(), time(hours, minutes, sum(seconds)))
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it like 06:00 or 2030-01-31T06:00") from None
    return moment if moment > now else moment + timedelta(days=1)
