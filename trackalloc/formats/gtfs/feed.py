"""Reads the tables of a feed in batches, so that a national feed needs little memory."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NoReturn, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.limits import MAX_TITLE_ROWS
from trackalloc.scenario.spelling import did_you_mean, fold, misspelling_of
from trackalloc.scenario.tables import Findings
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.sheet import refuse, unpacking

T = TypeVar("T")

MAX_TABLE_BYTES = 16 * 2**30
BATCH_CHARACTERS = 8 * 2**20
_LONGEST_LINE = 2**20
_SHOWN_PROBLEMS = 20


@dataclass(frozen=True)
class Batch:
    """Some rows of a table as trimmed text. A column that the file lacks is blank."""

    file: str
    lines: NDArray[np.int64]
    columns: dict[str, pa.Array]

    def where(self, column: str, among: pa.Array) -> "Batch":
        return self.keep(pc.is_in(self.columns[column], among).to_numpy(zero_copy_only=False))

    def keep(self, mask: NDArray[np.bool_]) -> "Batch":
        return Batch(self.file, self.lines[mask], {n: c.filter(mask) for n, c in self.columns.items()})

    def texts(self, column: str) -> list[str]:
        return self.columns[column].to_pylist()

    def parse(self, column: str, parser: Callable[[str], Any], dtype: type = object) -> NDArray:
        """Calls `parser` once for each distinct cell. Its `ValueError` is reported with the line."""
        encoded = self.columns[column].dictionary_encode()
        codes, values, problems = encoded.indices.to_numpy(), [], []
        for code, cell in enumerate(encoded.dictionary.to_pylist()):
            try:
                values.append(parser(cell))
            except ValueError as error:
                line = int(self.lines[np.argmax(codes == code)])
                problems.append(Problem(str(error) if cell else "is empty", self.file, line, column))
                if len(problems) == _SHOWN_PROBLEMS:
                    break
        if problems:
            raise InputError(problems)
        return np.array(values, dtype)[codes]

    def add_to(self, known: dict[str, T], column: str, values: Sequence[T]) -> None:
        """Files each row's value under its id. A repeated id must say the same again."""
        for line, key, value in zip(self.lines.tolist(), self.texts(column), values, strict=True):
            if not key or known.setdefault(key, value) != value:
                cause = f"{key!r} is used twice" if key else "is empty"
                raise InputError([Problem(cause, self.file, line, column)])


class Feed:
    """A zip or a folder. The tables may lie in a folder inside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings = Findings()
        if not path.exists():
            refuse("no such file or folder", str(path))
        with unpacking(str(path), "a GTFS zip or folder"):
            if path.is_dir():
                found = (p for pattern in ("*", "*/*") for p in path.glob(pattern) if p.is_file())
                sizes = {p.relative_to(path).as_posix(): p.stat().st_size for p in found}
            else:
                with zipfile.ZipFile(path) as archive:
                    sizes = {member.filename: member.file_size for member in archive.infolist()}
        places = {name: name.replace("\\", "/").lower().rpartition("/") for name in sizes}
        roots = sorted({folder for folder, _, name in places.values() if name == "stop_times.txt"})
        if not roots:
            refuse("has no stop_times.txt, so it is not a GTFS feed", str(path))
        if roots[0] and len(roots) > 1:
            refuse(f"holds several feeds ({', '.join(roots)}); unpack it and name one", str(path))
        self._members = {p[2]: (name, sizes[name]) for name, p in places.items() if p[0] == roots[0]}

    def has(self, table: str) -> bool:
        return table in self._members and self._members[table][1] > 0

    def batches(self, table: str, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Batch]:
        if not self.has(table):
            refuse(f"{table} is missing or empty; a GTFS feed needs it", str(self.path))
        member, size = self._members[table]
        file = f"{self.path}/{member}"
        if size > MAX_TABLE_BYTES:
            refuse(f"holds more than the limit of {MAX_TABLE_BYTES // 2**30} GB, unpacked", file)
        with unpacking(file, "a table of UTF-8 text"), self._open(member) as raw:
            # Other encodings can be told for sure only from a whole file.
            if size <= 4 * BATCH_CHARACTERS:
                text: IO[str] = io.StringIO(decode(raw.read(size + 1), file, self.findings))
            else:
                text = io.TextIOWrapper(raw, "utf-8-sig")
            yield from _Table(file, text, required, optional).batches()

    def _open(self, member: str) -> IO[bytes]:
        if self.path.is_dir():
            return (self.path / member).open("rb")
        with zipfile.ZipFile(self.path) as archive:
            return archive.open(member)  # keeps the archive's file open until it is closed itself


class _Table:
    def __init__(self, file: str, text: IO[str], required: Sequence[str], optional: Sequence[str]) -> None:
        self._file, self._text, self._wanted = file, text, (*required, *optional)
        self._line, header = self._find_header()
        self._delimiter = max(",;\t", key=header.count)
        titles = next(csv.reader([header], delimiter=self._delimiter, skipinitialspace=True), [])
        folded = [fold(title) for title in titles]
        self._width = len(titles)
        self._positions = {name: folded.index(fold(name)) for name in self._wanted if fold(name) in folded}
        self._check_header(titles, required)

    def _find_header(self) -> tuple[int, str]:
        """Passes over blank lines and titles."""
        for line in range(1, MAX_TITLE_ROWS + 2):
            text = self._text.readline(_LONGEST_LINE)
            if {fold(title) for title in re.split("[,;\t]", text)} & set(map(fold, self._wanted)):
                return line, text
        refuse(
            f"has no header; a row that names the columns ({', '.join(self._wanted)}) must come first",
            self._file,
        )

    def _check_header(self, titles: list[str], required: Collection[str]) -> None:
        others = [title.strip() for k, title in enumerate(titles) if k not in self._positions.values()]
        problems = []
        for name in self._wanted:
            if name not in self._positions and name in required:
                cause = f"is missing from the header{did_you_mean(name, others)}"
                problems.append(Problem(cause, self._file, self._line, name))
            elif name not in self._positions and (slip := misspelling_of(name, others)):
                problems.append(
                    Problem(f"unknown column; did you mean {name!r}?", self._file, self._line, slip)
                )
            elif fold(name) in map(fold, others):
                problems.append(Problem("is in the header twice", self._file, self._line, name))
        if problems:
            raise InputError(problems)

    def batches(self) -> Iterator[Batch]:
        while block := self._next_block():
            count = block.count("\n")
            lines, columns = self._split_regular(block, count) or self._split_irregular(block)
            self._line += count
            blank = pa.repeat("", len(lines))
            trimmed = {n: pc.utf8_trim_whitespace(columns.get(n, blank)) for n in self._wanted}
            filled = sum(pc.binary_length(column).to_numpy() for column in trimmed.values())
            yield Batch(self._file, lines, trimmed).keep(np.asarray(filled) > 0)

    def _next_block(self) -> str:
        """Whole lines, and if possible not ending inside a quoted cell."""
        parts = [self._text.read(BATCH_CHARACTERS), self._text.readline(_LONGEST_LINE)]
        if len(parts[1]) == _LONGEST_LINE:
            refuse(f"has a line longer than {_LONGEST_LINE:,} characters", self._file)
        quotes = sum(part.count('"') for part in parts)
        while quotes % 2 and len(parts) < 100:
            parts.append(self._text.readline(_LONGEST_LINE))
            quotes += parts[-1].count('"')
        block = "".join(parts)
        return block if not block or block.endswith("\n") else block + "\n"

    def _split_regular(self, block: str, count: int) -> tuple[NDArray[np.int64], dict[str, pa.Array]] | None:
        """None unless each line is one full row, with paired quotes and no padding before one."""
        padded = block.startswith(' "') or any(f'{mark} "' in block for mark in (self._delimiter, " ", "\n"))
        if padded or block.count('"') % 2:
            return None
        used = [str(position) for position in self._positions.values()]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block.encode()),
                pyarrow.csv.ReadOptions(column_names=list(map(str, range(self._width))), use_threads=False),
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(used, pa.string()), include_columns=used
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count:
            return None
        columns = {name: table[str(k)].combine_chunks() for name, k in self._positions.items()}
        return self._line + 1 + np.arange(count), columns

    def _split_irregular(self, block: str) -> tuple[NDArray[np.int64], dict[str, pa.Array]]:
        reader = csv.reader(io.StringIO(block), delimiter=self._delimiter, skipinitialspace=True, strict=True)
        lines, rows, line = [], [], self._line + 1
        try:
            for row in reader:
                if any(cell.strip() for cell in row[self._width :]):
                    self._refuse_wide(len(row), line)
                lines.append(line)
                rows.append(row + [""] * (self._width - len(row)))
                line = self._line + 1 + reader.line_num
        except csv.Error:
            refuse('a cell opens a quote (") but does not end with one', self._file, line)
        columns = {n: pa.array([row[k] for row in rows], pa.string()) for n, k in self._positions.items()}
        return np.array(lines, np.int64), columns

    def _refuse_wide(self, cells: int, line: int) -> NoReturn:
        cause = f"has {cells} cells, but the header has {self._width}"
        refuse(f"{cause}; quote a cell that holds {self._delimiter!r}", self._file, line)
