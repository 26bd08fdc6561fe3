"""The errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

EXIT_INTERRUPTED = 130
"""The exit status after Ctrl-C, which shells give as 128 plus the number of the signal."""


class TrackallocError(Exception):
    """The base of trackalloc's errors.

    Raised as it is, it means a failure that is not the input's fault, such as a full disk. A command then
    exits with status 1.
    """


def as_text(words: str) -> str:
    """Escapes the bytes of a file name that are not valid text, so that it can be stored and printed."""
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
        line = f"line {self.line}" if self.line else None
        column = None if self.column is None else f"column {self.column}"
        place = ", ".join(part for part in (self.file, line, column) if part)
        return as_text(f"{place}: {self.cause}" if place else self.cause)


class InputError(TrackallocError):
    """An error in the input or the usage. `problems` lists all that were found. A command exits with 2."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


@contextmanager
def naming_option(flag: str) -> Iterator[None]:
    """Puts the name of an option before the message of an `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
