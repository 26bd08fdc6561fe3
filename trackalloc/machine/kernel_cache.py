"""Finds a folder for the compiled kernels that the next process will find too."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from trackalloc.log import logger
from trackalloc.machine.windows import WINDOWS

_TEMPORARY = ("/var/tmp", "/tmp")
"""These come before TMPDIR, which under a scheduler lasts for one job only."""


@cache
def cache_root() -> Path:
    """The first that can be written: `NUMBA_CACHE_DIR`, the user's cache, the user's temporary folder."""
    home = os.path.expanduser("~/.cache")  # stays relative for a user without a home
    named = [os.path.abspath(path) for path in [os.environ.get("NUMBA_CACHE_DIR")] if path]
    for parent in (*named, os.environ.get("XDG_CACHE_HOME", ""), home):
        if os.path.isabs(parent) and _writable(root := Path(parent, "trackalloc")):
            return root
    for parent in () if WINDOWS else (*_TEMPORARY, tempfile.gettempdir()):
        if _private(root := Path(parent, f"trackalloc-{os.getuid()}")) and _writable(root / "trackalloc"):
            return root / "trackalloc"
    return _for_this_run()


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


def _private(folder: Path) -> bool:
    """Kernels are code, so a folder that another user made or can write to will not do."""
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
    return False


def _for_this_run() -> Path:
    os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="trackalloc-")  # for the workers too
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    logger.warning("no folder can keep the kernels, so every run compiles them; set NUMBA_CACHE_DIR")
    return Path(folder, "trackalloc")
