"""Starts child processes, and makes sure that none outlives the command."""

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
    """Returns the command line that runs a module with this Python. Use it with `python_environment`."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def python_environment() -> dict[str, str]:
    """Returns a child's environment: this process's import path, and one thread for each library."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return os.environ | threads | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def exit_when_stdin_closes() -> None:
    """Ends this process with its parent, which must hold a pipe to the standard input."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def exit_with_parent(parent: int) -> None:
    """Has Linux kill this process when its parent ends. Exits at once if the parent has already gone."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


def adopt_orphans() -> None:
    """Makes this process the parent of its orphaned descendants, so that it can find and kill them."""
    if _prctl:
        _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def kill_descendants() -> None:
    """Kills all processes below this one."""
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
