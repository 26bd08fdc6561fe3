"""Compiles kernels into the cache before they are needed, in child processes that work side by side.

numba compiles on one core, and cannot be interrupted safely. A child can simply be ended.
"""

import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import llvmlite.binding as llvm
import numba
from filelock import FileLock, Timeout

from trackalloc.jit import cache
from trackalloc.log import UNLABELLED, logger
from trackalloc.machine.interpreter import tune_interpreter
from trackalloc.machine.kernel_cache import cache_root
from trackalloc.machine.processes import end_with_input, python_command, python_environment
from trackalloc.machine.resources import usable_cpus
from trackalloc.machine.stopping import POLL_SECONDS, Clock, check

Jobs = Mapping[str, Callable[[], object]]
"""Functions of a module that call kernels, by what a user is told of them. The longest comes first."""


class KernelSet:
    """Kernels that are compiled together. The `jobs` call them all, from the modules that `belong`."""

    def __init__(self, announcement: str, belong: Callable[[str], bool], jobs: Jobs) -> None:
        self._belong, self._jobs = belong, jobs
        self._announcement, self._loaded = announcement, False

    @property
    def compiled(self) -> bool:
        """Whether the cache has them all. Temporary folders lose old files, so each is looked for."""
        with suppress(OSError, ValueError):
            files = json.loads(_receipt(self._folders).read_text())
            return all((cache_root() / file).exists() for file in files)
        return False

    @property
    def _folders(self) -> list[str]:
        return sorted(found for module, own in cache.folders.items() if self._belong(module) for found in own)

    def load(self, clock: Clock) -> None:
        """Makes the kernels ready in this process. The clock stands while they compile."""
        if self._loaded:
            return
        if not self.compiled:
            # Python shows only warnings by default, and a minute of silence would look like a hang.
            logger.warning(
                f"compiling {self._announcement}; this happens once, and does not count towards a limit",
                extra=UNLABELLED,
            )
            with clock.paused(), _sole_compiler():
                if not self.compiled:
                    _run_side_by_side(self._jobs)
                    self._everything()  # compiles what a child has failed to
                    _write_receipt(self._folders)
        self._everything()
        self._loaded = True

    def _everything(self) -> None:
        for job in self._jobs.values():
            job()


def _receipt(folders: list[str]) -> Path:
    """The file that lists what was compiled.

    numba keeps code for each release of itself and of Python, and for each kind of processor.
    """
    chosen = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), chosen
    described = repr((folders, numba.__version__, sys.version_info[:2], processor))
    return cache_root() / f"{hashlib.blake2b(described.encode(), digest_size=8).hexdigest()}.json"


def _write_receipt(folders: list[str]) -> None:
    files = [f"{folder}/{file.name}" for folder in folders for file in (cache_root() / folder).glob("*.nb?")]
    with suppress(OSError):
        _receipt(folders).write_text(json.dumps(files))


@contextmanager
def _sole_compiler() -> Iterator[None]:
    """The workers of a new node would otherwise all compile the same."""
    lock = FileLock(cache_root() / "compiling.lock", mode=0o666)
    while not lock.is_locked:
        check()
        try:
            lock.acquire(POLL_SECONDS)
        except Timeout:
            continue
        except (OSError, NotImplementedError):  # a file system without locks costs only time
            break
    try:
        yield
    finally:
        lock.release()


def _run_side_by_side(jobs: Jobs) -> None:
    waiting, done = list(jobs.items()), 0
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < usable_cpus():
                name, job = waiting.pop(0)
                with suppress(OSError):
                    running[name] = _start(job)
            time.sleep(POLL_SECONDS)
            check()
            for name in [name for name, child in running.items() if child.poll() is not None]:
                with running.pop(name) as child:
                    done += 1
                if not child.returncode:
                    logger.info(f"compiled {name} ({done} of {len(jobs)})")
    finally:
        for child in running.values():
            with child:
                child.kill()


def _start(job: Callable[[], object]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        python_command(__name__, job.__module__, job.__name__),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=python_environment(),
        start_new_session=True,  # Ctrl-C is for the parent
    )


if __name__ == "__main__":
    tune_interpreter()
    given = getattr(import_module(sys.argv[1]), sys.argv[2])
    end_with_input()
    given()
    os._exit(0)
