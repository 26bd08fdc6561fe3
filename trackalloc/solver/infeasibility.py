"""Decides whether all mandatory trains can run. If they cannot, it finds a few that clash and says where."""

from collections.abc import Iterator
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np

from trackalloc.graphs.links import build_links
from trackalloc.graphs.network import (
    NO_LIMIT,
    UNUSED,
    Flags,
    HeadwayTables,
    Network,
    Plan,
    empty_plan,
    frozen,
    last_entries,
    offsets,
)
from trackalloc.graphs.part import cut_out
from trackalloc.graphs.track_graph import build_tracks
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.links import closure_name, link_name
from trackalloc.scenario.model import Link, Scenario, Stop
from trackalloc.scenario.times import format_clock
from trackalloc.solver import work
from trackalloc.solver.cell import Cell
from trackalloc.solver.cell_solver import CellSolver
from trackalloc.solver.objective import CellObjective

_FIRST_TRAINS = 8
"""The search for a clash starts from at most this many of the trains that are left out."""


class Clash(NamedTuple):
    """Mandatory trains that cannot all run, even if only these tracks, stations, links and closures bind."""

    trains: list[int]
    on_tracks: list[int]  # the trains' runs on the tracks where they compete
    at_stations: list[int]  # the trains' runs out of the stations where they compete
    links: list[int]
    closures: list[int]


def place_mandatory(
    network: Network, partial: Plan, deadline: float, rng: np.random.Generator, clock: Clock
) -> Plan | Clash | None:
    """Returns a timetable of all the mandatory trains, or a clash, or None if time runs out.

    `partial` is the search's best attempt. The test starts from the trains that this attempt leaves out and
    adds their competitors step by step, so that it finds a small clash without solving a large network.
    """
    runs = network.runs
    running = np.bincount(runs.train, partial != UNUSED, len(runs.mandatory)) > 0
    left_out = np.flatnonzero(runs.mandatory & ~running)
    groups = [np.arange(len(running)) == train for train in left_out[:_FIRST_TRAINS]]
    while groups and clock.now() < deadline:
        for trains in groups:
            share = clock.now() + (deadline - clock.now()) / (2 * len(groups))
            if _solve_alone(network, trains, share, rng, clock) is False:
                return _shrink(network, trains, deadline, rng, clock)
        grown = ((trains, _with_competitors(network, trains)) for trains in groups)
        groups = [more for trains, more in grown if trains.sum() < more.sum() < runs.mandatory.sum()]
    plan = _solve_alone(network, runs.mandatory, deadline, rng, clock)
    return _shrink(network, runs.mandatory.copy(), deadline, rng, clock) if plan is False else plan


def _solve_alone(
    network: Network, trains: Flags, deadline: float, rng: np.random.Generator, clock: Clock
) -> Plan | Literal[False] | None:
    """Returns a plan of only these trains, or False if there is none, or None if time runs out."""
    clock.count(work.survey_units(network))
    part = cut_out(network, trains)
    terms = part.network.runs.terms.copy()
    terms[["value", "rate", "journey_rate"]] = 0
    runs = frozen(part.network.runs._replace(profit=np.zeros(len(part.slot)), terms=terms))
    unpriced = part.network._replace(runs=runs, profit_grid=1.0, profit_scale=0.0)
    solver = CellSolver(unpriced, CellObjective(unpriced, Cell(1.0)), rng, clock)
    solver.start([], None, deadline)
    if solver.search.incumbent is None:
        solver.solve(deadline)
    if solver.search.incumbent is not None:
        return part.outward(solver.search.incumbent, empty_plan(network))
    return False if solver.closed else None


def _with_competitors(network: Network, trains: Flags) -> Flags:
    """About doubles the set with further mandatory trains: linked ones first, then overlapping ones."""
    runs = network.runs
    opens = runs.first - network.tracks.longest[runs.track] - runs.dwell
    closes = runs.first + np.diff(runs.slot_start)
    overlap = np.zeros(len(runs.train))
    for run in np.flatnonzero(trains[runs.train]):
        meets = runs.track == runs.track[run]
        meets |= runs.capped[run] & runs.capped & (runs.room_origin == runs.room_origin[run])
        overlap += meets * np.maximum(np.minimum(closes, closes[run]) - np.maximum(opens, opens[run]), 0)
    closeness = np.bincount(runs.train, overlap, len(trains)).astype(float)
    constraints = network.links.constraints
    for ours, theirs in permutations((constraints["first_train"], constraints["second_train"])):
        closeness[theirs[trains[ours]]] += overlap.sum() + 1
    closeness *= runs.mandatory & ~trains
    closest = np.argsort(-closeness, kind="stable")[: trains.sum() + 2]
    return trains | (np.isin(np.arange(len(trains)), closest) & (closeness > 0))


def _shrink(
    network: Network, trains: Flags, deadline: float, rng: np.random.Generator, clock: Clock
) -> Clash:
    """Makes a clash minimal with a deletion filter, as far as the time allows.

    Each train, link, closure, track and station is dropped in turn, and stays out if the rest still clashes.
    """
    runs = network.runs

    def clashes(relaxed: Network, members: Flags) -> bool:
        now = clock.now()
        until = now + (deadline - now) / 4
        return now < deadline and _solve_alone(relaxed, members, until, rng, clock) is False

    for train in np.flatnonzero(trains):
        rest = trains & (np.arange(len(trains)) != train)
        trains = rest if rest.any() and clashes(network, rest) else trains
    own, constraints = trains[runs.train], network.links.constraints
    inside = trains[constraints["first_train"]] & trains[constraints["second_train"]]
    links = set(constraints["link"][inside].tolist())
    closures = set(network.closures["closure"][np.isin(network.closures["track"], runs.track[own])].tolist())
    for link in sorted(links):
        if clashes(_with_only(network, links - {link}, closures), trains):
            links.remove(link)
    for closure in sorted(closures):
        if clashes(_with_only(network, links, closures - {closure}), trains):
            closures.remove(closure)
    network = _with_only(network, links, closures)
    shared = [j for j in np.unique(runs.track[own]) if len(set(runs.train[own & (runs.track == j)])) > 1]
    held, capped = own & np.isin(runs.track, shared), own & runs.capped
    for track in shared:
        fewer = held & (runs.track != track)
        held = fewer if clashes(_with_own_tracks(network, fewer, capped), trains) else held
    for origin in np.unique(runs.room_origin[capped]):
        fewer = capped & (runs.room_origin != origin)
        capped = fewer if clashes(_with_own_tracks(network, held, fewer), trains) else capped
    members, on_tracks, at_stations = (np.flatnonzero(marked).tolist() for marked in (trains, held, capped))
    return Clash(members, on_tracks, at_stations, sorted(links), sorted(closures))


def _with_only(network: Network, links: set[int], closures: set[int]) -> Network:
    """Returns the network without any links and closures but these."""
    kept = network.closures.copy()
    kept[["start", "end"]][~np.isin(kept["closure"], list(closures))] = -NO_LIMIT
    constraints, rows = (
        part[np.isin(part["link"], list(links))] for part in (network.links.constraints, network.links.rows)
    )
    return frozen(network._replace(links=build_links(network.runs, constraints, rows)[0], closures=kept))


def _with_own_tracks(network: Network, held: Flags, capped: Flags) -> Network:
    """Gives each run that is not `held` a track of its own, and keeps capacities only for `capped` runs."""
    runs, rules = network.runs, network.rules
    ones = np.ones(len(runs.train), np.int64)
    kinds = np.concatenate((rules.kinds, ones))
    all_pairs = np.concatenate((rules.all_pairs, ones == 0))
    headway = np.concatenate((rules.headway, ones))
    wider = frozen(HeadwayTables(offsets(kinds**2), kinds, headway, all_pairs, rules.reward, 0.0, 1))
    track = np.where(held, runs.track, len(rules.kinds) + np.arange(len(ones)))
    apart = frozen(runs._replace(track=track, kind=np.where(held, runs.kind, 0), capped=capped.copy()))
    return network._replace(runs=apart, rules=wider, tracks=build_tracks(apart, wider))


def describe_clash(scenario: Scenario, network: Network, clash: Clash) -> str:
    """Returns a message that names the trains of a clash and what holds them."""
    names = [scenario.trains[train].id for train in clash.trains]
    where = " and ".join(_places(scenario, network, clash))
    links = [_link(scenario.links[k]) for k in clash.links]
    rules = " and ".join(links + [closure_name(scenario.closures[k]) for k in clash.closures])
    if len(names) > 1:
        causes = (where and f"they compete {where}", rules and f"they are held by {rules}")
        text = f"mandatory trains {', '.join(names)} cannot all run: {', and '.join(filter(None, causes))}"
    elif where or rules:
        causes = (where and f"it waits in vain {where}", rules and f"it is held by {rules}")
        text = f"mandatory train {names[0]} cannot run: {', and '.join(filter(None, causes))}"
    else:
        limited = any(map(_has_hard_limits, scenario.trains[clash.trains[0]].stops))
        limits = ", hard times and longest dwells" if limited else ""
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
    last = last_entries(runs)
    for place, members in places.items():
        start_s, end_s = int(runs.first[members].min()) * step_s, int(last[members].max()) * step_s
        yield f"{place} ({format_clock(start_s)} to {format_clock(end_s)})"


def _link(link: Link) -> str:
    minutes = f"at least {link.min_minutes:g}"
    if link.max_minutes is not None:
        minutes = " to ".join(dict.fromkeys((f"{link.min_minutes:g}", f"{link.max_minutes:g}")))
    return f"{link_name(link)} ({minutes} min)"


def _has_hard_limits(stop: Stop) -> bool:
    return (stop.max_dwell_minutes, stop.earliest_departure_s, stop.latest_arrival_s) != (None, None, None)


def _why_mandatory(scenario: Scenario, names: list[str]) -> list[str]:
    """Names the `together` links that lead from a train marked mandatory to each of these trains."""
    cause: dict[str, tuple[str, Link] | None] = {t.id: None for t in scenario.trains if t.mandatory}
    together, known = [link for link in scenario.links if link.together], 0
    while known < len(cause):
        known = len(cause)
        for link in together:
            for a, b in permutations((link.first_train, link.second_train)):
                if a in cause:
                    cause.setdefault(b, (a, link))
    reasons = {}
    for name in names:
        while (step := cause.get(name)) is not None:
            reasons[name] = f"{name} must run together with {step[0]}, by {_link(step[1])}"
            name = step[0]
    return list(reasons.values())
