"""Does robustness predict knock-on delay, and what does 1% of profit buy? For both measures.

python benchmarks/robustness_study.py [--seconds 40] SCENARIO...
"""

import argparse

import numpy as np
from scipy.stats import spearmanr

from trackalloc import FrontierOptions, compute_frontier, read_scenario
from trackalloc.analysis.delays import DelayModel
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.simulation import Simulator, estimate
from trackalloc.frontier.choice import within_loss

MAX_LOSS = 0.10
COLUMNS = (
    "scenario",
    "measure",
    "points",
    "correlation",
    "within 2%",
    "profit given up",
    "trains",
    "knock-on min per train",
    "change",
    "punctual",
)


def study(path: str, measure: str, seconds: float) -> list[str]:
    scenario = read_scenario(path, measure=measure)
    points = compute_frontier(scenario, time_limit=seconds, options=FrontierOptions(max_loss=MAX_LOSS)).points
    simulator = Simulator(Rules(scenario), DelayModel())
    runs = [simulator.run(point.timetable) for point in points]
    per_train = np.array([run.knock_on_minutes / run.trains for run in runs])
    robustness = np.array([point.robustness for point in points])
    loss = np.array([1 - point.profit / points[0].profit for point in points])
    bought = points.index(within_loss(points, 0.01))
    before, after = per_train[0].mean(), per_train[bought].mean()
    change = estimate((per_train[bought] - per_train[0]) / before)

    def correlation(max_loss: float) -> str:
        kept = loss <= max_loss
        return f"{spearmanr(robustness[kept], per_train[kept].mean(axis=1)).statistic:+.2f}"

    return [
        scenario.name,
        measure,
        str(len(points)),
        correlation(MAX_LOSS),
        correlation(0.02),
        f"{loss[bought]:.2%}",
        f"{runs[0].trains} → {runs[bought].trains}",
        f"{before:.2f} → {after:.2f}",
        f"{change.mean:+.1%} ±{100 * (change.high - change.mean):.1f}",
        " → ".join(f"{runs[k].punctual_trains.mean() / runs[k].trains:.1%}" for k in (0, bought)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--seconds", type=float, default=40, help="for each frontier, on one worker")
    arguments = parser.parse_args()
    print("|", " | ".join(COLUMNS), "|\n|" + " --- |" * len(COLUMNS))
    for path in arguments.scenarios:
        for measure in ("buffer", "shortfall"):
            print("|", " | ".join(study(path, measure, arguments.seconds)), "|", flush=True)


if __name__ == "__main__":
    main()
