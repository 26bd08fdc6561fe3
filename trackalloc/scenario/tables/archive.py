"""Opens files and zip archives within the limit on size."""

import io
import zipfile
from pathlib import Path

from trackalloc.scenario.limits import MAX_BYTES
from trackalloc.scenario.tables.sheet import check_size, refuse, unpacking


def read_file(path: Path) -> bytes:
    try:
        if path.is_dir():
            refuse("is a folder, where one file is expected", str(path))
        check_size(str(path), size=path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe or device has no size to check beforehand.
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        refuse(f"cannot be read: {error.strerror}", str(path))
    check_size(str(path), size=len(data))
    return data


def open_zip(data: bytes, file: str, kind: str = "a zip archive") -> zipfile.ZipFile:
    with unpacking(file, kind):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(file, size=sum(member.file_size for member in archive.infolist()))
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: str) -> bytes:
    if member.flag_bits & 1:
        refuse("is protected by a password; unpack the archive first", file)
    with unpacking(file, "part of a zip archive"), archive.open(member) as stream:
        # Asking for the declared size bounds the work even if the declaration is false.
        return stream.read(member.file_size + 1)
