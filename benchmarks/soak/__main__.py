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
from benchmarks.soak.rig import OUT, Broken, Rig, running
from trackalloc.scenario.generator import generate_scenario
from trackalloc.scenario.writer import write_scenario
from trackalloc.solver.warm_up import warm_up

_TRAINS = (28, 32, 36)  # few enough for short tasks; with 20, a frontier is finished in a minute
_LONGEST_CALM_SECONDS = 1.5


class Trial(NamedTuple):
    """What was first found wrong between one fault and the next."""

    lost: int
    unreadable: int


def try_fault(kind: str, rig: Rig, chance: Random) -> Trial:
    witness = rig.witness
    lost, unreadable = len(witness.lost), len(witness.unreadable)
    FAULTS[kind](rig, chance)
    rig.wait(chance.uniform(0, _LONGEST_CALM_SECONDS))
    return Trial(len(witness.lost) - lost, len(witness.unreadable) - unreadable)


def conclude(rig: Rig, scenarios: Path) -> None:
    """The last run ends at its time limit, and `verify` checks all that is stored."""
    rig.await_progress()
    rig.stop(0)
    rig.look()
    for scenario in sorted(scenarios.iterdir()):
        if not rig.witness.seen[scenario.name]:
            raise Broken(f"{scenario.name} has no timetable")
        with rig.command("verify", scenario, OUT, log=f"verify-{scenario.name}") as verify:
            if verify.wait():
                raise Broken(verify.output)
            print(verify.output.strip(), file=sys.stderr)


def print_table(trials: dict[str, list[Trial]]) -> None:
    print("| fault | times | points lost | files unreadable |")
    print("| --- " * 4 + "|")
    for kind in filter(trials.get, FAULTS):
        lost, unreadable = zip(*trials[kind], strict=True)
        print(f"| {kind} | {len(lost)} | {sum(lost)} | {sum(unreadable)} |")


def soak(home: Path, options: argparse.Namespace) -> list[str]:
    """Returns what was wrong."""
    for seed, trains in enumerate(_TRAINS):
        scenario = replace(generate_scenario(seed, trains, 0.5), name=f"trains-{trains}")
        write_scenario(scenario, home / "scenarios" / scenario.name)
    chance, trials, wrong, began = Random(options.seed), defaultdict(list), [], time.monotonic()
    kinds = (list(FAULTS) * options.faults)[: options.faults]
    chance.shuffle(kinds)
    with running(home, home / "scenarios", options.nodes, options.time_limit) as rig:
        try:
            rig.await_progress()
            for number, kind in enumerate(kinds, 1):
                print(f"{time.monotonic() - began:4.0f} s  fault {number}: {kind}", file=sys.stderr)
                trials[kind].append(try_fault(kind, rig, Random(chance.random())))
            conclude(rig, home / "scenarios")
        except Broken as error:
            wrong.append(str(error))
    witness = rig.witness
    print_table(trials)
    print(
        f"\n{rig.runs} runs in {time.monotonic() - began:.0f} s stored {witness.cells:,} cells. Of "
        f"{sum(map(len, witness.seen.values())):,} points seen stored, {len(witness.lost)} were lost."
    )
    found = {"lost": witness.lost, "unreadable": witness.unreadable, "failed": witness.failed}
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
