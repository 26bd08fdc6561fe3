"""Opens a feed and reads its tables in batches, so that even a national feed needs little memory."""

import codecs
import io
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.table import LONGEST_LINE, FeedTable, RowBatch
from trackalloc.scenario.tables.code_pages import check_encoding, codec_of
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse, unpacking
from trackalloc.scenario.tables.encoding import decode, unmarked_encoding

MAX_TABLE_BYTES = 16 * 2**30
# A table up to this size is read whole, and its encoding is detected. A larger one is read in parts, as UTF-8
# or in the code page that the user names.
WHOLE_TABLE_BYTES = 32 * 2**20
# If no more lines than this are invalid UTF-8, the table has stray bytes and not another encoding.
_FEW_LINES = 3
_SAMPLE_BYTES = 2**20
_REQUIRED_TABLES = ("routes.txt", "trips.txt", "stops.txt", "stop_times.txt")


class Feed:
    """A GTFS feed in a zip file or a folder. Its tables may also lie in one folder inside that.

    `diagnostics` gathers the warnings of all that read from the feed.
    """

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        check_encoding(encoding)
        self.path, self._encoding = path, encoding
        self.diagnostics = Diagnostics()
        if not path.exists():
            refuse("no such file or folder", str(path))
        with unpacking(str(path), "a GTFS zip or folder"):
            if path.is_dir():
                found = (p for pattern in ("*", "*/*") for p in path.glob(pattern) if p.is_file())
                sizes = {p.relative_to(path).as_posix(): p.stat().st_size for p in sorted(found)}
            else:
                with zipfile.ZipFile(path) as archive:
                    sizes = {member.filename: member.file_size for member in archive.infolist()}
        places = {name: name.replace("\\", "/").lower().rpartition("/") for name in sizes}
        roots = sorted({folder for folder, _, name in places.values() if name == "stop_times.txt"})
        if not roots:
            zips = [name for name, p in places.items() if p[2].endswith(".zip") and not p[2].startswith(".")]
            if zips:
                advice = "name one of them" if path.is_dir() else "unpack it and name one of them"
                refuse(f"holds other zips instead of tables ({', '.join(zips[:10])}); {advice}", str(path))
            refuse("has no stop_times.txt, so it is not a GTFS feed", str(path))
        if roots[0] and len(roots) > 1:
            refuse(f"holds several feeds ({', '.join(roots)}); unpack it and name one", str(path))
        self._members = {p[2]: (name, sizes[name]) for name, p in places.items() if p[0] == roots[0] and p[2]}

    @property
    def files(self) -> list[str]:
        """The names of the feed's files, without empty and hidden ones."""
        return [name for name in self._members if self.has(name) and not name.startswith(".")]

    def has(self, table: str) -> bool:
        """Whether the feed has this table, and it is not empty."""
        return table in self._members and self._members[table][1] > 0

    def content(self, table: str) -> bytes:
        """Returns a file's bytes. A table in a code page is converted to UTF-8, like the rewritten ones."""
        with unpacking(self._file(table), "a file"), self._open(table) as raw:
            data = raw.read()
        if table.endswith(".txt") and (self._encoding or not _is_utf8(data)):
            try:
                return decode(data, self._file(table), self.diagnostics, self._encoding).encode()
            except InputError:
                if self._encoding:
                    raise
        return data

    def first_line(self, table: str) -> str:
        """Returns the first line of a file, without any bytes that are not UTF-8."""
        with unpacking(self._file(table), "a file"), self._open(table) as raw:
            return raw.readline(LONGEST_LINE).decode(errors="ignore")

    def batches(
        self,
        table: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        extra: Sequence[str] = (),
        all_columns: bool = False,
    ) -> Iterator[RowBatch]:
        """Yields a table's rows in batches. `FeedTable` explains the three kinds of column.

        A table that is absent has no rows, unless every feed needs it. With `all_columns`, the batches also
        have the columns that were not asked for.
        """
        if not self.has(table):
            if table in _REQUIRED_TABLES:
                refuse(f"{table} is missing or empty; a GTFS feed needs it", str(self.path))
            return
        file, size = self._file(table), self._members[table][1]
        with unpacking(file, "a table of UTF-8 text"), self._open(table) as raw:
            if size <= WHOLE_TABLE_BYTES:
                text: IO[str] = io.StringIO(self._decode(raw.read(size + 1), file))
            else:
                text = io.TextIOWrapper(raw, self._codec_of_large(table), errors="replace")
            reader = FeedTable(file, text, required, optional, extra)
            if all_columns:
                reader.take_all_columns()
            yield from reader.batches()
            self.diagnostics.warnings += reader.warnings

    def _codec_of_large(self, table: str) -> str:
        """Chooses the codec of a large table from its first part that is not ASCII."""
        found = "UTF-8"
        with self._open(table) as raw:
            while self._encoding and (part := raw.read(_SAMPLE_BYTES) + raw.readline(LONGEST_LINE)):
                if not part.isascii():
                    if not part.startswith(codecs.BOM_UTF8):
                        found = unmarked_encoding(part, self._file(table), self.diagnostics, self._encoding)
                    break
        return "utf-8-sig" if found == "UTF-8" else codec_of(found)

    def _decode(self, data: bytes, file: str) -> str:
        """Decodes a whole table. A few lines with stray bytes give warnings and not an error."""
        try:
            return decode(data, file, self.diagnostics, self._encoding)
        except InputError:
            lines = [line.decode("utf-8-sig", "replace") for line in data.splitlines()]
            odd = [number for number, line in enumerate(lines, 1) if "\ufffd" in line]
            if self._encoding or not odd or odd[0] == 1 or len(odd) > min(_FEW_LINES, len(lines) // 2):
                raise
        cause = "has bytes that are not UTF-8, which were read as \ufffd; name a code page with --encoding"
        self.diagnostics.warnings += (Problem(cause, file, number) for number in odd)
        return "\n".join(lines)

    def _file(self, table: str) -> str:
        return f"{self.path}/{self._members[table][0]}"

    def _open(self, table: str) -> IO[bytes]:
        member, size = self._members[table]
        if size > MAX_TABLE_BYTES:
            refuse(f"unpacks to more than the limit of {MAX_TABLE_BYTES // 2**30} GB", self._file(table))
        if self.path.is_dir():
            return (self.path / member).open("rb")
        with zipfile.ZipFile(self.path) as archive:
            return archive.open(member)  # keeps the archive's file open until it is closed itself


def _is_utf8(data: bytes) -> bool:
    return len(data.decode(errors="ignore").encode()) == len(data)
