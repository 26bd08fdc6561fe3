"""What differs between two timetables, and what that costs and buys."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.analysis import compare as changes
from trackalloc.analysis.compare import CHANGES as CHANGES
from trackalloc.analysis.compare import Comparison
from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.sentence import in_words
from trackalloc.analysis.trade import Judge, Named
from trackalloc.analysis.verification.verifier import Verdict
from trackalloc.api.choosing import Selector, choose, names_results
from trackalloc.api.inputs import as_timetable, verifier_for
from trackalloc.api.timetables import read_timetable, requested_timetable, verify
from trackalloc.errors import InputError
from trackalloc.results.headline import judge_of
from trackalloc.results.select import Selection
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.reading.source import is_scenario
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned


class Side(NamedTuple):
    """One of two timetables: `chosen` from results, or else scored here, with its `verdict`."""

    name: str
    timetable: Timetable
    chosen: Selection | None = None
    verdict: Verdict | None = None


def compare(first: "Planned", second: "Planned") -> Comparison:
    """The trains added, dropped, moved and rerouted. Within one scenario, a sentence gives the trade."""
    return compare_sides(Side("the first", as_timetable(first)), Side("the second", as_timetable(second)))


def compare_sides(first: Side, second: Side) -> Comparison:
    found, scenario = changes.compare(first.timetable, second.timetable), second.timetable.scenario
    if first.timetable.scenario != scenario:
        return found
    verifier, chosen = verifier_for(scenario), second.chosen or first.chosen
    judge = judge_of(chosen.choices, None, verifier) if chosen else Judge(verifier, DelayModel.of(scenario))
    trade = judge.trade(Named("the second", second.timetable), Named("the first", first.timetable))
    return replace(found, sentence=str(in_words(trade)))


def find_sides(
    places: Sequence[str], names: Sequence[str], selectors: Sequence[Selector], encoding: str | None
) -> list[Side]:
    """`places` are results and timetable files, or a scenario and then one or two files."""
    if len(names) > 2 or len(selectors) > 2:
        raise InputError("compare takes two timetables: give at most two scenarios and two selectors")
    if is_own_scenario(places):
        if names or selectors:
            raise InputError("--scenario and the selectors choose among results, and none were given")
        scenario = read_scenario(places[0], encoding=encoding)
        files = [_from_file(place, scenario, encoding) for place in places[1:]]
        return files if len(files) == 2 else [_scored("as requested", requested_timetable(scenario)), *files]
    stored = [place for place in places if names_results(place)]
    if len(places) > 2 or not stored:
        raise InputError("give results and a file, two results, or a scenario and then one or two files")
    if len(stored) == len(places):
        return _both_stored((places[0], places[-1]), names, list(selectors) or [Selector(knee=True)])
    if len(names) > 1 or len(selectors) > 1:
        raise InputError("the file is one of the two timetables: give at most one scenario and one selector")
    side = _from_results(stored[0], next(iter(names), None), next(iter(selectors), Selector()))
    scenario = side.timetable.scenario
    return [side if place in stored else _from_file(place, scenario, encoding) for place in places]


def is_own_scenario(places: Sequence[str]) -> bool:
    """A workbook can be a scenario or a timetable; it is the scenario unless results follow it."""
    return len(places) > 1 and is_scenario(places[0]) and not any(map(names_results, places[1:]))


def _both_stored(folders: tuple[str, str], names: Sequence[str], selectors: list[Selector]) -> list[Side]:
    places = [(folders[side], names[side] if names else None) for side in (0, -1)]
    if len(selectors) == 1:
        selectors = [Selector(max_loss=0.0) if places[0] == places[1] else selectors[0], selectors[0]]
    return [_from_results(*place, selector) for place, selector in zip(places, selectors, strict=True)]


def _from_results(folder: str, name: str | None, selector: Selector) -> Side:
    chosen = choose(folder, selector._replace(scenario=name))
    return Side(chosen.reason, chosen.point.timetable, chosen)


def _from_file(path: str, scenario: Scenario, encoding: str | None) -> Side:
    return _scored(path, read_timetable(path, scenario, encoding=encoding))


def _scored(name: str, timetable: Timetable) -> Side:
    return Side(name, timetable, verdict=verify(timetable))
