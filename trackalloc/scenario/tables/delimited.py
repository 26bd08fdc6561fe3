"""Splits delimited text, such as CSV, into a sheet."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.tables.diagnostics import refuse
from trackalloc.scenario.tables.header import Column, header_score
from trackalloc.scenario.tables.sheet import MAX_TITLE_ROWS, Field, Sheet, check_size

_DELIMITERS = ",;\t|"
_LONGEST_HEADER = 100_000
# A first line such as `sep=;` tells Excel the delimiter.
_EXCEL_HINT = re.compile(rf'"?sep=([{_DELIMITERS}])"?[{_DELIMITERS} ]*\n?', re.IGNORECASE)


def split_text(text: str, file: str, columns: Sequence[Column]) -> Sheet:
    """Splits text into rows of fields.

    The header and the delimiter are found together: they are the line and the delimiter that give the most
    of the expected `columns`.
    """
    check_size(file, rows=text.count("\n") - 1, fields=max(map(text.count, _DELIMITERS)))
    filled = (item for item in enumerate(io.StringIO(text), 1) if item[1].strip(_DELIMITERS + " \n"))
    top = dict(islice(filled, MAX_TITLE_ROWS + 1))
    delimiters = _DELIMITERS
    if hint := _EXCEL_HINT.fullmatch(top.get(1, "")):
        delimiters = hint[1] + delimiters  # only preferred, since the file may have been saved anew
        del top[1]
    if not top:
        return Sheet(file, [], ",")
    start, delimiter = max(
        ((number, delimiter) for number in top for delimiter in delimiters),
        key=lambda choice: header_score(_split_line(top[choice[0]], choice[1]), columns),
    )
    # Titles are prose, so their quotes need not pair up.
    titles = [(number, _split_line(line, delimiter)) for number, line in top.items() if number < start]
    return Sheet(file, [*titles, *_split_rows(text, start, delimiter, file)], delimiter)


def _split_line(line: str, delimiter: str) -> list[Field]:
    (fields,) = csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True)
    return [field.strip() for field in fields]


def _split_rows(text: str, start: int, delimiter: str, file: str) -> Iterator[tuple[int, list[Field]]]:
    """Yields the filled rows from line `start` on, each with the line at which it begins."""
    lines = islice(io.StringIO(text), start - 1, None)
    # Without `strict`, one unclosed quote would swallow the rest of the file unnoticed.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start
    try:
        for raw in stoppable(reader):
            fields: list[Field] = list(map(str.strip, raw))
            if any(fields):
                yield line, fields
            line = start + reader.line_num
    except csv.Error:
        row_lines = islice(io.StringIO(text), line - 1, start - 1 + reader.line_num)
        if sum(map(len, row_lines)) > (limit := csv.field_size_limit()):
            refuse(f"the row is longer than {limit:,} characters; is a closing quote missing?", file, line)
        refuse('a field opens a quote (") but does not end with one; write an inner quote as ""', file, line)
