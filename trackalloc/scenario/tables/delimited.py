"""Splits text into cells. The delimiter is the one under which some line names the most columns."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from trackalloc.machine.stopping import checked
from trackalloc.scenario.limits import MAX_TITLE_ROWS
from trackalloc.scenario.tables.sheet import Cell, Sheet, check_size, refuse

_DELIMITERS = ",;\t|"
_LONGEST_HEADER = 100_000
_EXCEL_HINT = re.compile(rf'"?sep=([{_DELIMITERS}])"?[{_DELIMITERS} ]*\n?', re.IGNORECASE)


def split_text(text: str, file: str, header_score: Callable[[Sequence[Cell]], int]) -> Sheet:
    check_size(file, rows=text.count("\n") - 1, cells=max(map(text.count, _DELIMITERS)))
    filled = (item for item in enumerate(io.StringIO(text), 1) if item[1].strip(_DELIMITERS + " \n"))
    top = dict(islice(filled, MAX_TITLE_ROWS + 1))
    delimiters = _DELIMITERS
    if hint := _EXCEL_HINT.fullmatch(top.get(1, "")):
        delimiters = hint[1] + delimiters  # only a preference, since it outlives a change of delimiter
        del top[1]
    if not top:
        return Sheet(file, [], ",")
    start, delimiter = max(
        ((number, delimiter) for number in top for delimiter in delimiters),
        key=lambda choice: header_score(_split_line(top[choice[0]], choice[1])),
    )
    # Titles are prose, so their quotes need not pair up.
    titles = [(number, _split_line(line, delimiter)) for number, line in top.items() if number < start]
    return Sheet(file, [*titles, *_split_rows(text, start, delimiter, file)], delimiter)


def _split_line(line: str, delimiter: str) -> list[Cell]:
    (cells,) = csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in cells]


def _split_rows(text: str, start: int, delimiter: str, file: str) -> Iterator[tuple[int, list[Cell]]]:
    lines = islice(io.StringIO(text), start - 1, None)
    # Without `strict`, one unclosed quote would swallow the rest of the file unnoticed.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start
    try:
        for raw in checked(reader):
            cells: list[Cell] = list(map(str.strip, raw))
            if any(cells):
                yield line, cells
            line = start + reader.line_num
    except csv.Error as error:
        if "field limit" in str(error):
            refuse(
                f"a cell is longer than {csv.field_size_limit():,} characters; is a quote open?", file, line
            )
        refuse('a cell opens a quote (") but does not end with one; write a quote inside as ""', file, line)
