"""Seconds for each unit of counted work, by stage of the solver. The weights are in `solver/work.py`.

python benchmarks/work.py SCENARIO... [--units 4] [--alphas 1 0.3] [--measure delay] [--step-seconds 10]
"""

import argparse
import math
from collections import Counter

import trackalloc
from trackalloc.graphs.build import build_network
from trackalloc.solver.cell import Cell
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.task import run_task
from trackalloc.solver.task_types import Task
from trackalloc.solver.warm_up import warm_up

SHORTEST_SECONDS = 0.05
"""A stage that takes less in all says little, and is left out."""


def measure(scenario: trackalloc.Scenario, alpha: float, units: float) -> str:
    network = build_network(scenario, repeatable=True)
    outcome = run_task(
        network, Task(Cell(alpha), math.inf, sample=build_sample(scenario, network), work=units)
    )
    seconds, work = Counter(), Counter()
    for turn in outcome.turns:
        seconds[turn.stage] += turn.seconds
        work[turn.stage] += turn.work
    stages = (
        f"{name} {taken / work[name]:.2f}" for name, taken in seconds.items() if taken > SHORTEST_SECONDS
    )
    cells = scenario.name, alpha, f"{outcome.spent:.2f}", f"{outcome.seconds / outcome.spent:.2f}"
    return f"| {' | '.join(map(str, cells))} | {', '.join(stages)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--units", type=float, default=4)
    parser.add_argument("--alphas", type=float, nargs="+", default=[1, 0.3])
    parser.add_argument("--measure")
    parser.add_argument("--step-seconds", type=int)
    given = parser.parse_args()
    print("| scenario | alpha | units | seconds a unit | by stage |\n|" + " --- |" * 5)
    for path in given.scenarios:
        scenario = trackalloc.read_scenario(path, measure=given.measure, step_seconds=given.step_seconds)
        warm_up(scenario.settings.measure)
        for alpha in given.alphas:
            print(measure(scenario, alpha, given.units), flush=True)


if __name__ == "__main__":
    main()
