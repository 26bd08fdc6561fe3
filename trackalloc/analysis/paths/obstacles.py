"""Warnings about links, hard times and closures that can never be met."""

from collections.abc import Callable, Iterator
from functools import cache, partial

from trackalloc.analysis.paths.feasible_times import (
    FeasibleTimes,
    bars,
    closures_met,
    freedom_of,
    hard_times,
    spread,
)
from trackalloc.analysis.verification.rules import Rules, TimedLink
from trackalloc.scenario.checks.faults import Fault
from trackalloc.scenario.links import Partners, link_name
from trackalloc.scenario.model import Scenario


def find_obstacles(scenario: Scenario) -> Iterator[Fault]:
    """Each link is judged alone, so one that clashes only with other links is left to the solver."""
    rules, partners = Rules(scenario), Partners(scenario.links)
    freedom = cache(partial(freedom_of, rules))
    for i, train in enumerate(scenario.trains):
        limited = any(hard_times(rules.calls[i])) or closures_met(rules, i)
        if (limited or partners.of(train.id)) and not freedom(i).runs:
            yield from _barred(rules, i, partners)
    for n, timed in enumerate(rules.links):
        if fault := _unmet(rules, timed, freedom):
            cause = f"{link_name(timed.link)} can never be met: {fault[1]}"
            yield Fault("links", n, fault[0], f"{cause}; {_cost_of_link(rules, timed, partners)}")


def _barred(rules: Rules, train: int, partners: Partners) -> Iterator[Fault]:
    name, found = rules.scenario.trains[train].id, bars(rules, train)
    group = list(partners.of(name))
    outcome = _no_timetable(rules.scenario, [name, *group])
    if found:
        cause = f"train {name!r} can never run: it is barred by {' and '.join(bar.name for bar in found)}"
        cause += f"; nor can {_listed(group)}, which must run together with it" if group else ""
        if found[0].stop is None:
            yield Fault("trains", train, "train", cause + outcome)
        else:
            yield Fault("stops", (train, found[0].stop), found[0].column, cause + outcome)
    elif group:
        cause = f"train {name!r} cannot keep to its windows, so nor can {_listed(group)} run"
        row = rules.scenario.links.index(partners.of(name)[group[0]])
        yield Fault("links", row, "together", cause + outcome)


def _unmet(
    rules: Rules, timed: TimedLink, freedom: Callable[[int], FeasibleTimes]
) -> tuple[str | None, str] | None:
    """The column and the cause, if two trains that could each run alone have no times that meet the link."""
    first, second, step = freedom(timed.first), freedom(timed.second), rules.step_s
    if not (first.runs and second.runs):
        return None
    offset = second.origin - first.origin
    for a, b in timed.stops:
        starts, ends = (first.arrivals if timed.from_arrival else first.departures)[a], second.departures[b]
        shortest = (offset + _lowest(ends) - starts.bit_length() + 1) * step
        longest = (offset + ends.bit_length() - 1 - _lowest(starts)) * step
        most = longest if timed.max_s is None else timed.max_s
        leave = f"at {rules.calls[timed.second][b].station!r} the trains' possible times"
        if longest < timed.min_s:
            return "min_minutes", f"it needs {timed.min_s / 60:g} min, and {leave} leave {_at_most(longest)}"
        if shortest > most:
            return (
                "max_minutes",
                f"it allows {most / 60:g} min, and {leave} are {shortest / 60:g} min apart or more",
            )
        if not spread(starts, timed.min_s // step - offset, most // step - offset) & ends:
            return None, f"{leave} have gaps, and no two of them are the right time apart"
    return None


def _at_most(seconds: int) -> str:
    if seconds < 0:
        return f"none: the second train is gone at least {-seconds / 60:g} min before the first is there"
    return f"at most {seconds / 60:g}"


def _cost_of_link(rules: Rules, timed: TimedLink, partners: Partners) -> str:
    first, second = timed.link.first_train, timed.link.second_train
    groups = [[name, *partners.of(name)] for name in (first, second)]
    if second in groups[0]:
        return f"they must run together, so neither runs{_no_timetable(rules.scenario, groups[0])}"
    if all(_no_timetable(rules.scenario, group) for group in groups):
        return "both must run, so no timetable exists"
    return "at most one of them runs"


def _no_timetable(scenario: Scenario, lost: list[str]) -> str:
    needed = next((train.id for train in scenario.trains if train.mandatory and train.id in lost), None)
    return "" if needed is None else f" ({needed!r} is mandatory, so no timetable exists)"


def _listed(trains: list[str], most: int = 5) -> str:
    return ", ".join(map(repr, trains[:most])) + (
        f" and {len(trains) - most} more" if len(trains) > most else ""
    )


def _lowest(steps: int) -> int:
    return (steps & -steps).bit_length() - 1
