"""The writer's lock on a local folder, and the test whether a writer's process is still alive."""

import os
import socket
from contextlib import suppress
from typing import Any

import filelock
import psutil

from trackalloc.errors import InputError
from trackalloc.results.storage.folder import PRIVATE, Folder, LocalFolder, StorageError


def this_process() -> dict[str, Any]:
    """Describes this process, so that `is_alive` can find it again."""
    return {
        "host": socket.gethostname(),
        "space": _pid_namespace(),
        "pid": os.getpid(),
        "born": _start_ticks(os.getpid()),
    }


def is_alive(process: dict[str, Any]) -> bool | None:
    """Whether a process that `this_process` described still runs, or None if it cannot be seen from here."""
    if (process["host"], process["space"]) != (socket.gethostname(), _pid_namespace()):
        return None
    return _start_ticks(process["pid"]) == process["born"]


def _start_ticks(pid: int) -> int | None:
    """Returns a process's start in clock ticks from boot, which tells it from a later one with its id."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(100 * (process.create_time() - psutil.boot_time()))
    return None


def _pid_namespace() -> str:
    """Names the namespace of process ids. Containers can share a host name but not processes."""
    with suppress(OSError):
        return os.readlink("/proc/self/ns/pid")
    return ""


def already_locked(folder: Folder) -> InputError:
    """Returns the error for a folder that another writer holds."""
    return InputError(f"another trackalloc is writing to {folder}; wait for it, or choose another folder")


class FileLock:
    """Takes the operating system's lock on a folder. The lock ends with its process, however that ends."""

    def __init__(self, folder: LocalFolder) -> None:
        self._lock = filelock.FileLock(folder.path / PRIVATE / "lock", thread_local=False)
        try:
            (folder.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise already_locked(folder) from None
        except OSError as error:
            raise StorageError(f"cannot write to {folder}: {error.strerror}") from error
        try:
            folder.clear_staging()
        except BaseException:  # a notebook keeps the traceback of Ctrl-C, and the lock with it
            self.release()
            raise

    def release(self) -> None:
        """Lets the next writer in."""
        self._lock.release()
