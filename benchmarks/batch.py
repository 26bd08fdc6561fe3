"""Measures how a batch loads its driver.

    python benchmarks/batch.py [--scenarios 200] [--seconds-each 1.0] [--task-run 60]

First a batch of small scenarios beside one of a quarter the size: the driver's memory, and the files. Then
one small and one paper-sized scenario: the CPU time that the driver and its gateway to Ray spend on each
task, and from that, how many workers one driver could feed.
"""

import argparse
import operator
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import psutil

from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.search import FrontierSearch
from trackalloc.launch.engine import Engine
from trackalloc.launch.pools.base import Events
from trackalloc.launch.pools.ray_pool import RayPool
from trackalloc.results.reader import open_results
from trackalloc.scenario.generator import generate_scenario
from trackalloc.scenario.writer import write_scenario
from trackalloc.solver.task import run_task
from trackalloc.solver.warm_up import warm_up

_ROUND_TRIPS = 500


def peak_megabytes(scenarios: Path, out: Path, seconds: float) -> float:
    command = ["-m", "trackalloc", "run", str(scenarios), "--out", str(out), "--time-limit", str(seconds)]
    driver = psutil.Popen([sys.executable, *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while driver.poll() is None:
        peak = max(peak, driver.memory_info().rss)
        time.sleep(0.2)
    if driver.returncode:
        raise SystemExit(f"the run on {scenarios.name} ended with status {driver.returncode}")
    return peak / 1e6


def measure_batch(root: Path, count: int, seconds: float) -> float:
    scenarios, out = root / f"batch-{count}", root / f"out-{count}"
    for seed in range(count):
        write_scenario(replace(generate_scenario(seed, 10, 0.5), name=str(seed)), scenarios / str(seed))
    peak = peak_megabytes(scenarios, out, seconds)
    rows = open_results(out).table("scenarios").to_pylist()
    solved, cells = sum(row["points"] > 0 for row in rows), sum(row["cells"] for row in rows)
    files = sum(path.is_file() for path in out.rglob("*"))
    print(f"| {count} | {solved} | {cells:,} | {files:,} | {files / count:.1f} | {peak:.0f} MB |", flush=True)
    return peak


def measure_tasks(trains: int, seconds: float) -> None:
    search = FrontierSearch(generate_scenario(0, trains), FrontierOptions())
    lengths, cpu, end = [], 0.0, time.monotonic() + seconds
    while time.monotonic() < end and not search.finished:
        began = time.process_time()
        task = search.next_task(3600)
        cpu += time.process_time() - began
        outcome = pickle.dumps(run_task(search.network, task))
        began = time.process_time()
        search.absorb(task, pickle.loads(outcome))
        search.finished  # noqa: B018, the driver asks after every task
        cpu += time.process_time() - began
        lengths.append(pickle.loads(outcome).seconds)
    own, trip, length = cpu / len(lengths), ray_seconds(search.network, task), statistics.mean(lengths)
    workers = 0.9 * length / (own + trip)
    print(f"| {trains} | {1000 * own:.1f} ms | {1000 * trip:.1f} ms | {length:.1f} s | {workers:.0f} |")


def ray_seconds(network: object, task: object) -> float:
    """The CPU time of the driver and its gateway for one task, whose worker does nothing with it."""
    events, idle = Events(), Engine(FrontierSearch, operator.is_, operator.is_)
    with closing(RayPool(events, None, 1)) as pool:
        pool.open(idle)
        first = events.get()
        if first.kind == "broken":
            raise SystemExit(f"Ray has stopped: {first.value}")
        nodes = [node.id for node in first.value]
        processes = [psutil.Process(), *psutil.Process().children()]

        def round_trips(tickets: range) -> float:
            for ticket in tickets:
                pool.submit_to(nodes, ticket, network, task)
                while (kind := events.get().kind) != "ended":
                    if kind == "broken":
                        raise SystemExit("Ray has stopped")
            return sum(sum(process.cpu_times()[:2]) for process in processes)

        warmed = round_trips(range(10))
        return (round_trips(range(10, 10 + _ROUND_TRIPS)) - warmed) / _ROUND_TRIPS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=200)
    parser.add_argument("--seconds-each", type=float, default=1.0)
    parser.add_argument("--task-run", type=float, default=60, help="seconds for each run that times tasks")
    arguments = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        print("| scenarios | with a frontier | cells | files | files a scenario | driver's peak memory |")
        print("| --- " * 6 + "|")
        counts = arguments.scenarios // 4, arguments.scenarios
        few, many = (measure_batch(Path(folder), n, 10 + n * arguments.seconds_each) for n in counts)
        print(f"\nFour times the scenarios take {many / few:.2f} times the memory.\n")
        print("| trains | search's CPU a task | Ray's CPU a task | mean task | workers a driver can feed |")
        print("| --- " * 5 + "|")
        for trains in (40, 146):
            measure_tasks(trains, arguments.task_run)


if __name__ == "__main__":
    main()
