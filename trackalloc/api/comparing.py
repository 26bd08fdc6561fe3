"""Compares two timetables: which trains differ, and what the difference costs and gains."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.evaluation import compare as changes
from trackalloc.analysis.evaluation.compare import CHANGES as CHANGES
from trackalloc.analysis.evaluation.compare import Comparison
from trackalloc.analysis.evaluation.sentence import describe_trade_off
from trackalloc.analysis.evaluation.trade_off import Evaluator, NamedTimetable
from trackalloc.analysis.verification.verifier import Verdict
from trackalloc.api.inputs import TimetableLike, as_timetable, names_results, select_timetable, verifier_for
from trackalloc.api.timetables import read_timetable, requested_timetable, verify
from trackalloc.errors import InputError
from trackalloc.frontier.choice import Selector
from trackalloc.results.headline import evaluator_of
from trackalloc.results.select import Selection
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.reading.source import is_scenario
from trackalloc.scenario.timetable import Timetable


class Side(NamedTuple):
    """One of the two timetables. It is either `chosen` from results, or has a `name` and a `verdict`."""

    timetable: Timetable
    chosen: Selection | None = None
    name: str | None = None
    verdict: Verdict | None = None

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields that `compare --json` prints for this side."""
        scored = self.chosen.point if self.chosen else self.verdict
        figures = {name: getattr(scored, name) for name in ("profit", "robustness")}
        return {"scenario": self.timetable.scenario.name, "solution": self.timetable.solution} | figures


def compare(first: TimetableLike, second: TimetableLike) -> Comparison:
    """Lists the trains that are added, dropped, moved and rerouted from one timetable to another.

    If both belong to the same scenario, the result's `sentence` gives the change in profit and in delays.

    Args:
        first: The timetable to start from, or a point of a frontier, or a solution.
        second: The timetable to compare with it.
    """
    return compare_sides(Side(as_timetable(first)), Side(as_timetable(second)))


def compare_sides(first: Side, second: Side) -> Comparison:
    """Compares two sides. Stored results bring the delay model of their last simulation."""
    found, scenario = changes.compare(first.timetable, second.timetable), second.timetable.scenario
    if first.timetable.scenario != scenario:
        return found
    verifier, chosen = verifier_for(scenario), second.chosen or first.chosen
    evaluator = (
        evaluator_of(chosen.choices, None, verifier)
        if chosen
        else Evaluator(verifier, DelayModel.of(scenario))
    )
    trade = evaluator.trade(
        NamedTimetable("the second", second.timetable), NamedTimetable("the first", first.timetable)
    )
    return replace(found, sentence=str(describe_trade_off(trade)))


def find_sides(
    locations: Sequence[str], names: Sequence[str], selectors: Sequence[Selector], encoding: str | None
) -> list[Side]:
    """Finds the two timetables that the arguments of `trackalloc compare` mean.

    `locations` are results and timetable files, or a scenario and then one or two files. `names` are the
    scenarios to take from the results.
    """
    if len(names) > 2 or len(selectors) > 2:
        raise InputError(
            "compare takes two timetables, so give --scenario at most twice, "
            "and at most two of --knee, --max-loss and --solution"
        )
    if _starts_with_scenario(locations):
        if names or selectors:
            raise InputError(
                "--scenario, --knee, --max-loss and --solution choose among results, "
                "but only a scenario and files were given"
            )
        scenario = read_scenario(locations[0], encoding=encoding)
        files = [_from_file(location, scenario, encoding) for location in locations[1:]]
        return files if len(files) == 2 else [_scored("as requested", requested_timetable(scenario)), *files]
    stored = [location for location in locations if names_results(location)]
    if len(locations) > 2 or not stored:
        raise InputError(
            "compare takes one or two results folders, or results and a timetable file, "
            "or a scenario followed by one or two timetable files"
        )
    if len(stored) == len(locations):
        return _both_stored(locations, names, selectors or [Selector(knee=True)])
    if len(names) > 1 or len(selectors) > 1:
        raise InputError(
            "the file is one of the two timetables, so give --scenario at most once, "
            "and at most one of --knee, --max-loss and --solution"
        )
    side = _from_results(stored[0], next(iter(names), None), next(iter(selectors), Selector()))
    scenario = side.timetable.scenario
    return [side if place in stored else _from_file(place, scenario, encoding) for place in locations]


def _starts_with_scenario(locations: Sequence[str]) -> bool:
    """Whether a scenario is followed by files. A workbook that results follow is a timetable instead."""
    return len(locations) > 1 and is_scenario(locations[0]) and not any(map(names_results, locations[1:]))


def _both_stored(folders: Sequence[str], names: Sequence[str], selectors: Sequence[Selector]) -> list[Side]:
    """Picks both sides from results. A lone selector within one scenario is set against the best profit."""
    first, second = ((folders[side], names[side] if names else None) for side in (0, -1))
    if first == second and len(selectors) == 1:
        selectors = [Selector(max_loss=0.0), *selectors]
    return [_from_results(*first, selectors[0]), _from_results(*second, selectors[-1])]


def _from_results(folder: str, name: str | None, selector: Selector) -> Side:
    chosen = select_timetable(folder, selector._replace(scenario=name))
    return Side(chosen.point.timetable, chosen)


def _from_file(path: str, scenario: Scenario, encoding: str | None) -> Side:
    return _scored(path, read_timetable(path, scenario, encoding=encoding))


def _scored(name: str, timetable: Timetable) -> Side:
    return Side(timetable, name=name, verdict=verify(timetable))
