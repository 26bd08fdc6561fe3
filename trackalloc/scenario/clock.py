"""Clock times as text, and the rounding of times and durations to steps."""

import math

DAY_S = 24 * 3600


def format_clock(seconds: int) -> str:
    """`HH:MM`, or `HH:MM:SS` where the seconds matter. Hours may pass 24 or be negative."""
    minutes, second = divmod(abs(seconds), 60)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{second:02}" if second else text


def next_day(seconds: int, not_before: int) -> int:
    """The time itself, or if that is too early, the same time of day when it next comes round."""
    return seconds if seconds >= not_before else not_before + (seconds - not_before) % DAY_S


def hard_time(seconds: int | None, first_wish_s: int) -> int | None:
    """A limit of 00:10 on a train that leaves at 23:50 is 24:10."""
    return None if seconds is None else next_day(seconds, first_wish_s - DAY_S // 2)


def duration_steps(minutes: float, step_seconds: int) -> int:
    """Rounds up, ignoring the noise of binary fractions: 0.1 minutes is 6 seconds."""
    return math.ceil(minutes * 60 / step_seconds - 1e-9)


def clock_step(seconds: int, step_seconds: int) -> int:
    """The nearest step, halves up."""
    return (2 * seconds + step_seconds) // (2 * step_seconds)


def whole_steps(minutes: float, step_seconds: int) -> int:
    """Rounds down, likewise ignoring noise."""
    return math.floor(minutes * 60 / step_seconds + 1e-9)
