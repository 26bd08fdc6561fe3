"""Finds the timetable that a command names: among results by a selector, or in a file."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.api.inputs import as_results
from trackalloc.errors import InputError
from trackalloc.formats.spreadsheets.read import read_timetable
from trackalloc.log import AS_NOTE, logger
from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.api.inputs import Stored
    from trackalloc.results.select import Choices, Selection
    from trackalloc.results.summary import Score


class Selector(NamedTuple):
    """With nothing set, it picks the knee of the only scenario."""

    scenario: str | None = None
    knee: bool = False
    max_loss: float | None = None
    solution: str | None = None


def choose(results: "Stored", selector: Selector) -> "Selection":
    with whole_imports():
        from trackalloc.results.select import select

    name, knee, max_loss, solution = selector
    return select(as_results(results), name, knee=knee, max_loss=max_loss, solution=solution)


class Reference:
    """One timetable: a file, or results and a selector."""

    def __init__(self, location: str | Path, selector: Selector, encoding: str | None) -> None:
        self.location, self._selector, self._encoding = location, selector, encoding
        self._chosen: dict[str | None, tuple[Choices, Score]] = {}
        self.stored = names_results(location)
        if not self.stored and selector != Selector():
            raise InputError(f"{location} is one timetable, so there is nothing to select among")

    def under_its_settings(self, scenario: Scenario, fixed: Collection[str]) -> Scenario:
        """The step and the routes decide what is valid, so results bring their own unless `fixed`."""
        if not self.stored:
            return scenario
        row = self._choice(scenario.name)[0].row
        theirs = {name: row[name] for name in ("step_seconds", "max_routes") if name not in fixed}
        return replace(scenario, settings=replace(scenario.settings, **theirs))

    def refuse_inside(self, out: str | None) -> None:
        """A run that wrote there would replace the timetable that it is to keep, and so could not resume."""
        if (
            self.stored
            and out
            and Path(out).expanduser().resolve() == Path(self.location).expanduser().resolve()
        ):
            raise InputError("--keep and --out name the same results; write to another folder")

    def timetable(self, verifier: Verifier) -> Timetable:
        if not self.stored:
            return read_file(self.location, verifier, self._encoding)
        with whole_imports():
            from trackalloc.results.tables import restore_timetable

        choices, score = self._choice(verifier.scenario.name)
        try:
            return restore_timetable(verifier.scenario, choices.legs(score))
        except ValueError as error:
            raise InputError(
                f"the timetable does not belong to {verifier.scenario.name!r}: {error}"
            ) from None

    def _choice(self, own_name: str) -> "tuple[Choices, Score]":
        """From the scenario that the selector names; else the one of this name; else the only one."""
        with whole_imports():
            from trackalloc.results.select import Choices, pick

        results = as_results(self.location)
        name = self._selector.scenario or (own_name if results.row(own_name) else None)
        if name not in self._chosen:
            score, reason, caveat = pick(choices := Choices(results, name), *self._selector[1:])
            self._chosen[name] = choices, score
            logger.info(f"holding fixed timetable {score.solution[:8]} of {choices.name} ({reason})")
            if caveat:
                logger.info(caveat, extra=AS_NOTE)
        return self._chosen[name]


def read_file(path: str | Path, verifier: Verifier, encoding: str | None) -> Timetable:
    timetable, warnings = read_timetable(Path(path), verifier.rules, encoding)
    for warning in warnings:
        logger.warning(warning)
    return timetable


def names_results(location: str | Path) -> bool:
    """Whether a place that holds results or one timetable holds results. A missing one goes by its name."""
    path = Path(location).expanduser()
    return "://" in str(location) or path.is_dir() or not (path.exists() or path.suffix)
