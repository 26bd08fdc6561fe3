"""Turns a caller's arguments into a checked scenario, timetable or results.

The modules that read results are imported late, because they load pyarrow.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.formats.spreadsheets.read import read_timetable
from trackalloc.frontier.choice import Selector
from trackalloc.frontier.model import Point
from trackalloc.log import AS_NOTE, logger
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import Solution

if TYPE_CHECKING:
    from trackalloc.results.reader import Results
    from trackalloc.results.select import Choices, Selection
    from trackalloc.results.summary import Score

TimetableLike = Timetable | Point | Solution
ResultsLike: TypeAlias = "Results | str | Path"
FixedTimetable = Callable[[Verifier], Timetable]
"""Returns the timetable whose trains are to be held fixed, as a timetable of the verifier's scenario."""

_last_verifier: list[tuple[Scenario, Verifier]] = []


def verifier_for(scenario: Scenario) -> Verifier:
    """Validates a scenario and returns its verifier. The last is cached, for loops over a frontier."""
    for snapshot, verifier in _last_verifier:
        if verifier.scenario is scenario and snapshot == scenario:
            return verifier
    validate(scenario)
    snapshot = replace(scenario, run_times=dict(scenario.run_times), headways=dict(scenario.headways))
    _last_verifier[:] = [(snapshot, verifier := Verifier(scenario))]
    return verifier


def as_timetable(given: TimetableLike) -> Timetable:
    """Returns the timetable of a point or a solution, or the timetable itself, after checking its form."""
    timetable: Any = getattr(given, "timetable", given)
    if not isinstance(timetable, Timetable):
        hint = "; read it with read_timetable first" if isinstance(given, str | Path) else ""
        raise InputError(
            f"expected a Timetable, not {_type_name(given if timetable is not None else None)}{hint}"
        )
    scenario = verifier_for(timetable.scenario).scenario
    columns = timetable.train, timetable.track, timetable.reverse, timetable.departure_s, timetable.arrival_s
    if not all(isinstance(column, np.ndarray) and column.shape == columns[0].shape for column in columns):
        raise InputError("the columns of a timetable must be arrays of one length; use Timetable.from_legs")
    for indices, rows in ((timetable.train, scenario.trains), (timetable.track, scenario.tracks)):
        if len(indices) and not 0 <= indices.min() <= indices.max() < len(rows):
            raise InputError(f"the timetable names a train or track that {scenario.name!r} does not have")
    if np.any(np.diff(timetable.train) < 0):
        raise InputError("the legs of a timetable must be ordered by train; use Timetable.from_legs")
    return timetable


def is_stored(given: object) -> bool:
    """Whether an argument means results, and not one timetable."""
    return isinstance(given, str | Path) or hasattr(given, "folder")


def as_results(given: ResultsLike) -> "Results":
    """Opens the results at a location, or returns results that are already open."""
    with uninterrupted_imports():
        from trackalloc.results.reader import Results, open_results

    if not isinstance(given, Results | str | Path):
        raise InputError(
            f"expected Results or their folder, not {_type_name(given)}; run_batch returns Results"
        )
    return given if isinstance(given, Results) else open_results(given)


def on_scenario(scenario: Scenario, timetable: Timetable) -> Timetable:
    """Returns the same timetable in another scenario, with its trains and tracks matched by id."""
    if timetable.scenario is scenario:
        return timetable
    try:
        return Timetable.from_legs(scenario, timetable.legs())
    except ValueError as error:
        raise _foreign_timetable(scenario, error) from None


def as_fixed(given: TimetableLike | None) -> FixedTimetable | None:
    """Checks the form of a timetable that is to be held fixed, if one is given."""
    if given is None:
        return None
    timetable = as_timetable(given)
    return lambda verifier: on_scenario(verifier.scenario, timetable)


def select_timetable(results: ResultsLike, selector: Selector) -> "Selection":
    """Opens results and returns the timetable that the selector picks."""
    with uninterrupted_imports():
        from trackalloc.results.select import select

    return select(as_results(results), selector)


def read_timetable_file(path: str | Path, verifier: Verifier, encoding: str | None) -> Timetable:
    """Reads a timetable of the verifier's scenario, and logs the reader's warnings."""
    timetable, warnings = read_timetable(Path(path), verifier.rules, encoding)
    for warning in warnings:
        logger.warning(warning)
    return timetable


def names_results(location: str | Path) -> bool:
    """Whether a location means results, and not a timetable file. A missing path is judged by its suffix."""
    path = Path(location).expanduser()
    return "://" in str(location) or path.is_dir() or not (path.exists() or path.suffix)


class TimetableSource:
    """Where to find a timetable that is to be held fixed: in a file, or among results with a selector.

    The timetable is read later, for a scenario that may have more trains than the one it was made for.
    """

    def __init__(self, location: str | Path, selector: Selector, encoding: str | None) -> None:
        self._location, self._selector, self._encoding = location, selector, encoding
        self._picked: dict[str | None, tuple[Choices, Score]] = {}
        self._is_results = names_results(location)
        if not self._is_results and selector != Selector():
            raise InputError(
                f"{location} is a single timetable; leave out the options that choose among results"
            )

    @classmethod
    def from_option(
        cls, flag: str, location: str | None, selector: Selector, encoding: str | None
    ) -> "TimetableSource | None":
        """Returns the source that an option names, or None if the option is not given."""
        if location is not None:
            return cls(location, selector, encoding)
        if selector != Selector():
            raise InputError(f"to choose a stored timetable, also name its results with {flag}")
        return None

    def with_run_settings(self, scenario: Scenario, overridden: Collection[str]) -> Scenario:
        """Gives the scenario the time step and the number of routes of the run that made the timetable.

        These two settings decide which timetables are valid. Those that are `overridden` stay as they are.
        """
        if not self._is_results:
            return scenario
        row = self._pick(scenario.name)[0].row
        stored = {name: row[name] for name in ("step_seconds", "max_routes") if name not in overridden}
        return replace(scenario, settings=replace(scenario.settings, **stored))

    def refuse_as_output(self, out: str | None) -> None:
        """Refuses a run into these results, which would replace the timetable and so could not resume."""
        location = Path(self._location).expanduser()
        if self._is_results and out and Path(out).expanduser().resolve() == location.resolve():
            raise InputError("--keep and --out name the same results; write to another folder")

    def timetable(self, verifier: Verifier) -> Timetable:
        """Reads the timetable as one of the verifier's scenario."""
        if not self._is_results:
            return read_timetable_file(self._location, verifier, self._encoding)
        with uninterrupted_imports():
            from trackalloc.results.tables import restore_timetable

        choices, score = self._pick(verifier.scenario.name)
        try:
            return restore_timetable(verifier.scenario, choices.legs(score))
        except ValueError as error:
            raise _foreign_timetable(verifier.scenario, error) from None

    def _pick(self, own_name: str) -> "tuple[Choices, Score]":
        """Picks from the scenario that the selector names, or else from `own_name`, or else the only one."""
        with uninterrupted_imports():
            from trackalloc.results.select import Choices

        results = as_results(self._location)
        name = self._selector.scenario or (own_name if results.row(own_name) else None)
        if name not in self._picked:
            choices = Choices(results, name)
            score, reason, caveat = choices.pick(self._selector)
            self._picked[name] = choices, score
            logger.info(f"timetable {score.solution[:8]} of {choices.name} ({reason}) is held fixed")
            if caveat:
                logger.info(caveat, extra=AS_NOTE)
        return self._picked[name]


def _foreign_timetable(scenario: Scenario, cause: ValueError) -> InputError:
    return InputError(f"the timetable does not belong to {scenario.name!r}: {cause}")


def _type_name(given: object) -> str:
    return "None" if given is None else f"a {type(given).__name__}"
