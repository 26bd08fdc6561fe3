"""Starts child processes, and sees to it that none outlives a run."""

import ctypes
import os
import signal
import sys
import threading
from contextlib import suppress

import psutil

from trackalloc.machine.resources import LINUX

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if LINUX else None


def python_command(module: str, *arguments: object) -> list[str]:
    """Runs a module of the package that this process has, given `python_environment`."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def python_environment() -> dict[str, str]:
    """A child works on one core, so its libraries need no threads."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return os.environ | threads | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def end_with_input() -> None:
    """For a child whose standard input is a pipe from its parent, which closes however that ends."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def die_with(parent: int) -> None:
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


def adopt_orphans() -> None:
    """Grandchildren whose parent dies become this process's children, so it can find and reap them."""
    if _prctl:
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def kill_descendants() -> None:
    for _ in range(10):  # one may have been starting another
        if not (children := psutil.Process().children(recursive=True)):
            return
        for child in children:
            with suppress(psutil.Error):
                child.kill()
        psutil.wait_procs(children, timeout=0.2)


def kill_session(leader: int) -> None:
    """Kills the processes in the session of a child that was started with `start_new_session`."""
    for pid in psutil.pids():
        with suppress(OSError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)
