"""Measures trackalloc against reference values, and against itself at another size or with more workers.

python benchmarks/targets.py cells FOLDER caltrain septa-morning --seconds 20
python benchmarks/targets.py frontiers FOLDER caltrain mesh-146 --seconds 120 [--exact]
python benchmarks/targets.py growth FOLDER mesh-146 mesh-1460
python benchmarks/targets.py workers FOLDER hanover-fulda --seconds 60

FOLDER holds the scenarios, and may hold reference.csv with the columns scenario, alpha and best_known.
"""

import argparse
import contextlib
import csv
import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import psutil

import trackalloc
from trackalloc.graphs.build import build_network
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.task import run_task
from trackalloc.solver.task_types import Task
from trackalloc.solver.warm_up import warm_up
from trackalloc.solver.weights import measure_scales

ALPHAS = (1.0, 0.5, 0.1)


def best_known(folder, name):
    if not (folder / "reference.csv").exists():
        return {}
    with open(folder / "reference.csv") as file:
        return {
            float(r["alpha"]): float(r["best_known"]) for r in csv.DictReader(file) if r["scenario"] == name
        }


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def run(scenario, seconds, *flags):
    """The frontier, the wall time and the peak memory of the largest worker, for one `trackalloc run`."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "trackalloc",
            "run",
            scenario,
            "--out",
            out,
            "--time-limit",
            seconds,
            *flags,
        ]
        began, peak = time.monotonic(), 0
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                workers = [p for p in process.children(recursive=True) if p.name().startswith("ray::")]
                peak = max([peak, *(worker.memory_info().rss for worker in workers)])
            time.sleep(0.5)
        wall = time.monotonic() - began
        return trackalloc.open_results(out).frontier(scenario.name), wall, peak


def cells(folder, names, arguments):
    header("scenario", "alpha", "status", "seconds", "value", "over best known", "proven gap")
    for name in names:
        scenario, known = trackalloc.read_scenario(folder / name), best_known(folder, name)
        for alpha in arguments.alphas:
            found = trackalloc.solve_cell(scenario, alpha, time_limit=arguments.seconds)
            lead = f"{found.value / known[alpha] - 1:+.3%}" if alpha in known else ""
            gap = f"{found.bound / found.value - 1:.2%}"
            row(name, alpha, found.status, f"{found.seconds:.1f}", f"{found.value:,.3f}", lead, gap)


def frontiers(folder, names, arguments):
    header(
        "scenario",
        "limit, s",
        "wall, s",
        "status",
        "points",
        "over best known at alpha 1, 0.5, 0.1",
        "hypervolume / bound",
        "largest worker, MB",
    )
    for name in names:
        frontier, wall, peak = run(folder / name, arguments.seconds, *["--exact"] * arguments.exact)
        known = best_known(folder, name)
        best = {a: max(Cell(a).value(p.profit, p.robustness) for p in frontier.points) for a in ALPHAS}
        leads = ", ".join(f"{best[a] / known[a] - 1:+.3%}" for a in ALPHAS if a in known)
        ratio = f"{frontier.hypervolume / (frontier.hypervolume_bound or math.inf):.1%}"
        row(
            name,
            f"{arguments.seconds:g}",
            f"{wall:.0f}",
            frontier.status,
            len(frontier.points),
            leads,
            ratio,
            f"{peak / 1e6:.0f}",
        )


def growth(folder, names, _):
    """Memory is the peak of what the graphs and one cell allocate, without the libraries."""
    header("scenario", "slots", "ms a pricing round", "ratio", "MB", "ratio")
    first = None
    for name in names:
        scenario = trackalloc.read_scenario(folder / name)
        tracemalloc.start()
        network = build_network(scenario)
        run_task(network, Task(Cell(0.5), 4))
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        objective = CellObjective(network, Cell(0.5))
        lagrangian, began = Lagrangian(network, objective, measure_scales(network), Clock()), time.monotonic()
        lagrangian.descend(
            lagrangian.first_guess(objective.weights(1)), whole_domain(network), 200, -math.inf, math.inf
        )
        round_ms = (time.monotonic() - began) * 1000 / 200
        first = first or (round_ms, peak)
        row(
            name,
            f"{len(network.runs.profit):,}",
            f"{round_ms:.1f}",
            f"{round_ms / first[0]:.1f}",
            f"{peak:.0f}",
            f"{peak / first[1]:.1f}",
        )


def workers(folder, names, arguments):
    """Throughput is the cells that an exact run closes in a second, start-up included."""
    header("scenario", "workers", "cells closed", "wall, s", "ratio")
    for name in names:
        rates = []
        for count in (1, 2):
            frontier, wall, _ = run(folder / name, arguments.seconds, "--exact", "--workers", count)
            closed = sum(cell.status in ("optimal", "infeasible") for cell in frontier.cells)
            rates.append(closed / wall)
            row(name, count, closed, f"{wall:.0f}", f"{rates[-1] / rates[0]:.2f}")


if __name__ == "__main__":
    measures = {measure.__name__: measure for measure in (cells, frontiers, growth, workers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=measures)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--alphas", type=float, nargs="+", default=ALPHAS)
    parser.add_argument("--exact", action="store_true")
    parsed = parser.parse_args()
    warm_up()
    measures[parsed.measure](parsed.folder, parsed.names, parsed)
