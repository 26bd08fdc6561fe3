"""Runs trackalloc, CP-SAT, and the arc model in HiGHS and SCIP, one at a time, and prints Markdown tables.

trackalloc uses one core. Times include building the graphs or the model, but not starting Python.
The peers need `pip install ".[benchmark]"`. Where OR-Tools wants other versions than Ray does, install
the checkout with it in a second environment, and name that one's Python in --cpsat-python.
"""

import argparse
import shutil
import sys
from pathlib import Path

from benchmarks.peers import tables
from benchmarks.peers.jobs import Runner

PARTS = {
    "cells": (tables.against_time, tables.time_to_match),
    "frontier": (tables.hypervolumes,),
    "ablation": (tables.ablation,),
}
PEERS = ("cpsat", "highs", "scip")


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def some_of(known):
    def names(text: str) -> list[str]:
        words = [word for word in text.split(",") if word]
        if not set(words) <= set(known):
            raise argparse.ArgumentTypeError(f"choose from {','.join(known)}")
        return words

    return names


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.peers",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("scenarios", nargs="+", type=lambda text: Path(text).resolve(), help="scenario folders")
    add("--parts", type=some_of(PARTS), default=",".join(PARTS), help="the comparisons to run")
    add("--peers", type=some_of(PEERS), default=",".join(PEERS), help="the solvers to compare with")
    add("--alphas", type=numbers, default="0.1", help="weights of profit")
    add("--ladder", type=numbers, default="0.1,0.2,0.5,1,2,20", help="trackalloc's limits, in seconds")
    add("--cpsat-seconds", type=float, default=60.0, help="CP-SAT's limit for a cell")
    add("--mip-seconds", type=float, default=20.0, help="the limit of HiGHS and of SCIP for a cell")
    add("--frontier-seconds", type=float, default=20.0, help="each solver's total time for a frontier")
    add("--ablation-seconds", type=float, default=2.0, help="the limit for each ablated solve")
    add("--cpsat-workers", type=int, default=8, help="CP-SAT's threads")
    add("--cpsat-python", default=sys.executable, help="a Python that has ortools and this checkout")
    add("--log", type=Path, help="keeps each finished job as a JSON line, and skips the jobs already there")
    options = parser.parse_args()
    for path in options.scenarios:
        if not path.exists():
            parser.error(f"there is no scenario {path}")
    if not (python := shutil.which(options.cpsat_python)):
        parser.error(f"there is no program {options.cpsat_python}")
    options.cpsat_python = str(Path(python).absolute())
    return options


def most_seconds(options: argparse.Namespace) -> float:
    peers = sum(options.cpsat_seconds if peer == "cpsat" else options.mip_seconds for peer in options.peers)
    each = {
        "cells": len(options.alphas) * (sum(options.ladder) + peers),
        "frontier": (1 + len(options.peers)) * options.frontier_seconds,
        "ablation": len(options.alphas) * (1 + len(tables.STAGES)) * options.ablation_seconds,
    }
    return len(options.scenarios) * sum(each[part] for part in options.parts)


def main() -> None:
    options = parse()
    print(f"The limits add up to {most_seconds(options) / 60:.1f} minutes.", file=sys.stderr)
    runner = Runner(options.cpsat_python, options.log)
    for part in options.parts:
        for table in PARTS[part]:
            print("\n".join(table(runner, options)), flush=True)


if __name__ == "__main__":
    main()
