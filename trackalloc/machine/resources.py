"""The platform, and the CPUs and memory that this process may use within its control group and `ulimit`."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

LINUX, WINDOWS = sys.platform == "linux", sys.platform == "win32"
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# For control groups of version 2 and 1: the file with the limit, the file with the use, and the keys of
# memory.stat that count file cache, which the system can free.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


def usable_cpus() -> int:
    """Counts the CPUs within the affinity mask, which Slurm sets, and within a container's quota."""
    cpus = len(os.sched_getaffinity(0)) if LINUX else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                cpus = min(cpus, quota // period) if quota > 0 else cpus
    return max(1, cpus)


def free_memory() -> int:
    """Returns the free bytes for this process and its children together."""
    free = psutil.virtual_memory().available
    for group in _control_groups("memory"):
        for limit, use, cached in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                most, used = (int((group / name).read_text()) for name in (limit, use))
                counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                free = min(free, most - used + sum(int(counts.get(name, 0)) for name in cached))
    return max(0, free)


def usable_memory(workers: int = 1) -> int:
    """Returns the free bytes for each of `workers` processes. A `ulimit` applies to each separately."""
    return max(0, min([free_memory() // workers, *_ulimit_room()]))


def _ulimit_room() -> Iterator[int]:
    """Yields the bytes under each `ulimit`, less the memory that is mapped but not resident."""
    if LINUX:
        process = psutil.Process()
        held = process.memory_info()
        for kind, mapped in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield most - max(0, mapped - held.rss)


def _control_groups(controller: str) -> Iterator[Path]:
    """Yields this process's control group and its ancestors, since Slurm limits the job and not the step."""
    lines = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            inside = Path(path.lstrip("/"))
            yield from (_GROUPS / controllers / folder for folder in (inside, *inside.parents))
