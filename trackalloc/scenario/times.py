"""Clock times as text, and the rounding of times and durations to steps."""

import math
import re

from trackalloc.errors import InputError

DAY_S = 24 * 3600


def format_clock(seconds: int) -> str:
    """Writes a time as `HH:MM`, or as `HH:MM:SS` if it has seconds. It may pass 24:00 or be negative."""
    minutes, second = divmod(abs(seconds), 60)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{second:02}" if second else text


def next_day(seconds: int, not_before: int) -> int:
    """Adds to a time the fewest whole days, perhaps none, that bring it to `not_before` or later."""
    return seconds if seconds >= not_before else not_before + (seconds - not_before) % DAY_S


def hard_time(seconds: int | None, first_wish_s: int) -> int | None:
    """Moves a hard time to the next day if it is more than 12 hours before the train's first wish.

    So a limit of 00:10 on a train that leaves at 23:50 is 24:10.
    """
    return None if seconds is None else next_day(seconds, first_wish_s - DAY_S // 2)


def duration_steps(minutes: float, step_seconds: int) -> int:
    """Rounds a duration up to steps. Floating-point noise is ignored, so 0.1 minutes is exactly 6 seconds."""
    return math.ceil(minutes * 60 / step_seconds - 1e-9)


def whole_steps(minutes: float, step_seconds: int) -> int:
    """Rounds a duration down to steps. Floating-point noise is ignored."""
    return math.floor(minutes * 60 / step_seconds + 1e-9)


def clock_step(seconds: int, step_seconds: int) -> int:
    """Rounds a clock time to the nearest step, with halves going up."""
    return (2 * seconds + step_seconds) // (2 * step_seconds)


def parse_hours(text: str) -> tuple[int, int]:
    """Parses the value of `--hours`, such as `06:00-09:30` or `6-9`, into seconds since midnight."""
    if match := re.fullmatch(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", text.replace(" ", "")):
        hour, minute, end_hour, end_minute = map(int, match.groups("0"))
        if (hour, minute) < (end_hour, end_minute):
            return 3600 * hour + 60 * minute, 3600 * end_hour + 60 * end_minute
    raise InputError(f"--hours: {text!r} is no span of time; write it like 06:00-09:30, or 23:00-25:00")
