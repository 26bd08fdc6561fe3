"""How the trains, operators and tracks fare in one timetable."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from trackalloc.analysis.explaining.explain import Explanation, explain
from trackalloc.analysis.outcomes import OUTCOMES, tight_minutes, tightest_tracks
from trackalloc.analysis.sentence import Headline
from trackalloc.api.inputs import as_timetable, verifier_for
from trackalloc.errors import InputError
from trackalloc.frontier.choice import most_profitable
from trackalloc.results.headline import headline_of, judge_of
from trackalloc.results.select import Selection
from trackalloc.results.summary import Score
from trackalloc.results.tables import Row, of_solutions
from trackalloc.results.trains import totals_by, trains_table
from trackalloc.scenario.display import Tabular, listed
from trackalloc.scenario.spelling import did_you_mean

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned

_TIGHTEST = 10
_KEYS = ["scenario", "solution"]


@dataclass(frozen=True)
class Outcomes(Tabular):
    """`trains` has the columns of the stored table. The totals put those who lose most profit first."""

    trains: pa.Table = field(repr=False)
    operators: pa.Table = field(repr=False)
    train_types: pa.Table = field(repr=False)
    tightest_tracks: pa.Table = field(repr=False)
    tight_minutes: float

    def to_table(self) -> pa.Table:
        return self.trains

    def __str__(self) -> str:
        outcomes = self.trains["outcome"].to_pylist()
        return ", ".join(f"{outcomes.count(kind):,} {kind.replace('_', ' ')}" for kind in OUTCOMES)


class Portrait(NamedTuple):
    """A stored timetable. `best` is the most profitable one, and `simulated` its row of `simulations`."""

    outcomes: Outcomes
    headline: Headline
    best: Score
    simulated: Row | None


def outcomes(timetable: "Planned") -> Outcomes:
    """Each train's outcome, the totals by operator and by type, and the ten tightest tracks."""
    timetable = as_timetable(timetable)
    scenario = timetable.scenario
    trains = trains_table(verifier_for(scenario), [timetable]).drop_columns(_KEYS)
    rows = [row | {"value": t.value} for row, t in zip(trains.to_pylist(), scenario.trains, strict=True)]
    tracks = tightest_tracks(timetable, verifier_for(scenario).buffer_minutes(timetable), _TIGHTEST)
    return Outcomes(
        trains,
        pa.Table.from_pylist(totals_by("operator", rows)),
        pa.Table.from_pylist(totals_by("train_type", rows)),
        pa.Table.from_pylist([row._asdict() | {"track": scenario.tracks[row.track].id} for row in tracks]),
        tight_minutes(scenario.settings),
    )


def portrait(chosen: Selection) -> Portrait:
    choices = chosen.choices
    stored = of_solutions(choices.results.table("simulations", choices.name), [chosen.point.solution])
    return Portrait(
        outcomes(chosen.point),
        headline_of(judge_of(choices, verifier=verifier_for(chosen.scenario)), chosen),
        most_profitable(choices.scores),
        next(iter(stored.drop_columns(_KEYS).to_pylist()), None),
    )


def explain_stored(chosen: Selection, train: str) -> Explanation:
    """Also knows the trains that a study has taken out of the scenario."""
    choices = chosen.choices
    if train in choices.cancelled:
        return Explanation(train, "cancelled", None, None, barred_by=(cancellation(chosen),))
    known = [*(t.id for t in chosen.scenario.trains), *choices.cancelled]
    if train not in known:
        raise InputError(f"scenario {choices.name!r} has no train {train!r}{did_you_mean(train, known)}")
    return explain(chosen.point.timetable, train)


def cancellation(chosen: Selection) -> str:
    """Why a variant lacks its cancelled trains. The results do not tell these causes apart."""
    row, dropped = chosen.choices.row, "dropped by the study, or bound to a train that is"
    if row["closed_tracks"] and row["closure_start_s"] is None:
        return f"left without a route by the closure of {listed(row['closed_tracks'], 4)} (or {dropped})"
    return dropped
