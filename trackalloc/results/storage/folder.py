"""Where results live: a local folder or an object store. Files appear whole or not at all."""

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
from trackalloc.machine.stopping import check
from trackalloc.machine.windows import WINDOWS

PRIVATE = "_trackalloc"
"""Holds all that is not a table, because some readers take any file in a table's folder for data."""

MANIFEST = f"{PRIVATE}/format.json"
INPUTS = f"{PRIVATE}/inputs"

EMPTY = "empty.parquet"
"""Lets a table without rows open. It sorts first, so readers take the schema from a file that stays."""

_GROUP_ROWS = 2**17  # small enough that one timetable can be read without most of the others


class StorageError(TrackallocError):
    """The results cannot be read or written."""


class Outage(StorageError):
    """The bucket did not answer, and there is no more time to wait for it."""


class LeaseLost(StorageError):
    """The results are no longer this writer's."""


class Hollow(StorageError):
    """A file that cannot be done without has 0 bytes."""

    def __init__(self, path: str) -> None:
        super().__init__(f"{path} is empty, as an interrupted upload left it; repeat the run to mend it")


def file_key(scenario: str) -> str:
    """A file name for a scenario that is safe on any file system, whatever the scenario is called."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", scenario)[:60].strip("-")
    return f"scenario-{readable}-{hashlib.sha256(scenario.encode()).hexdigest()[:12]}"


def table_file(table: str, scenario: str) -> str:
    return f"{table}/{file_key(scenario)}.parquet"


def input_file(scenario: str) -> str:
    return f"{INPUTS}/{file_key(scenario)}.json"


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", row_group_size=_GROUP_ROWS)
    return sink.getvalue().to_pybytes()


def _padded(parquet: bytes, previous_size: int) -> bytes:
    """Gives a file the size of the one it replaces where that is near enough, and else room to grow.

    Polars looks for the footer by the size that it saw when it listed the folder, and fails if the file was
    replaced by one of another size in between. The format allows a gap before the footer.
    """
    size = previous_size
    if not len(parquet) <= size <= 4 * len(parquet):
        size = 1 << len(parquet).bit_length()
    footer = len(parquet) - 8 - int.from_bytes(parquet[-8:-4], "little")
    return b"".join((parquet[:footer], bytes(size - len(parquet)), parquet[footer:]))


class Folder(ABC):
    """Files under one root. Any thread may use it."""

    def __init__(self, label: str) -> None:
        self._label = label

    def __str__(self) -> str:
        return self._label

    @abstractmethod
    def read(self, name: str) -> bytes | None: ...

    @abstractmethod
    def sizes(self, directory: str) -> dict[str, int | None]:
        """What is in a directory, with None as the size of a folder."""

    @abstractmethod
    def write(self, name: str, data: bytes) -> None: ...

    @abstractmethod
    def delete(self, name: str) -> None: ...

    def offer(self, name: str, data: bytes, seconds: float) -> None:
        """Writes a file that can be done without, unless an outage lasts longer than this."""
        self.write(name, data)

    @property
    def delay_seconds(self) -> float:
        """How long outages have held up the calling thread so far."""
        return 0.0

    def read_table(self, name: str) -> pa.Table | None:
        data = self.read(name)
        return self.parse_table(name, data) if data else None

    def parse_table(self, name: str, data: bytes, solution: str | None = None) -> pa.Table:
        """With a `solution`, it leaves out the groups of rows that lack it."""
        if not data:
            raise Hollow(f"{self}/{name}")
        try:
            file = pq.ParquetFile(pa.BufferReader(data))
            groups = list(range(file.num_row_groups))
            if solution is not None:
                ids = pq.ParquetFile(pa.BufferReader(data), read_dictionary=["solution"])
                columns = ((k, ids.read_row_group(k, ["solution"], use_threads=False)[0]) for k in groups)
                groups = [
                    k
                    for k, found in columns
                    if any(solution in c.dictionary.to_pylist() for c in found.chunks)
                ]
            return file.read_row_groups(groups, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise StorageError(f"{self}/{name} is damaged: {error}") from error

    def names(self, directory: str) -> list[str]:
        return sorted(self.sizes(directory))

    def write_table(self, name: str, table: pa.Table) -> None:
        """Writes nothing if the file says this already, or if there is neither a file nor a row."""
        check()
        stored = self.read(name)
        if len(table) or stored is not None:
            data = _padded(parquet_bytes(table), len(stored or b""))
            if data != stored:
                self.write(name, data)

    def start_table(self, table: str, empty: bytes) -> None:
        self.write(f"{table}/{EMPTY}", empty)


class LocalFolder(Folder):
    """Writes into a staging folder and renames."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self._staging = self.path / PRIVATE / "staging"
        super().__init__(str(path))

    def read(self, name: str) -> bytes | None:
        with self._explained("read", name), suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / name).read_bytes()
        return None

    def sizes(self, directory: str) -> dict[str, int | None]:
        found = {}
        with self._explained("list", directory), suppress(FileNotFoundError, NotADirectoryError):
            for path in (self.path / directory).iterdir():
                with suppress(FileNotFoundError):
                    found[path.name] = None if path.is_dir() else path.stat().st_size
        return found

    def delete(self, name: str) -> None:
        with self._explained("delete", name):
            (self.path / name).unlink()

    def write(self, name: str, data: bytes) -> None:
        with self._explained("write", name), self._staged() as staged:
            _write_durably(staged, data)
            (self.path / name).parent.mkdir(exist_ok=True)
            _rename_durably(staged, self.path / name)

    def start_table(self, table: str, empty: bytes) -> None:
        """The table's folder appears with its first file in it, since readers refuse an empty folder."""
        if (self.path / table).is_dir():
            return super().start_table(table, empty)
        with self._explained("write", table), self._staged() as staged:
            staged.mkdir()
            _write_durably(staged / EMPTY, empty)
            _rename_durably(staged, self.path / table)

    def clear_staging(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    @contextmanager
    def _explained(self, action: str, name: str) -> Iterator[None]:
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
    """Syncs the directory too, so that the order of writes holds after a power cut."""
    source.replace(target)
    if WINDOWS:  # where a directory cannot be opened
        return
    directory = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)
