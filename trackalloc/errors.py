"""Errors that a user can act on; the command line prints them without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


class TrackallocError(Exception):
    """A failure that is not the input's fault, such as a full disk. Exit status 1."""


def as_text(words: str) -> str:
    """Spells out the bytes of a file name that are no text, which could be neither stored nor written."""
    try:
        return words.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return words.encode(errors="backslashreplace").decode()


@dataclass(frozen=True)
class Problem:
    """One fault in the input, and where it is."""

    cause: str
    file: str | None = None
    line: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        line = None if not self.line else f"line {self.line}"
        column = None if self.column is None else f"column {self.column}"
        place = ", ".join(part for part in (self.file, line, column) if part)
        return as_text(f"{place}: {self.cause}" if place else self.cause)


class InputError(TrackallocError):
    """Bad input or usage, with every problem that was found. Exit status 2."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))
