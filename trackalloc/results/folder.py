"""Where results live: a local folder or an object store. Files appear whole or not at all."""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from trackalloc.errors import InputError, TrackallocError
from trackalloc.machine.windows import WINDOWS

PRIVATE = "_trackalloc"
"""Holds all that is not a table, because some readers take any file in a table's folder for data."""

MANIFEST = f"{PRIVATE}/format.json"

EMPTY = "empty.parquet"
"""Lets a table without rows open. It sorts first, so readers take the schema from a file that stays."""

_GROUP_ROWS = 2**17  # small enough that one timetable can be read without most of the others


class StorageError(TrackallocError):
    """The results cannot be read or written."""


def file_key(scenario: str) -> str:
    """A file name for a scenario that is safe on any file system, whatever the scenario is called."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", scenario)[:60].strip("-")
    return f"scenario-{readable}-{hashlib.sha256(scenario.encode()).hexdigest()[:12]}"


def table_file(table: str, scenario: str) -> str:
    return f"{table}/{file_key(scenario)}.parquet"


def input_file(scenario: str) -> str:
    return f"{PRIVATE}/inputs/{file_key(scenario)}.json"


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


class Folder:
    """Files under one root of an object store, where an upload is atomic by itself."""

    def __init__(self, files: fs.FileSystem, root: str, label: str) -> None:
        self._files = files
        self._root = root.rstrip("/")
        self._label = label

    def __str__(self) -> str:
        return self._label

    def read(self, name: str) -> bytes | None:
        with self._explained("read", name):
            try:
                with self._files.open_input_file(f"{self._root}/{name}") as file:
                    return file.read()
            except (FileNotFoundError, NotADirectoryError):
                return None

    def read_table(self, name: str) -> pa.Table | None:
        data = self.read(name)
        return None if data is None else self.parse_table(name, data)

    def parse_table(self, name: str, data: bytes, solution: str | None = None) -> pa.Table:
        """With a `solution`, it leaves out the groups of rows that lack it."""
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
        with self._explained("list", directory):
            found = self._files.get_file_info(
                fs.FileSelector(f"{self._root}/{directory}", allow_not_found=True)
            )
        return sorted(info.base_name for info in found)

    def write(self, name: str, data: bytes) -> None:
        path = f"{self._root}/{name}"
        with self._explained("write", name), self._files.open_output_stream(path, compression=None) as file:
            file.write(data)

    def write_table(self, name: str, table: pa.Table) -> None:
        """Writes nothing if the file says this already, or if there is neither a file nor a row."""
        stored = self.read(name)
        if len(table) or stored is not None:
            data = _padded(parquet_bytes(table), len(stored or b""))
            if data != stored:
                self.write(name, data)

    def start_table(self, table: str, empty: bytes) -> None:
        self.write(f"{table}/{EMPTY}", empty)

    def delete(self, name: str) -> None:
        with self._explained("delete", name):
            self._files.delete_file(f"{self._root}/{name}")

    @contextmanager
    def _explained(self, action: str, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise StorageError(f"cannot {action} {self}/{name}: {cause}") from error


class LocalFolder(Folder):
    """Writes into a staging folder and renames."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self._staging = self.path / PRIVATE / "staging"
        super().__init__(fs.LocalFileSystem(), self.path.as_posix(), str(path))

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


def open_folder(location: str | Path) -> Folder:
    """A local path or an `s3://` URI. Nothing is created."""
    text = str(location)
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text):
        folder = LocalFolder(Path(text))
        if folder.path.exists() and not folder.path.is_dir():
            raise InputError(f"{text} is a file, but results need a folder")
        return folder
    uri = urlsplit(text)
    label = f"{uri.scheme}://{uri.netloc.rpartition('@')[2]}{uri.path.rstrip('/')}"  # without any keys
    if uri.scheme != "s3" or not uri.hostname:
        raise InputError(f"{label}: results go to a local folder or to s3://BUCKET/PREFIX")
    query = urlencode(_s3_defaults() | dict(parse_qsl(uri.query)))
    try:
        files, root = fs.FileSystem.from_uri(uri._replace(query=query).geturl())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot open {label}: {error}") from error
    return Folder(files, root, label)


def _s3_defaults() -> dict[str, str]:
    """The usual AWS variables as URI options. Without them pyarrow asks AWS for the bucket's region."""
    options = {}
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        options["region"] = region
    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        scheme, _, host = endpoint.rstrip("/").rpartition("://")
        options |= {"scheme": scheme or "https", "endpoint_override": host}
    return options
