"""Sums up stored results: how the run went, and how much robustness a loss of profit buys."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from trackalloc.analysis.evaluation.sentence import Headline
from trackalloc.api.inputs import ResultsLike, as_results
from trackalloc.api.options import one_or_more
from trackalloc.frontier.choice import knee_caveat, knee_point, most_profitable
from trackalloc.results.activity import Activity, read_activity
from trackalloc.results.headline import evaluator_of, headline
from trackalloc.results.possessions import Possession, possessions
from trackalloc.results.reader import Results, read_with_retries
from trackalloc.results.select import Choices
from trackalloc.results.summary import (
    LOSSES,
    Score,
    labelled_points,
    price_of_robustness,
    scenario_statuses,
    scores,
)
from trackalloc.results.tables import Row, searched_loss
from trackalloc.scenario.display import Tabular, arrow_table, count

_MOST_HEADLINES = 40
"""A summary of more scenarios has no headlines, since each takes a simulation of two timetables."""


class RunStatus(NamedTuple):
    """The state of the last run into a results folder, and the status of each scenario."""

    run: Activity
    scenarios: list[Row]


@dataclass(frozen=True)
class Summary(Tabular):
    """How much robustness each scenario gains for giving up each share of profit in `losses`.

    `scenarios` has a row for each scenario, and `across` the median gains over all of them. `possessions`
    compare the times at which a study closes tracks. `headlines` sum up each frontier in a sentence.
    """

    run: Activity
    scenarios: list[Row]
    across: list[Row]
    possessions: list[Possession]
    headlines: dict[str, Headline]
    losses: tuple[float, ...] = LOSSES

    def to_table(self) -> pa.Table:
        """Returns a row for each scenario and share of profit."""
        rows = ({**row, **offer} for row in self.scenarios for offer in row["price_of_robustness"])
        return arrow_table(
            rows,
            scenario="string",
            max_loss="float64",
            searched="bool",
            solution="string",
            **dict.fromkeys(("profit", "robustness", "gain"), "float64"),
            **dict.fromkeys(("trains_scheduled", "trains_requested"), "int64"),
            **dict.fromkeys(("moved_minutes", "added_journey_minutes"), "float64"),
        )

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields that `summary --json` prints."""
        headlines = {name: found.plain() for name, found in self.headlines.items()}
        return {
            "scenarios": [row | {"headline": headlines.get(row["scenario"])} for row in self.scenarios],
            "price_of_robustness": self.across,
            "possessions": list(map(_possession_dict, self.possessions)),
        }

    def __str__(self) -> str:
        sentences = (f"{name}: {found}" for name, found in self.headlines.items())
        return "\n".join((f"{count(len(self.scenarios), 'scenario')}; run: {self.run.state}", *sentences))


class KeyPoint(NamedTuple):
    """A point worth showing: an end of the frontier, its knee, or the best within a loss of profit.

    `loss` (a share of profit) and `gain` (of robustness) are measured from the most profitable point.
    `simulated` is its stored row of `simulations`, if it has one.
    """

    label: str
    score: Score
    loss: float | None
    gain: float
    simulated: Row | None


class KeyPoints(NamedTuple):
    """The key points of one scenario. `caveat` says what its knee depends on."""

    points: list[KeyPoint]
    trains_requested: int
    caveat: str | None


def run_status(results: ResultsLike) -> RunStatus:
    """Reads how far a run has come, or how it ended."""
    results = as_results(results)
    return RunStatus(read_activity(results.folder) or Activity("died"), scenario_statuses(results))


def summarise(results: ResultsLike, *, scenarios: Sequence[str] = ()) -> Summary:
    """Says how the run went, and how much robustness 1%, 2%, 5% and 10% of profit buy in each scenario.

    If at most 40 scenarios have timetables, each also gets a sentence about its cost and its delays.

    Args:
        results: Results, or their folder.
        scenarios: The names of the scenarios to include. The default is all of them.
    """
    results = as_results(results)
    names = one_or_more(scenarios)
    for name in names:
        results.known_row(name)  # refuses an unknown name
    rows, across = price_of_robustness(results, set(names or results.names))
    solved = [row["scenario"] for row in rows if row["profit"] is not None]
    headlines = {name: headline_for(results, name) for name in solved if len(solved) <= _MOST_HEADLINES}
    return Summary(run_status(results).run, rows, across, possessions(results, names or None), headlines)


def headline_for(results: Results, name: str) -> Headline:
    """Returns the sentence that sums up a stored scenario's frontier. It simulates two timetables."""

    def read() -> Headline:
        choices = Choices(results, name)
        return headline(evaluator_of(choices), choices)

    return read_with_retries(read)


def any_has_knee(results: Results, names: Iterable[str]) -> bool:
    """Whether the frontier of any of these scenarios has a knee other than its most profitable point."""
    frontiers = (scores(results, name)[name] for name in names)
    return any(knee_point(points) is not most_profitable(points) for points in frontiers if points)


def key_points_of(results: Results, name: str) -> KeyPoints:
    """Reads the key points of a stored scenario."""
    row, points = results.known_row(name), scores(results, name)[name]
    simulated = {found["solution"]: found for found in results.table("simulations", name).to_pylist()}
    best, key_points = most_profitable(points), []
    for point, label in labelled_points(points).items():
        loss = (best.profit - point.profit) / abs(best.profit) if best.profit else None
        gain = point.robustness - best.robustness
        key_points.append(KeyPoint(label, point, loss, gain, simulated.get(point.solution)))
    return KeyPoints(key_points, row["trains_requested"], knee_caveat(points, searched_loss(row)))


def _possession_dict(possession: Possession) -> dict[str, Any]:
    return possession._asdict() | {
        "unclosed": possession.unclosed and possession.unclosed._asdict(),
        "trials": [trial._asdict() for trial in possession.trials],
        "cheapest": [trial.scenario for trial in possession.cheapest],
        "rivals": [trial.scenario for trial in possession.rivals],
    }
