"""Causes random faults in a real run on a cluster with results in S3, and checks that nothing is lost.

    python -m benchmarks.soak [--faults 100] [--seed 0]

Faults follow each other within seconds, and every driver must store more work. All along, every table must be
readable, and every point that was ever seen stored must be there with its timetable, or be dominated by one
that is. The seed fixes the faults but not their moments.
It needs the `test` extra, and exits with 1 if anything was wrong.
"""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.soak.faults import FAULTS
from benchmarks.soak.testbed import OUT, SoakFailure, Testbed, running
from trackalloc.scenario.generator import generate_scenario
from trackalloc.scenario.writer import write_scenario
from trackalloc.solver.warm_up import warm_up

_TRAINS = (28, 32, 36)  # few enough for short tasks; with 20, a frontier is finished in a minute
_LONGEST_PAUSE_SECONDS = 1.5


class Trial(NamedTuple):
    """How many points were newly lost, and files newly unreadable, between one fault and the next."""

    lost: int
    unreadable: int


def try_fault(kind: str, testbed: Testbed, rng: Random) -> Trial:
    """Causes one fault, and watches the results for a moment longer."""
    monitor = testbed.monitor
    lost, unreadable = len(monitor.lost), len(monitor.unreadable)
    FAULTS[kind](testbed, rng)
    testbed.wait(rng.uniform(0, _LONGEST_PAUSE_SECONDS))
    return Trial(len(monitor.lost) - lost, len(monitor.unreadable) - unreadable)


def finish_and_verify(testbed: Testbed, scenarios: Path) -> None:
    """Lets the last run reach its time limit, and has `verify` check all that is stored."""
    testbed.await_progress()
    testbed.stop(0)
    testbed.look()
    for scenario in sorted(scenarios.iterdir()):
        if not testbed.monitor.seen[scenario.name]:
            raise SoakFailure(f"{scenario.name} has no timetable")
        with testbed.command("verify", scenario, OUT, log=f"verify-{scenario.name}") as verify:
            if verify.wait():
                raise SoakFailure(verify.output)
            print(verify.output.strip(), file=sys.stderr)


def print_table(trials: dict[str, list[Trial]]) -> None:
    """Prints a Markdown table with a row for each kind of fault."""
    print("| fault | times | points lost | files unreadable |")
    print("| --- " * 4 + "|")
    for kind in filter(trials.get, FAULTS):
        lost, unreadable = zip(*trials[kind], strict=True)
        print(f"| {kind} | {len(lost)} | {sum(lost)} | {sum(unreadable)} |")


def soak(home: Path, options: argparse.Namespace) -> list[str]:
    """Runs the test in the folder `home`, and returns a line for each thing that went wrong."""
    for seed, trains in enumerate(_TRAINS):
        scenario = replace(generate_scenario(seed, trains, 0.5), name=f"trains-{trains}")
        write_scenario(scenario, home / "scenarios" / scenario.name)
    rng, trials, wrong, began = Random(options.seed), defaultdict(list), [], time.monotonic()
    kinds = (list(FAULTS) * options.faults)[: options.faults]
    rng.shuffle(kinds)
    with running(home, home / "scenarios", options.nodes, options.time_limit) as testbed:
        try:
            testbed.await_progress()
            for number, kind in enumerate(kinds, 1):
                print(f"{time.monotonic() - began:4.0f} s  fault {number}: {kind}", file=sys.stderr)
                trials[kind].append(try_fault(kind, testbed, Random(rng.random())))
            finish_and_verify(testbed, home / "scenarios")
        except SoakFailure as error:
            wrong.append(str(error))
    monitor = testbed.monitor
    print_table(trials)
    print(
        f"\n{testbed.runs} runs in {time.monotonic() - began:.0f} s stored {monitor.cells:,} cells. Of "
        f"{sum(map(len, monitor.seen.values())):,} points seen stored, {len(monitor.lost)} were lost."
    )
    found = {"lost": monitor.lost, "unreadable": monitor.unreadable, "failed": monitor.failed}
    return wrong + [f"{what}: {item}" for what, items in found.items() for item in sorted(items)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--nodes", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--keep-logs", action="store_true", help="also if nothing was wrong")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the cluster is ended too
    warm_up()
    home = Path(tempfile.mkdtemp(prefix="soak-", dir="/tmp"))  # Ray's sockets need a short path
    wrong = soak(home, options)
    if wrong or options.keep_logs:
        print(*wrong, f"logs: {home}", sep="\n", file=sys.stderr)
    else:
        shutil.rmtree(home)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
