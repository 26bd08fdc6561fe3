"""This checkout beside an earlier commit, taking turns: the first run, the kernels' speed and the results.

python benchmarks/release.py COMMIT SCENARIO... [--parts first speed cells frontiers] [--seconds 4]

Each gets an empty kernel cache, and so compiles, unless `--caches` names a folder to keep them in.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REPEATS = 3

# Runs under either source. The solver's parts took no clock at first.
WORKER = """
import inspect, json, math, sys, time
import numpy as np
import trackalloc
from trackalloc.graphs.build import build_network
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
try:
    from trackalloc.solver.objective import CellObjective
except ImportError:
    from trackalloc.solver.goal import Goal as CellObjective
from trackalloc.solver.search.local_search import LocalSearch

part, path, seconds, seed = sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4])
scenario = trackalloc.read_scenario(path)
if part == "cells":
    found = [trackalloc.solve_cell(scenario, alpha, time_limit=seconds, seed=seed) for alpha in (1, 0.3)]
    print(json.dumps([number for each in found for number in (each.value, each.bound)]))
    sys.exit()
clock = ()
if "clock" in inspect.signature(LocalSearch).parameters:
    from trackalloc.machine.stopping import Clock
    clock = (Clock(),)
network, cell = build_network(scenario), Cell(0.3)
search = LocalSearch(network, cell, np.zeros((0, 2)), np.random.default_rng(seed), *clock)
lagrangian = Lagrangian(network, CellObjective(network, cell), search.scales, *clock)
guess, domain = lagrangian.first_guess(search.weights), whole_domain(network)
search.start_from([])

def timed(work, count):
    work(8)
    began = time.process_time()
    work(count)
    return (time.process_time() - began) / count

moves = timed(lambda count: search.anneal(math.inf, count), 10_000)
descend = lambda count: lagrangian.descend(guess, domain, count, -math.inf, math.inf)
rounds = min(timed(descend, 100) for _ in range(8))  # each is the same work, so the rest is noise
print(json.dumps([moves, rounds]))
"""


class Source:
    """A tree of the package, with a kernel cache of its own."""

    def __init__(self, tree: Path, cache: Path) -> None:
        self._tree, self._environment = (
            tree,
            os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(tree)},
        )

    def python(self, *arguments: object) -> str:
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, env=self._environment, cwd=self._tree, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout

    def run(self, scenario: Path, *flags: object) -> tuple[float, dict]:
        """The wall time of `trackalloc run`, and the scenario's row."""
        with tempfile.TemporaryDirectory() as out:
            began = time.monotonic()
            self.python("-m", "trackalloc", "run", scenario, "--out", out, *flags)
            seconds = time.monotonic() - began
            return seconds, json.loads(self.python("-m", "trackalloc", "status", out, "--json"))["scenarios"][
                0
            ]


def table(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n|{' --- |' * len(titles)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def first(sources: list[Source], scenarios: list[Path], _: float) -> None:
    table("first run, with a limit of 3 s", "earlier", "now", "ratio")
    totals = [0.0, 0.0]
    for measure in ("buffer", "delay"):
        times = [source.run(scenarios[0], "--time-limit", 3, "--measure", measure)[0] for source in sources]
        totals = [total + seconds for total, seconds in zip(totals, times, strict=True)]
        row(measure, *(f"{seconds:.0f} s" for seconds in times), f"{times[1] / times[0]:.2f}")
    row("both", *(f"{seconds:.0f} s" for seconds in totals), f"{totals[1] / totals[0]:.2f}")


def medians(sources: list[Source], part: str, scenario: Path, seconds: float) -> list[list[float]]:
    """By source and figure, over the seeds."""
    runs = [
        [json.loads(source.python("-c", WORKER, part, scenario, seconds, seed)) for source in sources]
        for seed in range(REPEATS)
    ]
    return [list(map(statistics.median, zip(*own, strict=True))) for own in zip(*runs, strict=True)]


def speed(sources: list[Source], scenarios: list[Path], seconds: float) -> None:
    table("scenario", "an annealing move", "over earlier", "a round of the Lagrangian", "over earlier")
    for scenario in scenarios:
        old, (move, round_) = medians(sources, "speed", scenario, seconds)
        ratios = f"{move / old[0]:.2f}", f"{round_ / old[1]:.2f}"
        row(scenario.name, f"{1e3 * move:.3f} ms", ratios[0], f"{1e3 * round_:.2f} ms", ratios[1])


def cells(sources: list[Source], scenarios: list[Path], seconds: float) -> None:
    table(f"value (bound) in {seconds:g} s", "alpha", "earlier", "now")
    for scenario in scenarios:
        found = medians(sources, "cells", scenario, seconds)
        for k, alpha in ((0, 1), (2, 0.3)):
            row(scenario.name, alpha, *(f"{own[k]:,.1f} ({own[k + 1]:,.1f})" for own in found))


def frontiers(sources: list[Source], scenarios: list[Path], seconds: float) -> None:
    table(f"hypervolume of its bound in {5 * seconds:g} s", "earlier", "now")
    for scenario in scenarios:
        rows = [source.run(scenario, "--time-limit", 5 * seconds)[1] for source in sources]
        row(scenario.name, *(f"{own['hypervolume_ratio']:.1%}, {own['cells']} cells" for own in rows))


def main() -> None:
    parts = {part.__name__: part for part in (first, speed, cells, frontiers)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("scenarios", nargs="+", type=lambda path: Path(path).resolve())
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--caches", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", given.commit], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        caches = (given.caches or Path(folder)).resolve()
        sources = [Source(Path(folder), caches / "earlier"), Source(ROOT, caches / "now")]
        for source in sources:
            source.python("-m", "compileall", "-q", "trackalloc")
        for name in given.parts:
            parts[name](sources, given.scenarios, given.seconds)


if __name__ == "__main__":
    main()
