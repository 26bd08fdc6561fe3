"""Puts a clash of mandatory trains into words."""

from collections.abc import Iterator

import numpy as np

from trackalloc.graphs.network import Network
from trackalloc.scenario.clock import format_clock
from trackalloc.scenario.links import closure_name, link_name
from trackalloc.scenario.model import Link, Scenario
from trackalloc.solver.clash import Clash


def describe(scenario: Scenario, network: Network, clash: Clash) -> str:
    names = [scenario.trains[train].id for train in clash.trains]
    where = " and ".join(_places(scenario, network, clash))
    rules = " and ".join(
        [
            *(_link(scenario.links[k]) for k in clash.links),
            *(closure_name(scenario.closures[k]) for k in clash.closures),
        ]
    )
    if len(names) > 1:
        causes = (where and f"they compete {where}", rules and f"they are held by {rules}")
        text = f"mandatory trains {', '.join(names)} cannot all run: {', and '.join(filter(None, causes))}"
    elif where or rules:
        causes = (where and f"it waits in vain {where}", rules and f"it is held by {rules}")
        text = f"mandatory train {names[0]} cannot run: {', and '.join(filter(None, causes))}"
    else:
        limits = _hard_times(scenario, clash)
        text = f"mandatory train {names[0]} cannot reach its stops within its time windows{limits}"
    return "; ".join((text, *_why_mandatory(scenario, names)))


def _places(scenario: Scenario, network: Network, clash: Clash) -> Iterator[str]:
    runs, step_s = network.runs, scenario.settings.step_seconds
    places: dict[str, list[int]] = {}
    for run in clash.on_tracks:
        places.setdefault(f"on track {scenario.tracks[runs.track[run]].id}", []).append(run)
    for run in clash.at_stations:
        track = scenario.tracks[runs.track[run]]
        station = track.to_station if runs.reverse[run] else track.from_station
        places.setdefault(f"for room at station {station}", []).append(run)
    last = runs.first + np.diff(runs.slot_start) - 1
    for place, members in places.items():
        yield f"{place} {_span(int(runs.first[members].min()) * step_s, int(last[members].max()) * step_s)}"


def _span(start_s: int, end_s: int) -> str:
    return f"({format_clock(start_s)} to {format_clock(end_s)})"


def _link(link: Link) -> str:
    minutes = f"at least {link.min_minutes:g}"
    if link.max_minutes is not None:
        minutes = " to ".join(dict.fromkeys((f"{link.min_minutes:g}", f"{link.max_minutes:g}")))
    return f"{link_name(link)} ({minutes} min)"


def _hard_times(scenario: Scenario, clash: Clash) -> str:
    stops = scenario.trains[clash.trains[0]].stops
    limits = (
        limit for s in stops for limit in (s.max_dwell_minutes, s.earliest_departure_s, s.latest_arrival_s)
    )
    return ", hard times and longest dwells" if any(limit is not None for limit in limits) else ""


def _why_mandatory(scenario: Scenario, names: list[str]) -> list[str]:
    """The `together` links that lead from a train marked mandatory to each of these."""
    cause: dict[str, tuple[str, Link] | None] = {t.id: None for t in scenario.trains if t.mandatory}
    together, known = [link for link in scenario.links if link.together], 0
    while known < len(cause):
        known = len(cause)
        for link in together:
            for a, b in ((link.first_train, link.second_train), (link.second_train, link.first_train)):
                if a in cause:
                    cause.setdefault(b, (a, link))
    reasons = {}
    for name in names:
        while (step := cause.get(name)) is not None:
            reasons[name] = f"{name} must run together with {step[0]}, by {_link(step[1])}"
            name = step[0]
    return list(reasons.values())
