"""A stand-in for the solver that does as a scenario's title says, so that faults come on cue.

`python -m tests.launch.scripted ARGS` is the `trackalloc` command with it in place of the solver.
"""

import json
import os
import resource
import signal
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.build import scenario, timetable, track, train
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, Point, Progress
from trackalloc.launch.engine import Engine
from trackalloc.machine.stopping import raise_if_stopped
from trackalloc.solver.cell import Cell, CellReport


class Script(NamedTuple):
    """What a scenario's search does.

    The search finishes after `tasks` tasks, and hands out `spare` tasks more than it needs. With `on_ray`,
    only tasks on Ray count or fail. `fault` happens once, or always if it is `lasting`. Each attempt adds a
    line to the file `log`.
    """

    log: str
    tasks: int = 4
    seconds: float = 0.01
    fault: str = ""
    lasting: bool = False
    on_ray: bool = False
    spare: int = 0


def scripted(name, log, **script):
    trains = [train("a", "A 8:00", "B", early=0, late=0), train("b", "A 8:03", "B", late=20)]
    title = json.dumps({"log": str(log), **script})
    return replace(scenario([track("AB")], trains, run=3, name=name), title=title)


def attempts(log):
    """Returns the lines that the workers have logged, in order."""
    lines = Path(log).read_text().splitlines() if os.path.exists(log) else []
    return [json.loads(line) for line in lines]


class Network(NamedTuple):
    numbers: np.ndarray


@dataclass(frozen=True)
class Task:
    name: str
    script: Script
    seconds: float
    work: float | None = None


class Outcome(NamedTuple):
    seconds: float
    node: str
    spent: float = 0.0
    cut_short: bool = False


class Search:
    """A stand-in for `FrontierSearch`. Each task adds a point, and the latest five are kept."""

    verifier = caveat = None
    overrun_seconds = saving_seconds = 0.0

    def __init__(self, scenario, options, previous, memory_bytes, room):
        self.scenario, self.script = scenario, Script(**json.loads(scenario.title))
        if self.script.fault == "too large":
            raise InputError("too large for the memory at hand")
        while self.script.fault == "endless opening":
            time.sleep(0.01)
            raise_if_stopped()
        self.network = Network(np.arange(1000))
        self.network.numbers.flags.writeable = False
        self.cells = list(previous.cells) if previous else []
        self.running = 0

    @property
    def done(self):
        return sum(cell.status == "feasible" for cell in self.cells)

    @property
    def finished(self):
        return self.done >= self.script.tasks

    def next_task(self, seconds_left):
        if self.done + self.running >= self.script.tasks + self.script.spare:
            return None
        self.running += 1
        return Task(self.scenario.name, self.script, min(self.script.seconds, seconds_left))

    def absorb(self, task, outcome):
        self.running -= 1
        if self.script.fault == "absorb":
            raise ZeroDivisionError("in the driver")
        if outcome.node or not self.script.on_ray:
            self.cells.append(CellReport(Cell(1), "feasible", seconds=outcome.seconds, host=outcome.node))

    def fail(self, task, message):
        self.running -= 1
        self.cells.append(CellReport(Cell(1), "error", error=message))

    def progress(self):
        return Progress(min(self.done, 5), len(self.cells), None, None, 0.5)

    def draft(self):
        lates = sorted({n % 20 for n in range(max(0, self.done - 5), self.done)})
        points = tuple(map(self._point, lates))
        status = "feasible" if points else "unknown"
        frontier = Frontier(self.scenario.name, status, points, tuple(self.cells), finished=self.finished)
        return lambda: time.sleep(120 * (self.script.fault == "endless saving")) or frontier

    def _point(self, late):
        plan = timetable(self.scenario, "a AB 8:00 8:03", f"b AB 8:{3 + late:02} 8:{6 + late:02}")
        verdict = Verifier(self.scenario).check(plan)
        return Point(plan, verdict.profit, verdict.robustness)


def run_task(network, task):
    assert network.numbers.sum() == 499500 and not network.numbers.flags.writeable
    script, ray = task.script, sys.modules.get("ray")
    node = ray.get_runtime_context().get_node_id() if ray and ray.is_initialized() else ""
    if _is_faulty("hungry"):
        FAULTS["crash"]()
    exposed = script.fault in FAULTS and bool(node or not script.on_ray)
    fault = exposed and (script.lasting or _first_to_create(f"{script.log}.{task.name}"))
    line = {"name": task.name, "pid": os.getpid(), "node": node, "fault": fault, "seconds": task.seconds}
    with open(script.log, "a") as log:
        print(json.dumps(line), file=log)
    if fault:
        FAULTS[script.fault]()
    seconds = task.work or task.seconds
    time.sleep(120 if _doomed() else seconds)
    return Outcome(seconds, node, seconds)


def _first_to_create(path):
    try:
        os.mkdir(path)
    except FileExistsError:
        return False
    return True


def _exhaust_memory():
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (2**34, before[1]))
    try:
        bytearray(2**35)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


FAULTS = {
    "crash": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "hang": lambda: time.sleep(120),
    "freeze": lambda: os.kill(os.getpid(), signal.SIGSTOP),
    "memory": _exhaust_memory,
    "raise": lambda: 1 / 0,
}


def _doomed():
    """Whether this node takes long to compile, and is always in a task when the test removes it."""
    return os.environ.get("SCRIPTED_NODE") == "doomed"


def _is_faulty(kind):
    """Whether this node is of this kind and faulty, which it is while its home has a file of that name."""
    return os.environ.get("SCRIPTED_NODE") == kind and (Path.home() / kind).exists()


def warm_up(measure, clock):
    if _is_faulty("broken"):
        raise ImportError("libscip.so: cannot open shared object file")
    time.sleep(3.5 if _doomed() else 0)


ENGINE = Engine(Search, run_task, warm_up)

if __name__ == "__main__":
    from tests.launch import scripted as importable
    from trackalloc.cli.app import program
    from trackalloc.launch import batch, retries, workers

    retries.BACK_OFF_SECONDS = 0.05
    batch.solver_engine = lambda: importable.ENGINE
    workers.HANG_MARGIN_SECONDS = float(
        os.environ.get("SCRIPTED_HANG_MARGIN_SECONDS", workers.HANG_MARGIN_SECONDS)
    )
    program()
