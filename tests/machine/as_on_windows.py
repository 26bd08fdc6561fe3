"""Run as a script: takes from Python what it lacks on Windows, then runs the commands on standard input."""

import importlib
import json
import os
import pkgutil
import signal
import subprocess
import sys
from unittest.mock import patch

# These choose their own code by platform, and must keep to that of this one.
for library in ("filelock", "psutil", "numba", "pyarrow", "multiprocessing.connection", "asyncio", "uuid"):
    importlib.import_module(library)
with patch.object(sys, "platform", "win32"):
    import trackalloc.machine.resources

for name in ("fork", "getuid", "getsid", "setsid", "killpg", "sched_getaffinity", "WNOHANG"):
    vars(os).pop(name, None)
for name in ("SIGKILL", "SIGHUP", "SIGPIPE", "SIGALRM", "SIGUSR1", "setitimer", "pthread_sigmask"):
    vars(signal).pop(name, None)
sys.modules.update(dict.fromkeys(("resource", "fcntl", "pwd", "termios")))
real_open, real_start = os.open, subprocess.Popen.__init__


def open_no_directory(path, flags, *rest, **more):
    if flags == os.O_RDONLY and os.path.isdir(path):
        raise PermissionError(13, "Permission denied", path)
    return real_open(path, flags, *rest, **more)


def start_without_descriptors(process, *arguments, pass_fds=(), **more):
    assert not pass_fds, "pass_fds not supported on Windows."
    real_start(process, *arguments, **more)


os.open, subprocess.Popen.__init__ = open_no_directory, start_without_descriptors

for module in pkgutil.walk_packages(trackalloc.__path__, "trackalloc."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)

run = importlib.import_module("tests.cli.command").trackalloc
print(json.dumps([run(*line.split(), encoding="cp1252") for line in sys.stdin]))
