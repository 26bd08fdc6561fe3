"""One writer at a time. A writer that has died never keeps the next one out."""

import os
import socket
from contextlib import suppress
from typing import Any

import filelock
import psutil

from trackalloc.errors import InputError
from trackalloc.results.storage.folder import PRIVATE, Folder, LocalFolder, StorageError


def this_process() -> dict[str, Any]:
    return {
        "host": socket.gethostname(),
        "space": _pid_space(),
        "pid": os.getpid(),
        "born": _born(os.getpid()),
    }


def is_alive(process: dict[str, Any]) -> bool | None:
    """Whether what `this_process` described still runs; None if it cannot be seen from here."""
    if (process["host"], process["space"]) != (socket.gethostname(), _pid_space()):
        return None
    return _born(process["pid"]) == process["born"]


def _born(pid: int) -> int | None:
    """Clock ticks from boot to the start of a process, which tell it from a later one with its id."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(100 * (process.create_time() - psutil.boot_time()))
    return None


def _pid_space() -> str:
    """Containers can share a host name without seeing each other's processes."""
    with suppress(OSError):
        return os.readlink("/proc/self/ns/pid")
    return ""


def refusal(folder: Folder) -> InputError:
    return InputError(f"another trackalloc is writing to {folder}; wait for it, or choose another folder")


class FileLock:
    """The operating system's lock, which ends with its process."""

    def __init__(self, folder: LocalFolder) -> None:
        self._lock = filelock.FileLock(folder.path / PRIVATE / "lock", thread_local=False)
        try:
            (folder.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise refusal(folder) from None
        except OSError as error:
            raise StorageError(f"cannot write to {folder}: {error.strerror}") from error
        try:
            folder.clear_staging()
        except BaseException:  # a notebook keeps the traceback of Ctrl-C, and the lock with it
            self.release()
            raise

    def release(self) -> None:
        self._lock.release()
