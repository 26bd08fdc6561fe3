"""Compiles kernels into the cache ahead of time, in child processes that work side by side.

numba compiles on one core and cannot be interrupted safely, whereas a child process can simply be ended.
"""

import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import llvmlite.binding as llvm
import numba
from filelock import FileLock, Timeout

from trackalloc.jit import cache
from trackalloc.log import UNLABELLED, logger
from trackalloc.machine.interpreter import tune_interpreter
from trackalloc.machine.kernel_cache import cache_root
from trackalloc.machine.processes import exit_when_stdin_closes, python_command, python_environment
from trackalloc.machine.resources import usable_cpus
from trackalloc.machine.stopping import POLL_SECONDS, Clock, raise_if_stopped

Jobs = Mapping[str, Callable[[], object]]
"""Top-level functions that call kernels, by the name that the user sees. The slowest should come first."""


@dataclass
class KernelSet:
    """A set of kernels that are compiled together.

    `includes` tells by a module's name whether its kernels are in the set, and the `jobs` must call all of
    those. `announcement` names the set to the user.
    """

    announcement: str
    includes: Callable[[str], bool]
    jobs: Jobs
    _loaded: bool = False

    @property
    def compiled(self) -> bool:
        """Whether the cache has all the kernels. Each file is checked, as temporary folders lose some."""
        with suppress(OSError, ValueError):
            files = json.loads(_manifest(self._folders).read_text())
            return all((cache_root() / file).exists() for file in files)
        return False

    @property
    def _folders(self) -> list[str]:
        return sorted(name for module, own in cache.folders.items() if self.includes(module) for name in own)

    def load(self, clock: Clock) -> None:
        """Makes the kernels ready in this process. The clock is paused while they compile."""
        if self._loaded:
            return
        if not self.compiled:
            # Python shows only warnings by default, and a minute of silence would look like a hang.
            logger.warning(
                f"compiling {self.announcement}; this happens once, and does not count towards a limit",
                extra=UNLABELLED,
            )
            with clock.paused(), _compiling_lock():
                if not self.compiled:
                    _run_in_children(self.jobs)
                    self._run_jobs()  # compiles whatever a child has failed to compile
                    _write_manifest(self._folders)
        self._run_jobs()
        self._loaded = True

    def _run_jobs(self) -> None:
        for job in self.jobs.values():
            job()


def _manifest(folders: list[str]) -> Path:
    """The path of the file that lists the compiled files in these cache folders.

    There is one for each release of numba and of Python and each kind of processor, as numba keeps code for
    each.
    """
    chosen = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), chosen
    described = repr((folders, numba.__version__, sys.version_info[:2], processor))
    return cache_root() / f"{hashlib.blake2b(described.encode(), digest_size=8).hexdigest()}.json"


def _write_manifest(folders: list[str]) -> None:
    files = [f"{folder}/{file.name}" for folder in folders for file in (cache_root() / folder).glob("*.nb?")]
    with suppress(OSError):
        _manifest(folders).write_text(json.dumps(files))


@contextmanager
def _compiling_lock() -> Iterator[None]:
    """Lets one process compile at a time. Otherwise all workers of a new node would compile the same."""
    lock = FileLock(cache_root() / "compiling.lock", mode=0o666)
    while not lock.is_locked:
        raise_if_stopped()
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


def _run_in_children(jobs: Jobs) -> None:
    """Runs each job in a child process, with at most one child for each CPU."""
    waiting, done = list(jobs.items()), 0
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < usable_cpus():
                name, job = waiting.pop(0)
                with suppress(OSError):
                    running[name] = _start(job)
            time.sleep(POLL_SECONDS)
            raise_if_stopped()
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
    """Starts a child that runs this module as a script, and so calls the job."""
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
    exit_when_stdin_closes()
    given()
    os._exit(0)
