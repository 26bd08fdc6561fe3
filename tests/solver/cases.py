"""Small scenarios and shortcuts that the solver's tests share."""

import math
from dataclasses import replace

import trackalloc
from tests import oracle
from tests.build import scenario, track, train
from trackalloc.graphs.build import build_network
from trackalloc.machine.stopping import Clock
from trackalloc.solver.schedule import Stages
from trackalloc.solver.task import run_task
from trackalloc.solver.task_types import Task

WORK = 60
"""Far more than a small scenario needs. Tests stop by work, so that each takes one path on every machine."""
TREE_ALONE = Stages(search=False, lagrangian=False, groups=False)

CROWDED = scenario(
    [track("AB", headway=2), track("BC", headway=1, both=True)],
    [
        train("a", "A 8:00", "B", "C", early=1, late=4, value=30),
        train("b", "A 8:01", "B", "C", early=2, late=3, value=25, kind="slow"),
        train("c", "C 8:03", "B", early=2, late=4, value=20),
        train("d", "A 8:02", "B", "C", early=1, late=3, value=22),
    ],
    run={"AB": 2, "BC": 1, ("BC", "slow"): 2},
    buffer_minutes=3,
)

# With wider windows and a shorter buffer, the LP at alpha 0 lies above every timetable.
GAPPED = replace(
    CROWDED,
    settings=replace(CROWDED.settings, buffer_minutes=2),
    trains=tuple(replace(t, max_late_minutes=t.max_late_minutes + 2) for t in CROWDED.trains),
)


def counted(work=WORK):
    return Clock(work=work)


def task_for(cell, work=WORK, **fields):
    return Task(cell, math.inf, work=work, **fields)


def by_work(task, **changes):
    """Returns a task of a frontier's search as it would be sent under a work limit."""
    return replace(task, **{"seconds": math.inf, "work": task.seconds} | changes)


def solve_cell(*arguments, work_limit=WORK, **options):
    return trackalloc.solve_cell(*arguments, work_limit=work_limit, **options)


def solved(problem, cell, stages=None):
    return run_task(build_network(problem), task_for(cell, stages=stages or Stages()))


def optimum(problem, cell):
    values = [cell.value(*point) for point in oracle.enumerate_frontier(problem) if cell.admits(*point)]
    return max(values, default=None)
