"""Runs SCIP in a child process, which can be ended on time however long an LP takes."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress

from trackalloc.errors import TrackallocError
from trackalloc.machine.errands import shielded
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.acp.scip import News, optimise

_GRACE_S = 1.0
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from trackalloc.solver.acp.child import serve; serve()"


def optimise_apart(matrix: Matrix, seconds: float, seed: int, strict: bool) -> Iterator[News]:
    """What `optimise` tells within `seconds` and a short grace."""
    command = [sys.executable, "-c", _CHILD, *map(str, sys.path)]
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    assert child.stdin is not None and child.stdout is not None
    overdue = threading.Event()

    def end() -> None:
        overdue.set()
        child.kill()

    timer = threading.Timer(min(seconds + _GRACE_S, threading.TIMEOUT_MAX), end)
    timer.start()
    try:
        pickle.dump((matrix, seconds, seed, strict), child.stdin)
        child.stdin.flush()
        while True:
            with shielded(end):
                news = pickle.load(child.stdout)
            if news is None:
                return
            yield news
    except (EOFError, pickle.UnpicklingError, BrokenPipeError):
        if not overdue.is_set():
            raise TrackallocError(
                f"SCIP stopped with status {child.wait()} on the arc model; it may have run out of memory"
            ) from None
    finally:
        timer.cancel()
        child.kill()
        child.wait()
        child.stdout.close()
        with suppress(OSError):
            child.stdin.close()


def serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SCIP prints must stay out of the channel

    def tell(news: News | None) -> None:
        pickle.dump(news, channel)
        channel.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    matrix, seconds, seed, strict = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    optimise(matrix, seconds, seed, strict, tell)
    tell(None)
