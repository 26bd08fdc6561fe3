"""What the same profit buys under each measure, judged on days and delay models that no search has seen.

python benchmarks/robustness_study.py [--seconds 8] [--loss 0.01] SCENARIO...
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

from trackalloc import Scenario, Solution, read_scenario, solve_cell
from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.delays.simulator import ScenarioDays, Simulator
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.verification.verifier import added_journey_minutes

DAYS = 20_000
OTHER_MODELS = {"rare, long": DelayModel(0.15, 15), "common, short": DelayModel(1, 1.5)}
COLUMNS = (
    *("scenario", "timetable", "profit", "trains", "journey added"),
    *("lateness", "on the sample", "knock-on", "punctual", *OTHER_MODELS),
)


def solutions(scenario: Scenario, loss: float, seconds: float) -> Iterator[tuple[str, Solution]]:
    richest = solve_cell(scenario, 1.0, time_limit=seconds)
    yield "most profitable", richest
    for measure in ("buffer", "shortfall", "delay"):
        problem = replace(scenario, settings=replace(scenario.settings, measure=measure))
        yield (
            f"`{measure}`",
            solve_cell(problem, 0.0, min_profit=(1 - loss) * richest.profit, time_limit=seconds),
        )


def study(scenario: Scenario, loss: float, seconds: float) -> Iterator[list[str]]:
    """Minutes are for each train that runs."""
    rules = Rules(scenario)
    models = DelayModel.of(scenario), *OTHER_MODELS.values()
    sample, simulators = (
        ScenarioDays(rules),
        [Simulator(rules, replace(m, replications=DAYS)) for m in models],
    )
    for k, (label, solution) in enumerate(solutions(scenario, loss, seconds)):
        timetable, trains = solution.timetable, solution.timetable.trains_scheduled
        own, *others = (simulator.run(timetable) for simulator in simulators)
        yield [
            "" if k else f"`{scenario.name}`",
            label,
            f"{solution.profit:,.0f}",
            str(trains),
            f"{added_journey_minutes(rules, timetable).sum() / trains:.2f}",
            f"{own.lateness_minutes.mean() / trains:.2f}",
            f"{sample.lateness_minutes(timetable) / trains:.2f}",
            f"{own.knock_on_minutes.mean() / trains:.2f}",
            f"{own.punctual_trains.mean() / trains:.1%}",
            *(f"{other.lateness_minutes.mean() / trains:.2f}" for other in others),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--seconds", type=float, default=8, help="for each timetable, on one core")
    parser.add_argument("--loss", type=float, default=0.01, help="the share of the best profit to give up")
    arguments = parser.parse_args()
    print("|", " | ".join(COLUMNS), "|\n|" + " --- |" * len(COLUMNS))
    for path in arguments.scenarios:
        for row in study(read_scenario(path), arguments.loss, arguments.seconds):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
