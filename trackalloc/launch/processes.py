"""Counts the CPUs at hand, and sees to it that no child process outlives a run."""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import psutil

LINUX = sys.platform == "linux"
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if LINUX else None


def usable_cpus() -> int:
    """Respects the CPU affinity, which Slurm sets, and a container's quota."""
    cpus = len(os.sched_getaffinity(0)) if LINUX else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cpus = min(cpus, quota // period)
    return max(1, cpus)


def usable_memory() -> int:
    """Free bytes, within a container's limit."""
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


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
