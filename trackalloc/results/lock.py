"""One writer at a time. A writer that has died never keeps the next one out."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import filelock
import psutil

from trackalloc.errors import InputError
from trackalloc.results.folder import PRIVATE, Folder, LocalFolder, StorageError

LEASE_SECONDS = 30.0
_LEASE = f"{PRIVATE}/lease.json"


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


def _refusal(folder: Folder) -> InputError:
    return InputError(f"another trackalloc is writing to {folder}; wait for it, or choose another folder")


class FileLock:
    """The operating system's lock, which ends with its process."""

    def __init__(self, folder: LocalFolder) -> None:
        self._lock = filelock.FileLock(folder.path / PRIVATE / "lock", thread_local=False)
        try:
            (folder.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0.5)
        except filelock.Timeout:
            raise _refusal(folder) from None
        except OSError as error:
            raise StorageError(f"cannot write to {folder}: {error.strerror}") from error
        folder.clear_staging()

    def check(self) -> None:
        """This lock cannot be lost."""

    def release(self) -> None:
        self._lock.release()


class Lease:
    """For object stores, which have no locks: an object that its holder keeps rewriting."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._token = uuid.uuid4().hex
        self._released = threading.Event()
        self._outwait_holder()
        self._write()
        time.sleep(LEASE_SECONDS / 60)  # of two that start together, the later write stands
        if not self._is_ours():
            raise _refusal(folder)
        self._renewer = threading.Thread(target=self._renew, daemon=True)
        self._renewer.start()

    def check(self) -> None:
        if not self._is_ours():
            raise StorageError(f"another trackalloc has taken over {self._folder}")

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(StorageError):
            self.check()
            self._folder.delete(_LEASE)

    def _outwait_holder(self) -> None:
        """Watches for a renewal instead of comparing clocks, which differ between machines."""
        seen = self._read()
        if seen is None or (alive := is_alive(seen)) is False:
            return
        expiry = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < expiry and (current := self._read()) is not None:
            if alive or current != seen:
                raise _refusal(self._folder)
            time.sleep(LEASE_SECONDS / 30)

    def _renew(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 6):
            with suppress(StorageError):  # a lasting fault surfaces in the next save
                self.check()
                self._write()

    def _is_ours(self) -> bool:
        return (self._read() or {}).get("token") == self._token

    def _read(self) -> dict[str, Any] | None:
        data = self._folder.read(_LEASE)
        return json.loads(data) if data else None

    def _write(self) -> None:
        lease = this_process() | {"token": self._token, "renewed": time.time()}
        self._folder.write(_LEASE, json.dumps(lease).encode())


def lock_folder(folder: Folder) -> FileLock | Lease:
    """Raises `InputError` if a live writer has the folder."""
    return FileLock(folder) if isinstance(folder, LocalFolder) else Lease(folder)
