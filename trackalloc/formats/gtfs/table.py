"""Splits one table of a feed into batches of rows. A faulty row is marked, and the others are still read."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.spelling import did_you_mean, misspelling_of, name_key
from trackalloc.scenario.tables.diagnostics import refuse
from trackalloc.scenario.tables.sheet import MAX_TITLE_ROWS

T = TypeVar("T")

BATCH_CHARACTERS = 8 * 2**20
LONGEST_LINE = 2**20
_LONGEST_FIELD_LINES = 100  # a quote that is still open after about this many lines is taken for a stray one


@dataclass(frozen=True)
class RowBatch:
    """Some rows of a table, as columns of trimmed text. A column that the file lacks is blank.

    `lines` has each row's line number. `faults` has None for a valid row, and otherwise the first thing that
    is wrong with it, as yet without the file and the line.
    """

    file: str
    lines: NDArray[np.int64]
    columns: dict[str, pa.Array]
    faults: NDArray[np.object_]

    def where(self, column: str, among: pa.Array) -> "RowBatch":
        """Returns the rows whose field in `column` is among the given values."""
        return self.keep(pc.is_in(self.columns[column], among).to_numpy(zero_copy_only=False))

    def keep(self, mask: NDArray[np.bool_]) -> "RowBatch":
        """Returns the rows that the mask marks."""
        columns = {name: column.filter(mask) for name, column in self.columns.items()}
        return RowBatch(self.file, self.lines[mask], columns, self.faults[mask])

    def valid(self) -> NDArray[np.bool_]:
        """Returns a mask of the rows in which no fault has been found so far."""
        return ~self.faults.astype(np.bool_)

    def texts(self, column: str) -> list[str]:
        """Returns the fields of a column."""
        return self.columns[column].to_pylist()

    def parse(self, column: str, parser: Callable[[str], Any], dtype: type = object) -> NDArray:
        """Returns the values of a column, and calls `parser` once for each distinct field.

        If the parser raises `ValueError`, the rows with that field are marked as faulty and get the value 0.
        """
        encoded = self.columns[column].dictionary_encode()
        codes, values = encoded.indices.to_numpy(), []
        faults = np.full(len(encoded.dictionary), None)
        for code, field in enumerate(encoded.dictionary.to_pylist()):
            try:
                values.append(parser(field))
            except ValueError as error:
                values.append(0)
                faults[code] = Problem(str(error) if field else "is empty", column=column)
        if faults.any():
            self.faults[self.valid()] = faults[codes][self.valid()]
        return np.array(values, dtype)[codes]

    def note_faults(self, faults: dict[str, Problem], column: str) -> None:
        """Adds the first fault of each id in `column` to `faults`, with its file and line."""
        bad = self.keep(~self.valid())
        for key, line, fault in zip(bad.texts(column), bad.lines.tolist(), bad.faults, strict=True):
            if key not in faults:
                faults[key] = Problem(fault.cause, self.file, line, fault.column)

    def add_to(
        self, known: dict[str, T], faults: dict[str, Problem], column: str, values: Iterable[T]
    ) -> None:
        """Adds each row's value to `known` under its id in `column`, and its fault to `faults`.

        An id may be repeated only with the same value.
        """
        self.note_faults(faults, column)
        for line, key, value in zip(self.lines.tolist(), self.texts(column), values, strict=True):
            if not key or known.setdefault(key, value) != value:
                cause = f"{key!r} is used twice" if key else "is empty"
                faults.setdefault(key, Problem(cause, self.file, line, column))


class FeedTable:
    """A reader for one table, which finds its header and its delimiter.

    A `required` column must be in the header. An `optional` one may be missing, but a title that looks like a
    misspelling of it is refused. An `extra` column is read if it is there, with no such check.
    """

    def __init__(
        self, file: str, text: IO[str], required: Sequence[str], optional: Sequence[str], extra: Sequence[str]
    ) -> None:
        self._file, self._text, self._wanted = file, text, (*required, *optional, *extra)
        self._line, header = self._find_header()
        self._delimiter = max(",;\t", key=header.count)
        self._titles = [title.strip() for title in next(self._reader([header], strict=False), [])]
        keys = [name_key(title) for title in self._titles]
        self._positions = {n: keys.index(name_key(n)) for n in self._wanted if name_key(n) in keys}
        self._check_header(required, optional)
        self.warnings: list[Problem] = []

    def take_all_columns(self) -> None:
        """Makes the reader take every column, in the file's order.

        The columns that were not asked for go by their titles in the file.
        """
        names = {position: name for name, position in self._positions.items()}
        self._positions = {names.get(k, title): k for k, title in enumerate(self._titles) if title}
        self._wanted = tuple(self._positions)

    def _reader(self, lines: Any, strict: bool = True) -> Any:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=strict)

    def _find_header(self) -> tuple[int, str]:
        """Returns the header's line number and text. Skips blank lines and headings above it."""
        for line in range(1, MAX_TITLE_ROWS + 2):
            text = self._text.readline(LONGEST_LINE)
            if {name_key(title) for title in re.split("[,;\t]", text)} & set(map(name_key, self._wanted)):
                return line, text
        columns = ", ".join(self._wanted)
        refuse(f"has no header; a row that names the columns ({columns}) must come first", self._file)

    def _check_header(self, required: Collection[str], optional: Collection[str]) -> None:
        others = [title for k, title in enumerate(self._titles) if k not in self._positions.values()]
        problems = []
        for name in (*required, *optional):
            if name not in self._positions and name in required:
                cause = f"is missing from the header{did_you_mean(name, others)}"
                problems.append(Problem(cause, self._file, self._line, name))
            elif name not in self._positions and (misspelt := misspelling_of(name, others)):
                cause = f"unknown column; did you mean {name!r}?"
                problems.append(Problem(cause, self._file, self._line, misspelt))
            elif name_key(name) in map(name_key, others):
                problems.append(Problem("is in the header twice", self._file, self._line, name))
        if problems:
            raise InputError(problems)

    def batches(self) -> Iterator[RowBatch]:
        """Yields the rows after the header, without the blank ones."""
        while block := self._next_block():
            count = block.count("\n")
            batch = self._split_regular(block, count) or self._split_irregular(block)
            self._line += count
            blank = pa.repeat("", len(batch.lines))
            trimmed = {n: pc.utf8_trim_whitespace(batch.columns.get(n, blank)) for n in self._wanted}
            filled = sum(pc.binary_length(column).to_numpy() for column in trimmed.values())
            yield RowBatch(self._file, batch.lines, trimmed, batch.faults).keep(np.asarray(filled) > 0)

    def _next_block(self) -> str:
        """Reads whole lines for one batch, and if possible does not end inside a quoted field."""
        parts = [self._text.read(BATCH_CHARACTERS), self._text.readline(LONGEST_LINE)]
        if len(parts[1]) == LONGEST_LINE:
            refuse(f"has a line longer than {LONGEST_LINE:,} characters", self._file)
        quotes = sum(part.count('"') for part in parts)
        while quotes % 2 and len(parts) < _LONGEST_FIELD_LINES:
            parts.append(self._text.readline(LONGEST_LINE))
            quotes += parts[-1].count('"')
        block = "".join(parts)
        return block if not block or block.endswith("\n") else block + "\n"

    def _split_regular(self, block: str, count: int) -> RowBatch | None:
        """Splits a block quickly with Arrow's reader.

        Returns None unless each line is one full row, with paired quotes and no space before a quote.
        """
        padded = block.startswith(' "') or any(f'{mark} "' in block for mark in (self._delimiter, " ", "\n"))
        if padded or block.count('"') % 2:
            return None
        names = list(map(str, range(len(self._titles))))
        used = [names[position] for position in self._positions.values()]
        options = (
            ReadOptions(column_names=names, use_threads=False),
            ParseOptions(delimiter=self._delimiter, newlines_in_values=True, ignore_empty_lines=False),
            ConvertOptions(column_types=dict.fromkeys(used, pa.string()), include_columns=used),
        )
        try:
            table = read_csv(pa.BufferReader(block.encode()), *options)
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count:
            return None
        columns = {name: table[str(k)].combine_chunks() for name, k in self._positions.items()}
        return RowBatch(self._file, self._line + 1 + np.arange(count), columns, np.full(count, None))

    def _split_irregular(self, block: str) -> RowBatch:
        """Splits a block row by row, which is slow but copes with any fault."""
        width, lines, rows, faults = len(self._titles), [], [], []
        for line, row, cause in self._rows([f"{text}\n" for text in block.split("\n")[:-1]]):
            if cause is None and any(field.strip() for field in row[width:]):
                cause = f"has {len(row)} cells, but the header has {width}"
                cause += f"; quote a cell that holds {self._delimiter!r}"
            if cause:
                self.warnings.append(Problem(cause, self._file, line))
            lines.append(line)
            rows.append(row + [""] * (width - len(row)))
            faults.append(cause and Problem(cause))
        columns = {n: pa.array([row[k] for row in rows], pa.string()) for n, k in self._positions.items()}
        return RowBatch(self._file, np.array(lines, np.int64), columns, np.array(faults, object))

    def _rows(self, texts: list[str]) -> Iterator[tuple[int, list[str], str | None]]:
        """Yields each row's line, fields and fault. After bad quotes, it starts afresh on the next line."""
        done = 0
        while done < len(texts):
            start, reader = done, self._reader(texts[k] for k in range(done, len(texts)))
            try:
                for row in reader:
                    yield self._line + 1 + done, row, None
                    done = start + reader.line_num
            except csv.Error:
                yield self._line + 1 + done, *self._split_loosely(texts[done].rstrip("\n"))
                done += 1

    def _split_loosely(self, text: str) -> tuple[list[str], str | None]:
        """Splits a line with bad quotes, and returns its fields and its fault.

        A quoted field ends at the first quote that stands before a delimiter, so it may hold bare quotes.
        """
        mark = self._delimiter
        found = re.findall(f' *(?:"(.*?)" *|([^{mark}]*)){mark}', text + mark)
        unclosed = any(plain.startswith('"') for _, plain in found)
        row = [quoted.replace('""', '"') or plain.lstrip('"') for quoted, plain in found]
        return row, 'a cell opens a quote (") but does not end with one' if unclosed else None
