"""Warnings about links, hard times and closures that can never be met."""

from collections.abc import Iterator
from functools import cache, partial

from trackalloc.analysis.paths.feasible_times import (
    FeasibleTimes,
    barring_limits,
    closures_on_routes,
    dilate,
    feasible_times,
    hard_times,
)
from trackalloc.analysis.rules import Rules, TimedLink
from trackalloc.scenario.checks.validate import Fault
from trackalloc.scenario.display import listed
from trackalloc.scenario.links import TogetherPartners, link_name
from trackalloc.scenario.model import Scenario


def find_obstacles(scenario: Scenario) -> Iterator[Fault]:
    """A warning for each train that a limit bars from running, and for each link that cannot be met.

    Each link is judged alone, so a link that clashes only with other links is left to the solver.
    """
    rules, partners = Rules(scenario), TogetherPartners(scenario.links)
    times_of = cache(partial(feasible_times, rules))
    for i, train in enumerate(scenario.trains):
        limited = any(hard_times(rules.calls[i])) or closures_on_routes(rules, i)
        if (limited or partners.of(train.id)) and not times_of(i).can_run:
            yield from _barred_train(rules, i, partners)
    for n, timed in enumerate(rules.links):
        if fault := _unmet_link(rules, timed, times_of(timed.first), times_of(timed.second)):
            cause = f"{link_name(timed.link)} can never be met: {fault[1]}"
            yield Fault("links", n, fault[0], f"{cause}; {_consequence(rules, timed, partners)}")


def _barred_train(rules: Rules, train: int, partners: TogetherPartners) -> Iterator[Fault]:
    """The warning for a train that cannot run, if a limit is the cause or if it takes partners with it."""
    name, found = rules.scenario.trains[train].id, barring_limits(rules, train)
    group = list(partners.of(name))
    others = listed(map(repr, group), 5)
    outcome = _no_timetable(rules.scenario, [name, *group])
    if found:
        cause = f"train {name!r} can never run: it is barred by {' and '.join(limit.name for limit in found)}"
        cause += f"; that also rules out {others}, which must run together with it" if group else ""
        if found[0].stop is None:
            yield Fault("trains", train, "train", cause + outcome)
        else:
            yield Fault("stops", (train, found[0].stop), found[0].column, cause + outcome)
    elif group:
        cause = f"train {name!r} cannot keep to its windows, which also rules out {others}"
        row = rules.scenario.links.index(partners.of(name)[group[0]])
        yield Fault("links", row, "together", cause + outcome)


def _unmet_link(
    rules: Rules, timed: TimedLink, first: FeasibleTimes, second: FeasibleTimes
) -> tuple[str | None, str] | None:
    """The column to blame and the cause, if two trains can each run alone but can never meet their link."""
    if not (first.can_run and second.can_run):
        return None
    offset, step = second.origin - first.origin, rules.step_s
    for a, b in timed.stops:
        starts, ends = (first.arrivals if timed.from_arrival else first.departures)[a], second.departures[b]
        shortest = (offset + _first_step(ends) - starts.bit_length() + 1) * step
        longest = (offset + ends.bit_length() - 1 - _first_step(starts)) * step
        most = longest if timed.max_s is None else timed.max_s
        at = f"at {rules.calls[timed.second][b].station!r}"
        if longest < timed.min_s:
            gap = _longest_gap(longest, timed)
            return "min_minutes", f"it needs {timed.min_s / 60:g} min, but {at} {gap}"
        if shortest > most:
            gap = f"the trains are at least {shortest / 60:g} min apart"
            return "max_minutes", f"it allows {most / 60:g} min, but {at} {gap}"
        if not dilate(starts, timed.min_s // step - offset, most // step - offset) & ends:
            return None, f"{at} no two possible times of the trains are the right time apart"
    return None


def _longest_gap(seconds: int, timed: TimedLink) -> str:
    if seconds < 0:
        event = "arrives" if timed.from_arrival else "does"
        return f"the second train leaves at least {-seconds / 60:g} min before the first {event}"
    return f"the trains are at most {seconds / 60:g} min apart"


def _consequence(rules: Rules, timed: TimedLink, partners: TogetherPartners) -> str:
    """Says what follows from a link that cannot be met."""
    first, second = timed.link.first_train, timed.link.second_train
    groups = [[name, *partners.of(name)] for name in (first, second)]
    if second in groups[0]:
        return f"they must run together, so neither runs{_no_timetable(rules.scenario, groups[0])}"
    if all(_no_timetable(rules.scenario, group) for group in groups):
        return "both must run, so no timetable exists"
    return "at most one of them can run"


def _no_timetable(scenario: Scenario, lost: list[str]) -> str:
    """A remark that no timetable exists, if one of the `lost` trains is mandatory. Otherwise it is empty."""
    needed = next((train.id for train in scenario.trains if train.mandatory and train.id in lost), None)
    return "" if needed is None else f" ({needed!r} is mandatory, so no timetable exists)"


def _first_step(steps: int) -> int:
    """The lowest bit that is set in a bit set of steps."""
    return (steps & -steps).bit_length() - 1
