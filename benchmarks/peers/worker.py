"""One solver on one job, in a process of its own. Prints a JSON line for each thing that it finds.

The clock starts with the scenario read, the libraries imported and the kernels loaded. It counts the
building of graphs and models. Every figure is the verifier's.
"""

import json
import math
import sys
import time
from dataclasses import replace
from functools import partial
from importlib import import_module

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.scenario.reader import read_scenario
from trackalloc.solver.cell import Cell


def say(**fields) -> None:
    sys.stdout.write(json.dumps(fields) + "\n")
    sys.stdout.flush()


def score(verifier: Verifier, timetable) -> dict:
    verdict = verifier.check(timetable)
    if not verdict.ok:
        raise AssertionError(f"a timetable breaks a rule: {verdict.violations[0]}")
    return {"profit": verdict.profit, "robustness": verdict.robustness}


def run_peer(job: dict, verifier: Verifier) -> None:
    scenario, cell = verifier.scenario, Cell(job["alpha"])
    if job["solver"] == "cpsat":
        from benchmarks.peers import cpsat

        solve = partial(cpsat.solve, verifier, workers=job["workers"])
    else:
        from benchmarks.peers import arcs
        from trackalloc.graphs.build import build_network

        import_module("highspy" if job["solver"] == "highs" else "pyscipopt")
        build_network(replace(scenario, trains=()))

        def solve(**arguments):
            arcs.solve(job["solver"], scenario, build_network(scenario), **arguments)

    lowest = math.inf

    def tell(timetable, bound):
        nonlocal lowest
        seconds = time.monotonic() - began
        if timetable is not None:
            say(seconds=seconds, **score(verifier, timetable))
        if bound is not None and bound < lowest:
            lowest = bound
            say(seconds=seconds, bound=bound)

    say(started=True)
    began = time.monotonic()
    solve(cell=cell, seconds_left=lambda: began + job["limit"] - time.monotonic(), tell=tell)
    say(seconds=time.monotonic() - began)


def run_cell(job: dict, verifier: Verifier) -> None:
    """A fresh solve for each limit, as the solver plans by its limit. A proof ends the ladder."""
    from trackalloc.graphs.build import build_network
    from trackalloc.graphs.plans import to_timetable
    from trackalloc.solver.schedule import Stages
    from trackalloc.solver.task import run_task
    from trackalloc.solver.task_types import Task
    from trackalloc.solver.warm_up import warm_up

    warm_up()
    say(started=True)
    stages = Stages(**dict.fromkeys(job.get("without", ()), False))
    for limit in job["ladder"]:
        began = time.monotonic()
        network = build_network(verifier.scenario)
        seconds = max(began + limit - time.monotonic(), 0.01)
        outcome = run_task(network, Task(Cell(job["alpha"]), seconds, tolerance=5e-7, stages=stages))
        found = outcome.best and score(verifier, to_timetable(verifier.scenario, network, outcome.best.plan))
        say(seconds=time.monotonic() - began, limit=limit, bound=outcome.report.bound, **found or {})
        if outcome.report.status in ("optimal", "infeasible"):
            return


def run_frontier(job: dict, verifier: Verifier) -> None:
    from trackalloc import compute_frontier
    from trackalloc.solver.warm_up import warm_up

    warm_up()
    say(started=True)
    began = time.monotonic()
    frontier = compute_frontier(verifier.scenario, time_limit=job["limit"])
    seconds = time.monotonic() - began
    for point in frontier.points:
        say(seconds=seconds, profit=point.profit, robustness=point.robustness)


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    run = {"trackalloc": run_cell, "frontier": run_frontier}.get(job["solver"], run_peer)
    try:
        run(job, Verifier(read_scenario(job["scenario"])))
    except InputError:
        say(note="too large")
