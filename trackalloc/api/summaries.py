"""What stored results come to: how the run went, and what profit buys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from trackalloc.analysis.sentence import Headline
from trackalloc.api.inputs import as_results
from trackalloc.frontier.choice import knee_caveat, most_profitable
from trackalloc.results.activity import Activity, read_activity
from trackalloc.results.headline import headline, judge_of
from trackalloc.results.possessions import Possession, possessions
from trackalloc.results.reader import Results
from trackalloc.results.select import with_choices
from trackalloc.results.summary import LOSSES, Score, landmarks, outcomes, price_of_robustness, scores
from trackalloc.results.tables import Row, searched_loss
from trackalloc.scenario.display import Tabular, arrow_table, count

if TYPE_CHECKING:
    from trackalloc.api.inputs import Stored

MOST_SENTENCES = 40
"""Each takes a simulation of two timetables, and nobody reads more."""


class Status(NamedTuple):
    run: Activity
    scenarios: list[Row]


@dataclass(frozen=True)
class Summary(Tabular):
    """`scenarios` have their status and what 1%, 2%, 5% and 10% of profit buy, and `across` the medians."""

    run: Activity
    scenarios: list[Row]
    across: list[Row]
    possessions: list[Possession]
    headlines: dict[str, Headline]
    losses: tuple[float, ...] = LOSSES

    def to_table(self) -> pa.Table:
        """A row for each scenario and share of profit."""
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

    def __str__(self) -> str:
        sentences = (f"{name}: {found}" for name, found in self.headlines.items())
        return "\n".join((f"{count(len(self.scenarios), 'scenario')}; run: {self.run.state}", *sentences))


class Landmark(NamedTuple):
    """`loss` and `gain` count from the most profitable. `simulated` is its stored row of `simulations`."""

    label: str
    score: Score
    loss: float | None
    gain: float
    simulated: Row | None


class Landmarks(NamedTuple):
    """The few timetables of a scenario that a table should show."""

    points: list[Landmark]
    trains_requested: int
    caveat: str | None


def status(results: "Stored") -> Status:
    results = as_results(results)
    return Status(read_activity(results.folder) or Activity("died"), outcomes(results))


def summarise(results: "Stored", *, scenarios: Sequence[str] = ()) -> Summary:
    """How the run went, and the price of robustness. Up to 40 scenarios get their sentence too."""
    results = as_results(results)
    names = [scenarios] if isinstance(scenarios, str) else scenarios
    for name in names:
        results.known_row(name)
    rows, across = price_of_robustness(results, set(names or results.names))
    solved = [row["scenario"] for row in rows if row["profit"] is not None]
    headlines = {name: headline_for(results, name) for name in solved if len(solved) <= MOST_SENTENCES}
    return Summary(status(results).run, rows, across, possessions(results, names or None), headlines)


def headline_for(results: Results, name: str) -> Headline:
    return with_choices(results, name, lambda choices: headline(judge_of(choices), choices))


def landmarks_of(results: Results, name: str) -> Landmarks:
    row, points = results.known_row(name), scores(results, name)[name]
    simulated = {found["solution"]: found for found in results.table("simulations", name).to_pylist()}
    best, marks = most_profitable(points), []
    for point, label in landmarks(points).items():
        loss = (best.profit - point.profit) / abs(best.profit) if best.profit else None
        gain = point.robustness - best.robustness
        marks.append(Landmark(label, point, loss, gain, simulated.get(point.solution)))
    return Landmarks(marks, row["trains_requested"], knee_caveat(points, searched_loss(row)))
