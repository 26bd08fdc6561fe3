"""Checks what a caller passes to an entry point."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.frontier.model import Point
    from trackalloc.results.reader import Results
    from trackalloc.solver.cell import Solution

    Planned = Timetable | Point | Solution
    Stored = Results | str | Path

_prepared: list[tuple[Scenario, Verifier]] = []


def verifier_for(scenario: Scenario) -> Verifier:
    """Validates and prepares a scenario. The last one is kept, for a loop over a frontier's points."""
    for snapshot, verifier in _prepared:
        if verifier.scenario is scenario and snapshot == scenario:
            return verifier
    validate(scenario)
    snapshot = replace(scenario, run_times=dict(scenario.run_times), headways=dict(scenario.headways))
    _prepared[:] = [(snapshot, verifier := Verifier(scenario))]
    return verifier


def as_timetable(given: "Planned") -> Timetable:
    """A point or a solution stands for its timetable."""
    timetable: Any = (
        given if isinstance(given, Timetable | type(None)) else getattr(given, "timetable", given)
    )
    if not isinstance(timetable, Timetable):
        hint = "; read it with read_timetable first" if isinstance(given, str | Path) else ""
        raise InputError(f"expected a Timetable, not {_kind(given if timetable is not None else None)}{hint}")
    scenario = verifier_for(timetable.scenario).scenario
    columns = (
        timetable.train,
        timetable.track,
        timetable.reverse,
        timetable.departure_s,
        timetable.arrival_s,
    )
    if not all(isinstance(column, np.ndarray) and column.shape == columns[0].shape for column in columns):
        raise InputError("the columns of a timetable must be arrays of one length; use Timetable.from_legs")
    for indices, rows in ((timetable.train, scenario.trains), (timetable.track, scenario.tracks)):
        if len(indices) and not 0 <= indices.min() <= indices.max() < len(rows):
            raise InputError(f"the timetable names a train or track that {scenario.name!r} does not have")
    if np.any(np.diff(timetable.train) < 0):
        raise InputError("the legs of a timetable must be ordered by train; use Timetable.from_legs")
    return timetable


def is_stored(given: object) -> bool:
    """Whether it stands for results, and not for one timetable."""
    return isinstance(given, str | Path) or hasattr(given, "folder")


def as_results(given: "Stored") -> "Results":
    with whole_imports():
        from trackalloc.results.reader import Results, open_results

    if not isinstance(given, Results | str | Path):
        raise InputError(f"expected Results or their folder, not {_kind(given)}; run_batch makes them")
    return given if isinstance(given, Results) else open_results(given)


def on_scenario(scenario: Scenario, timetable: Timetable) -> Timetable:
    """The same legs among the trains and tracks of another scenario, matched by id."""
    if timetable.scenario is scenario:
        return timetable
    try:
        return Timetable.from_legs(scenario, timetable.legs())
    except ValueError as error:
        raise InputError(f"the timetable does not belong to {scenario.name!r}: {error}") from None


def _kind(given: object) -> str:
    return "None" if given is None else f"a {type(given).__name__}"
