"""Measures how a batch loads its driver.

    python benchmarks/batch.py [--scenarios 200] [--seconds-each 1.0] [--task-run 60]

First a batch of small scenarios beside one of a quarter the size: the driver's memory, and the files. Then
one small and one paper-sized scenario: the CPU time that the driver and its gateway to Ray spend on each
task, and from that, how many workers one driver could feed.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from trackalloc.results.activity import read_activity
from trackalloc.results.folder import open_folder
from trackalloc.results.reader import open_results
from trackalloc.scenario.generator import generate_scenario
from trackalloc.scenario.writer import write_scenario
from trackalloc.solver.task import warm_up


class Sample(NamedTuple):
    tasks: int
    cpu_seconds: float
    megabytes: float


def watch(scenarios: Path, out: Path, seconds: float) -> list[Sample]:
    """Runs a batch, and samples the driver and the gateway each time that the count of tasks moves."""
    command = ["-m", "trackalloc", "run", str(scenarios), "--out", str(out), "--time-limit", str(seconds)]
    driver = psutil.Popen([sys.executable, *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    samples = [Sample(0, 0, 0)]
    while driver.poll() is None:
        time.sleep(0.1)
        activity = read_activity(open_folder(out))
        if activity and activity.state == "running" and activity.tasks > samples[-1].tasks:
            with suppress(psutil.Error):
                gateway = [child for child in driver.children() if "-P" in child.cmdline()]
                cpu = sum(sum(process.cpu_times()[:2]) for process in (driver, *gateway))
                samples.append(Sample(activity.tasks, cpu, driver.memory_info().rss / 1e6))
    if driver.returncode or len(samples) < 3:
        raise SystemExit(f"the run on {scenarios.name} failed or was too short (status {driver.returncode})")
    return samples[1:]


def measure_batch(root: Path, count: int, seconds: float) -> float:
    scenarios, out = root / f"batch-{count}", root / f"out-{count}"
    for seed in range(count):
        write_scenario(replace(generate_scenario(seed, 10, 0.5), name=str(seed)), scenarios / str(seed))
    peak = max(sample.megabytes for sample in watch(scenarios, out, seconds))
    rows = open_results(out).table("scenarios").to_pylist()
    solved, cells = sum(row["points"] > 0 for row in rows), sum(row["cells"] for row in rows)
    files = sum(path.is_file() for path in out.rglob("*"))
    print(f"| {count} | {solved} | {cells:,} | {files:,} | {files / count:.1f} | {peak:.0f} MB |", flush=True)
    return peak


def measure_tasks(root: Path, trains: int, seconds: float) -> None:
    scenario, out = root / f"trains-{trains}", root / f"out-trains-{trains}"
    write_scenario(generate_scenario(0, trains), scenario)
    samples = watch(scenario, out, seconds)
    first, last = samples[len(samples) // 3], samples[-1]  # past the start of Ray
    cost = (last.cpu_seconds - first.cpu_seconds) / (last.tasks - first.tasks)
    lengths = open_results(out).table("cells")["seconds"].to_numpy()[first.tasks : last.tasks]
    print(f"| {trains} | {1000 * cost:.0f} ms | {lengths.mean():.2f} s | {lengths.mean() / cost:.0f} |")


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
        print("| trains | driver's CPU a task | mean task | workers that one driver can feed |")
        print("| --- " * 4 + "|")
        for trains in (40, 146):
            measure_tasks(Path(folder), trains, arguments.task_run)


if __name__ == "__main__":
    main()
