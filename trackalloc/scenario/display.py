"""Figures in words, and results in a notebook. Light to import."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    import pyarrow as pa

_SHOWN_ROWS = 15


class Tabular:
    """A result that gives an Arrow table. A notebook shows its text above the first rows."""

    def to_table(self) -> "pa.Table":
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return html(str(self), self.to_table())


def arrow_table(rows: Iterable[Mapping[str, Any]], **types: str) -> "pa.Table":
    """`types` are Arrow's names, so that a table without rows has its columns too."""
    with whole_imports():
        import pyarrow as pa

    return pa.Table.from_pylist(list(rows), pa.schema({n: pa.type_for_alias(t) for n, t in types.items()}))


def html(caption: str, table: "pa.Table") -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in table.column_names)
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(_cell(*item))}</td>' for item in row.items())}</tr>"
        for row in table.slice(0, _SHOWN_ROWS).to_pylist()
    )
    rows = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if body else ""
    more = f"<p>{_SHOWN_ROWS} of {len(table):,} rows; to_table() has all.</p>" * (len(table) > _SHOWN_ROWS)
    return f'<div><p style="white-space: pre-wrap">{escape(caption)}</p>{rows}{more}</div>'


def _cell(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column.endswith("_s"):
        return format_clock(value)
    return f"{round(value, 3):,.12g}" if isinstance(value, float) else str(value)


def count(number: float, noun: str) -> str:
    return f"{figure(number)} {noun}{'' if number == 1 else 's'}"


def figure(value: float, sign: str = "") -> str:
    """With at most two decimals. `sign` is `+` for a change."""
    return f"{round(value, 2):{sign},.12g}" if round(value, 2) else "0"


def share(value: float) -> str:
    """With two significant digits."""
    percent = 100 * value
    return (
        f"{percent:.0f}%"
        if abs(percent) >= 9.95
        else f"{float(f'{percent:.2g}'):.10f}".rstrip("0").rstrip(".") + "%"
    )


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "none"
