"""The interface of a results folder, its file names, and its implementation on a local disk."""

import hashlib
import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from trackalloc.errors import TrackallocError
from trackalloc.machine.resources import WINDOWS
from trackalloc.machine.stopping import raise_if_stopped

PRIVATE = "_trackalloc"
"""The folder for everything but the tables. Some readers would take any file in a table's folder for data."""

MANIFEST = f"{PRIVATE}/format.json"
INPUTS = f"{PRIVATE}/inputs"

EMPTY = "empty.parquet"
"""The file that lets a table without rows open. It sorts first, so readers take the schema from it."""

_GROUP_ROWS = 2**17  # small enough that one timetable can be read without most of the others


class StorageError(TrackallocError):
    """The results cannot be read or written."""


class Outage(StorageError):
    """The bucket did not answer, and there is no more time to wait for it."""


class LeaseLost(StorageError):
    """This writer may no longer write to the results."""


class EmptyFileError(StorageError):
    """A file that is needed has 0 bytes."""

    def __init__(self, path: str) -> None:
        super().__init__(f"{path} is empty, as an interrupted upload left it; repeat the run to mend it")


def file_key(scenario: str) -> str:
    """Returns a file name for a scenario that is safe on any file system, whatever the scenario is called."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", scenario)[:60].strip("-")
    return f"scenario-{readable}-{hashlib.sha256(scenario.encode()).hexdigest()[:12]}"


def table_file(table: str, scenario: str) -> str:
    """Returns the path of the file with a scenario's rows of a table."""
    return f"{table}/{file_key(scenario)}.parquet"


def input_file(scenario: str) -> str:
    """Returns the path of the stored copy of a scenario's input."""
    return f"{INPUTS}/{file_key(scenario)}.json"


def parquet_bytes(table: pa.Table) -> bytes:
    """Returns a table as the content of a Parquet file."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", row_group_size=_GROUP_ROWS)
    return sink.getvalue().to_pybytes()


def _padded(parquet: bytes, previous_size: int) -> bytes:
    """Pads a Parquet file to the size of the one that it replaces.

    Polars looks for the footer by the size that it saw when it listed the folder, and fails if the file was
    replaced by one of another size in between. The format allows a gap before the footer. A file that has
    outgrown the old size, or has shrunk below a quarter of it, is padded to a power of two instead.
    """
    size = previous_size
    if not len(parquet) <= size <= 4 * len(parquet):
        size = 1 << len(parquet).bit_length()
    footer = len(parquet) - 8 - int.from_bytes(parquet[-8:-4], "little")
    return b"".join((parquet[:footer], bytes(size - len(parquet)), parquet[footer:]))


def _has_solution(file: pq.ParquetFile, group: int, solution: str) -> bool:
    column = file.read_row_group(group, ["solution"], use_threads=False)[0]
    return any(solution in chunk.dictionary.to_pylist() for chunk in column.chunks)


class Folder(ABC):
    """The files under one root. A file appears whole or not at all. Any thread may use a folder."""

    def __init__(self, label: str) -> None:
        self._label = label

    def __str__(self) -> str:
        return self._label

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """Returns a file's content, or None if there is no such file."""

    @abstractmethod
    def sizes(self, directory: str) -> dict[str, int | None]:
        """Returns the size of each entry of a directory, with None for a subdirectory."""

    @abstractmethod
    def write(self, name: str, data: bytes) -> None:
        """Creates or replaces a file atomically."""

    @abstractmethod
    def delete(self, name: str) -> None:
        """Deletes a file."""

    def try_write(self, name: str, data: bytes, seconds: float) -> None:
        """Writes a file that is not essential, and gives up silently if an outage lasts over `seconds`."""
        self.write(name, data)

    @property
    def delay_seconds(self) -> float:
        """How long outages have held up the calling thread so far."""
        return 0.0

    def parse_table(self, name: str, data: bytes, solution: str | None = None) -> pa.Table:
        """Parses a Parquet file's content. With a `solution`, it reads only the row groups that have it."""
        if not data:
            raise EmptyFileError(f"{self}/{name}")
        try:
            file = pq.ParquetFile(pa.BufferReader(data))
            groups = list(range(file.num_row_groups))
            if solution is not None:
                ids = pq.ParquetFile(pa.BufferReader(data), read_dictionary=["solution"])
                groups = [group for group in groups if _has_solution(ids, group, solution)]
            return file.read_row_groups(groups, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise StorageError(f"{self}/{name} is damaged: {error}") from error

    def names(self, directory: str) -> list[str]:
        """Lists a directory, in alphabetical order."""
        return sorted(self.sizes(directory))

    def table_files(self, table: str) -> list[str]:
        """Returns the paths of a table's Parquet files, in alphabetical order."""
        return [f"{table}/{name}" for name in self.names(table) if name.endswith(".parquet")]

    def write_table(self, name: str, table: pa.Table) -> None:
        """Writes a Parquet file, unless it would be unchanged, or would be a new file without rows."""
        raise_if_stopped()
        stored = self.read(name)
        if len(table) or stored is not None:
            data = _padded(parquet_bytes(table), len(stored or b""))
            if data != stored:
                self.write(name, data)

    def start_table(self, table: str, empty: bytes) -> None:
        """Creates a table with only the file `EMPTY`, whose content is `empty`."""
        self.write(f"{table}/{EMPTY}", empty)


class LocalFolder(Folder):
    """A folder on a file system. It writes each file into a staging folder, and then renames it."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self._staging = self.path / PRIVATE / "staging"
        super().__init__(str(path))

    def read(self, name: str) -> bytes | None:
        with self._translating_errors("read", name), suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / name).read_bytes()
        return None

    def sizes(self, directory: str) -> dict[str, int | None]:
        found = {}
        with self._translating_errors("list", directory), suppress(FileNotFoundError, NotADirectoryError):
            for path in (self.path / directory).iterdir():
                with suppress(FileNotFoundError):
                    found[path.name] = None if path.is_dir() else path.stat().st_size
        return found

    def delete(self, name: str) -> None:
        with self._translating_errors("delete", name):
            (self.path / name).unlink()

    def write(self, name: str, data: bytes) -> None:
        with self._translating_errors("write", name), self._staged() as staged:
            _write_durably(staged, data)
            (self.path / name).parent.mkdir(exist_ok=True)
            _rename_durably(staged, self.path / name)

    def start_table(self, table: str, empty: bytes) -> None:
        """Creates a table's folder with its first file in it, since readers refuse an empty folder."""
        if (self.path / table).is_dir():
            return super().start_table(table, empty)
        with self._translating_errors("write", table), self._staged() as staged:
            staged.mkdir()
            _write_durably(staged / EMPTY, empty)
            _rename_durably(staged, self.path / table)

    def clear_staging(self) -> None:
        """Deletes the half-written files that a killed writer has left."""
        shutil.rmtree(self._staging, ignore_errors=True)

    @contextmanager
    def _translating_errors(self, action: str, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise StorageError(f"cannot {action} {self}/{name}: {cause}") from error

    @contextmanager
    def _staged(self) -> Iterator[Path]:
        self._staging.mkdir(parents=True, exist_ok=True)
        staged = self._staging / f"{uuid.uuid4().hex}.tmp"
        try:
            yield staged
        finally:
            if staged.is_file():
                staged.unlink()


def _write_durably(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _rename_durably(source: Path, target: Path) -> None:
    """Renames a file and syncs its directory, so that the order of writes holds after a power cut."""
    source.replace(target)
    if WINDOWS:  # where a directory cannot be opened
        return
    directory = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)
