"""Formats figures and lists for messages, and shows results in a notebook. It loads pyarrow late."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    import pyarrow as pa

_SHOWN_ROWS = 15


class Tabular:
    """The base of results that have an Arrow table. A notebook shows their text above the first rows."""

    def to_table(self) -> "pa.Table":
        """Returns the result as an Arrow table."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return html(str(self), self.to_table())


def arrow_table(rows: Iterable[Mapping[str, Any]], **types: str) -> "pa.Table":
    """Builds an Arrow table. `types` gives each column's Arrow type, so that an empty table has them too."""
    with uninterrupted_imports():
        import pyarrow as pa

    return pa.Table.from_pylist(list(rows), pa.schema({n: pa.type_for_alias(t) for n, t in types.items()}))


def html(caption: str, table: "pa.Table") -> str:
    """Returns HTML for a notebook: the caption, and the first rows of the table."""
    head = "".join(f"<th>{escape(name)}</th>" for name in table.column_names)
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(_field_text(*item))}</td>' for item in row.items())}</tr>"
        for row in table.slice(0, _SHOWN_ROWS).to_pylist()
    )
    rows = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if body else ""
    more = ""
    if len(table) > _SHOWN_ROWS:
        more = f"<p>{_SHOWN_ROWS} of {len(table):,} rows; to_table() has all.</p>"
    return f'<div><p style="white-space: pre-wrap">{escape(caption)}</p>{rows}{more}</div>'


def _field_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column.endswith("_s"):
        return format_clock(value)
    return f"{round(value, 3):,.12g}" if isinstance(value, float) else str(value)


def count(number: float, noun: str) -> str:
    """Writes a number with its noun, as in "1 train" and "2 trains"."""
    return f"{figure(number)} {noun}{'' if number == 1 else 's'}"


def figure(value: float, sign: str = "") -> str:
    """Writes a number with at most two decimals. With `sign="+"`, a positive number gets a plus sign."""
    return f"{round(value, 2):{sign},.12g}" if round(value, 2) else "0"


def share(value: float) -> str:
    """Writes a fraction as a percentage: a whole one from 10% up, and with two significant digits below."""
    percent = 100 * value
    if abs(percent) >= 9.95:
        return f"{percent:.0f}%"
    return f"{float(f'{percent:.2g}'):.10f}".rstrip("0").rstrip(".") + "%"


def first_few(lines: list[str], most: int) -> list[str]:
    """Cuts a list of lines to `most`, and then adds a line that counts the rest."""
    return [*lines[:most], f"and {len(lines) - most:,} more"] if len(lines) > most else lines


def listed(names: Iterable[str], most: int = 8) -> str:
    """Joins up to `most` names with commas and counts the rest. An empty list is written as "none"."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "none"
