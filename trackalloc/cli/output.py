"""Prints on standard output: a result as JSON or as text, tables, and the figures in them."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

from trackalloc.cli.streams import printable
from trackalloc.log import logger

_PROSE_WIDTH = 110

T = TypeVar("T")


def print_result(
    result: T,
    as_json: bool,
    to_dict: Callable[[T], Mapping[str, Any]],
    print_text: Callable[[T], None],
    indent: int | None = 2,
) -> None:
    """Prints a command's result: the fields from `to_dict` as JSON, or else the text of `print_text`."""
    if as_json:
        print(json.dumps(_for_json(to_dict(result)), indent=indent))
    else:
        print_text(result)


def _for_json(value: Any) -> Any:
    """Turns each named tuple and dataclass within a value into a dictionary of its fields."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    return list(map(_for_json, value)) if isinstance(value, list | tuple) else value


def print_table(rows: Iterable[Mapping[str, str]], text_columns: int = 1, title: str | None = None) -> None:
    """Prints a table, each row of which maps the column headings to its texts. No rows print nothing.

    The first `text_columns` are aligned left, and the others right. A `title` comes after an empty line.
    The texts are never read as markup, and never cut short.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not (rows := list(rows)):
        return
    if title:
        print(f"\n{title}:")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(rows[0]):
        table.add_column(heading, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(text)) for text in row.values()))
    console = Console()
    # A pipe or a file has no width to keep to, so each row stays on one line.
    (console if console.is_terminal else Console(width=10_000)).print(table)


def print_fields(texts: Mapping[str, str], label_width: int = 11) -> None:
    """Prints a line for each field, with its label in a column on the left."""
    for label, text in texts.items():
        print(f"{label:<{label_width}}{text}")


def print_prose(text: object) -> None:
    """Prints a paragraph: wrapped on a terminal, and as one line into a pipe or a file."""
    width = min(shutil.get_terminal_size().columns, _PROSE_WIDTH)
    print(textwrap.fill(str(text), width, break_on_hyphens=False) if sys.stdout.isatty() else text)


def print_bytes(content: bytes) -> None:
    """Writes the content of a file to standard output, whatever the encoding of that stream."""
    sys.stdout.buffer.write(content)
    sys.stdout.flush()


def print_written(out: Path | None, description: str) -> None:
    """Says what was written to `out`. If the content went to standard output, this is logged instead."""
    if out:
        print(f"Wrote {out}: {description}")
    else:
        logger.info(description)


def optional_text(number: float | None, pattern: str) -> str:
    """Formats a number with a pattern of `format`, and writes a missing one as a dash."""
    return "-" if number is None else format(number, pattern)


def ratio_text(ratio: float | None) -> str:
    """Writes a ratio to a bound as a percentage. It rounds down, so that only a closed gap shows as 100%."""
    return "-" if ratio is None else f"{int(ratio * 10_000 + 1e-6) / 100:.2f}%"


def duration_text(seconds: float) -> str:
    """Writes a duration as H:MM:SS."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def with_margin(row: Mapping[str, Any], column: str, pattern: str) -> str:
    """Writes a simulated figure, plus or minus the longer side of its confidence interval."""
    mean = row[column]
    if mean is None:
        return "-"
    margin = max(row[f"{column}_high"] - mean, mean - row[f"{column}_low"])
    return f"{mean:{pattern}} ±{margin:{pattern}}"
