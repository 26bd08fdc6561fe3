"""Solves the Norwegian instances with trackalloc and CP-SAT, one at a time, and prints a Markdown table.

FOLDER holds the instance files and `best_known.csv`, with the columns name, file, delay_without_conflicts_s,
upper_s, proven and zero_run_times. A cost is in seconds of delay; a star marks a proof.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.norway.convert import Instance, convert, read_index
from benchmarks.peers.jobs import Runner, Trace
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.writer import write_scenario

SOLVERS = {"trackalloc": "trackalloc", "cpsat": "CP-SAT"}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.norway", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER")
    add("names", nargs="*", help="instances; by default all that are closed")
    add("--seconds", type=float, default=20.0, help="each solver's limit for an instance")
    add("--cpsat-workers", type=int, default=8, help="CP-SAT's threads")
    add("--cpsat-python", default=sys.executable, help="a Python that has ortools and this checkout")
    add("--work", type=Path, help="keeps the scenarios and the finished jobs, so that a run can be resumed")
    return parser.parse_args()


def outcome(
    instance: Instance, scenario: Scenario, trace: Trace, seconds: float
) -> tuple[float, bool, float]:
    """The cost, whether it is proven, and the time taken."""
    value, bound = trace.at(seconds)
    if value is None:
        return float("inf"), False, seconds
    proven = bound is not None and bound < value + 0.5
    return instance.cost(scenario, value), proven, trace.events[-1]["seconds"]


def compare(options: argparse.Namespace, work: Path) -> None:
    runner, results = Runner(options.cpsat_python, work / "jobs.jsonl"), {solver: [] for solver in SOLVERS}
    chosen = [
        i for i in read_index(options.folder) if (i.name in options.names if options.names else i.closed)
    ]
    print(f"| instance | trains | published | {' | '.join(SOLVERS.values())} |\n|{' --- |' * 5}")
    for instance in chosen:
        scenario, cells = convert(instance), []
        write_scenario(scenario, work / instance.name)
        for solver, found in results.items():
            terms = {"limit": options.seconds, "workers": options.cpsat_workers}
            terms = terms if solver == "cpsat" else {"ladder": [options.seconds]}
            trace = runner.run(solver=solver, scenario=str(work / instance.name), alpha=1.0, **terms)
            cost, proven, seconds = outcome(instance, scenario, trace, options.seconds)
            found.append((cost - instance.best_s, instance.zero_runs * len(scenario.trains), proven, seconds))
            cells.append(f"{cost:,.0f}{'*' * proven} in {seconds:.1f} s")
        published = f"{instance.best_s:,}{'*' * instance.closed}"
        print(f"| {instance.name} | {len(scenario.trains)} | {published} | {' | '.join(cells)} |", flush=True)
    for solver, found in results.items():
        excess, allowance, proven, seconds = zip(*found, strict=True)
        matched = sum(more <= 0 for more in excess)
        near = sum(0 < more <= most for more, most in zip(excess, allowance, strict=True))
        print(
            f"\n{SOLVERS[solver]}: {matched} of {len(found)} at or below the published cost, {near} more"
            f" within what runs of 0 s can add; {sum(proven)} proven; {sum(seconds):.0f} s in all."
        )


if __name__ == "__main__":
    arguments = parse()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.work or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        compare(arguments, folder)
