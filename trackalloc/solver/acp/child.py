"""Runs SCIP in a child process, which can be ended on time however long an LP takes."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from trackalloc.errors import TrackallocError
from trackalloc.machine.processes import exit_when_stdin_closes, python_command, python_environment
from trackalloc.machine.stopping import SHORTEST_SECONDS, Clock
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.acp.scip import SolveUpdate, optimise


def optimise_in_child(
    matrix: Matrix, clock: Clock, seed: int, strict: bool, report: Callable[[SolveUpdate], None]
) -> None:
    """Does what `optimise` does, in a child process that is ended after the limit and its grace."""
    child = subprocess.Popen(
        python_command(__name__),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=python_environment(),
        start_new_session=True,
    )
    assert child.stdin is not None and child.stdout is not None
    overdue, before = threading.Event(), clock.work

    def end() -> None:
        overdue.set()
        child.kill()

    timer = threading.Timer(min(clock.left + clock.grace_seconds(), threading.TIMEOUT_MAX), end)
    timer.start()
    try:
        with clock.calling_on_stop(end):
            work = None if clock.work_limit is None else clock.work_limit - before
            pickle.dump((matrix, clock.left, work, seed, strict), child.stdin)
            child.stdin.flush()
            while (update := pickle.load(child.stdout)) is not None:
                clock.count(before + update.work - clock.work)
                report(update)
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


def _serve() -> None:
    """Solves the matrix that arrives on standard input, and writes the updates to standard output."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SCIP prints must stay out of the channel

    def report(update: SolveUpdate | None) -> None:
        pickle.dump(update, channel)
        channel.flush()

    matrix, seconds, work, seed, strict = pickle.load(sys.stdin.buffer)
    exit_when_stdin_closes()
    optimise(matrix, Clock(max(seconds, SHORTEST_SECONDS), work=work), seed, strict, report)
    report(None)


if __name__ == "__main__":
    _serve()
