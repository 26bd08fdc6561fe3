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
from trackalloc.machine.resources import WINDOWS

_TEMPORARY = ("/var/tmp", "/tmp")
"""These are tried before TMPDIR, which a batch system keeps for one job only."""


@cache
def cache_root() -> Path:
    """Returns the kernels' folder, within the first of these places that can be written.

    The places are `NUMBA_CACHE_DIR`, the user's cache folder, and a temporary folder that is the user's own.
    """
    home = os.path.expanduser("~/.cache")  # stays relative for a user without a home
    named = [os.path.abspath(path) for path in [os.environ.get("NUMBA_CACHE_DIR")] if path]
    for parent in (*named, os.environ.get("XDG_CACHE_HOME", ""), home):
        if os.path.isabs(parent) and _is_writable(root := Path(parent, "trackalloc")):
            return root
    for parent in () if WINDOWS else (*_TEMPORARY, tempfile.gettempdir()):
        own = Path(parent, f"trackalloc-{os.getuid()}")
        if _is_private(own) and _is_writable(root := own / "trackalloc"):
            return root
    return _temporary_root()


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


def _is_private(folder: Path) -> bool:
    """Whether only this user can write to the folder. Kernels are code, so nobody else may plant any."""
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
    return False


def _temporary_root() -> Path:
    """Makes a folder that lasts for this run only, and warns of that."""
    os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="trackalloc-")  # for the workers too
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    logger.warning("no cache folder is writable, so every run compiles the solver; set NUMBA_CACHE_DIR")
    return Path(folder, "trackalloc")
