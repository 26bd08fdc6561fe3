"""Collects and raises the problems that are found while files are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NoReturn

from trackalloc.errors import InputError, Problem

MAX_PROBLEMS = 1000  # about the most that one reading reports


@dataclass
class Diagnostics:
    """Collects problems and warnings, so that the user hears of all at once.

    - `problems` make the input invalid.
    - `warnings` do not. For a scenario, only `check` shows them.
    - `urgent_warnings` are warnings that every command shows, because the input may have been misread.
    """

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    urgent_warnings: list[Problem] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Records an `InputError` from the block and carries on after it."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def raise_problems(self) -> None:
        """Raises `InputError` if there is any problem."""
        if self.problems:
            raise InputError(in_file_order(self.problems))


def in_file_order(problems: list[Problem]) -> list[Problem]:
    """Sorts problems by file and line, and removes duplicates. Those without a file come last."""
    return sorted(dict.fromkeys(problems), key=lambda p: (p.file is None, p.file or "", p.line or 0))


def refuse(cause: str, file: str, line: int | None = None) -> NoReturn:
    """Raises `InputError` with one problem in a file."""
    raise InputError([Problem(cause, file, line)])


@contextmanager
def unpacking(file: str, kind: str) -> Iterator[None]:
    """Turns an exception in the block into an `InputError` that says the file cannot be read as `kind`.

    Libraries raise exceptions of many types on a damaged file, and all mean the same to the user.
    """
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        refuse(f"cannot be read as {kind}: {' '.join(str(error).split()) or type(error).__name__}", file)
