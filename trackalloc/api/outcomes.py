"""Describes how the trains, the operators and the tracks fare in one timetable."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from trackalloc.analysis.evaluation.outcomes import OUTCOMES, tight_minutes, tightest_tracks
from trackalloc.analysis.evaluation.sentence import Headline
from trackalloc.analysis.explaining.explain import Explanation, explain
from trackalloc.api.inputs import TimetableLike, as_timetable, verifier_for
from trackalloc.errors import InputError
from trackalloc.results.headline import evaluator_of, headline_of
from trackalloc.results.select import Selection
from trackalloc.results.tables import Row, of_solutions
from trackalloc.results.trains import totals_by, trains_table
from trackalloc.scenario.display import Tabular, listed
from trackalloc.scenario.spelling import did_you_mean

_TIGHTEST_TRACKS = 10
_KEY_COLUMNS = ["scenario", "solution"]


@dataclass(frozen=True)
class Outcomes(Tabular):
    """How the trains, the operators and the tracks fare in one timetable.

    `trains` has the columns of the stored table of that name. `operators` and `train_types` are totals, with
    the greatest loss of profit first. A buffer under `tight_minutes` counts as tight.
    """

    trains: pa.Table = field(repr=False)
    operators: pa.Table = field(repr=False)
    train_types: pa.Table = field(repr=False)
    tightest_tracks: pa.Table = field(repr=False)
    tight_minutes: float

    def to_table(self) -> pa.Table:
        """Returns a row for each train."""
        return self.trains

    def __str__(self) -> str:
        outcomes = self.trains["outcome"].to_pylist()
        return ", ".join(f"{outcomes.count(kind):,} {kind.replace('_', ' ')}" for kind in OUTCOMES)


class TimetableDetails(NamedTuple):
    """All that `trackalloc show` says about a stored timetable. `simulated` is its row of `simulations`."""

    chosen: Selection
    outcomes: Outcomes
    headline: Headline
    simulated: Row | None

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields that `show --json` prints."""
        tables = ("trains", "operators", "train_types", "tightest_tracks")
        return {
            "scenario": self.chosen.scenario.name,
            **self.chosen.point.row(),
            "trains_requested": self.headline.trade.trains_requested,
            "cancelled_trains": self.chosen.choices.cancelled,
            "caveat": self.chosen.caveat,
            "headline": self.headline.plain(),
            "simulation": self.simulated,
            **{name: getattr(self.outcomes, name).to_pylist() for name in tables},
        }


def outcomes(timetable: TimetableLike) -> Outcomes:
    """Returns each train's outcome, the totals by operator and by train type, and the ten tightest tracks.

    Args:
        timetable: A timetable, a point of a frontier or a solution.
    """
    timetable = as_timetable(timetable)
    scenario = timetable.scenario
    verifier = verifier_for(scenario)
    trains = trains_table(verifier, [timetable]).drop_columns(_KEY_COLUMNS)
    rows = [row | {"value": t.value} for row, t in zip(trains.to_pylist(), scenario.trains, strict=True)]
    tracks = tightest_tracks(timetable, verifier.rules.buffer_minutes(timetable), _TIGHTEST_TRACKS)
    return Outcomes(
        trains,
        pa.Table.from_pylist(totals_by("operator", rows)),
        pa.Table.from_pylist(totals_by("train_type", rows)),
        pa.Table.from_pylist([row._asdict() | {"track": scenario.tracks[row.track].id} for row in tracks]),
        tight_minutes(scenario.settings),
    )


def timetable_details(chosen: Selection) -> TimetableDetails:
    """Gathers the outcomes of a stored timetable, and simulates it for its headline."""
    choices = chosen.choices
    stored = of_solutions(choices.results.table("simulations", choices.name), [chosen.point.solution])
    simulated = next(iter(stored.drop_columns(_KEY_COLUMNS).to_pylist()), None)
    headline = headline_of(evaluator_of(choices, verifier=verifier_for(chosen.scenario)), chosen)
    return TimetableDetails(chosen, outcomes(chosen.point), headline, simulated)


def explain_stored(chosen: Selection, train: str) -> Explanation:
    """Explains a train of a stored timetable, including one that a study has cancelled."""
    choices = chosen.choices
    if train in choices.cancelled:
        return Explanation(train, "cancelled", None, None, barred_by=(cancellation_cause(chosen),))
    known = [*(t.id for t in chosen.scenario.trains), *choices.cancelled]
    if train not in known:
        raise InputError(f"scenario {choices.name!r} has no train {train!r}{did_you_mean(train, known)}")
    return explain(chosen.point.timetable, train)


def cancellation_cause(chosen: Selection) -> str:
    """Says why a variant lacks its cancelled trains. The results do not record the cause for each train."""
    row, dropped = chosen.choices.row, "dropped by the study, or bound to a train that is"
    if row["closed_tracks"] and row["closure_start_s"] is None:
        return f"left without a route by the closure of {listed(row['closed_tracks'], 4)} (or {dropped})"
    return dropped
