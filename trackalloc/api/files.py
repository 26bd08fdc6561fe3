"""Writes an output file whole or not at all, and never silently over one of the user's."""

import os
from pathlib import Path

from trackalloc.errors import InputError, TrackallocError

_HEAD_BYTES = 2048


def write_file(path: Path, content: bytes, force: bool, mark: str | None = None) -> None:
    """A file that has `mark` near its start is an earlier output of the same kind, and may be replaced."""
    draft = path.parent / f".trackalloc-{os.getpid()}.tmp"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a plain file; name another")
        if path.exists() and not force and not _expendable(path.read_bytes(), content, mark):
            raise InputError(f"{path} exists; name another file, or replace it with --force")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise TrackallocError(f"cannot write {path}: {error.strerror}") from error


def beside_results(results: str) -> Path:
    """Where output goes unless the user says: into a local results folder, else the working directory."""
    return Path() if "://" in results else Path(results).expanduser()


def _expendable(old: bytes, new: bytes, mark: str | None) -> bool:
    return old in (b"", new) or (mark is not None and mark.encode() in old[:_HEAD_BYTES])
