"""Decides whether the mandatory trains can all run, and if not, finds a few that clash and where."""

import time
from typing import Literal, NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Ints, Network, Plan, Rules, empty_plan, frozen, offsets
from trackalloc.graphs.part import cut_out
from trackalloc.graphs.track_graph import build_tracks
from trackalloc.scenario.model import Scenario
from trackalloc.solver.cell import Cell
from trackalloc.solver.cell_solver import CellSolver
from trackalloc.solver.goal import Goal


class Clash(NamedTuple):
    """Trains that cannot all run, even if only these tracks and stations limit them."""

    trains: list[int]
    on_tracks: list[int]  # their runs on those tracks
    at_stations: list[int]  # their runs out of those stations


def settle_mandatory(
    network: Network, partial: Plan, deadline: float, rng: np.random.Generator
) -> Plan | Clash | None:
    """A timetable of all the mandatory trains, or a clash; None if time runs out.

    `partial` is the search's best attempt. The test starts from the trains that it leaves out and grows
    through their rivals, so that a small clash is found without solving a large network.
    """
    runs = network.runs
    running = np.bincount(runs.train, partial != UNUSED, len(runs.mandatory)) > 0
    left_out = np.flatnonzero(runs.mandatory & ~running)
    groups = [np.arange(len(running)) == train for train in left_out[:8]]
    while groups and time.monotonic() < deadline:
        for trains in groups:
            share = time.monotonic() + (deadline - time.monotonic()) / (2 * len(groups))
            if _attempt(network, trains, share, rng) is False:
                return _shrink(network, trains, deadline, rng)
        grown = ((trains, _with_rivals(network, trains)) for trains in groups)
        groups = [more for trains, more in grown if trains.sum() < more.sum() < runs.mandatory.sum()]
    plan = _attempt(network, runs.mandatory, deadline, rng)
    return _shrink(network, runs.mandatory.copy(), deadline, rng) if plan is False else plan


def describe(scenario: Scenario, network: Network, clash: Clash) -> str:
    runs = network.runs
    names = ", ".join(scenario.trains[train].id for train in clash.trains)
    if len(clash.trains) == 1 and not clash.at_stations:
        return f"mandatory train {names} cannot reach its stops within its time windows"
    places: dict[str, list[int]] = {}
    for run in clash.on_tracks:
        places.setdefault(f"on track {scenario.tracks[runs.track[run]].id}", []).append(run)
    for run in clash.at_stations:
        track = scenario.tracks[runs.track[run]]
        station = track.to_station if runs.reverse[run] else track.from_station
        places.setdefault(f"for room at station {station}", []).append(run)

    def clock(step: int) -> str:
        hours, minutes = divmod(abs(step * scenario.settings.step_seconds) // 60, 60)
        return f"{'-' if step < 0 else ''}{hours:02d}:{minutes:02d}"

    last = runs.first + np.diff(runs.slot_start) - 1
    where = " and ".join(
        f"{place} ({clock(int(runs.first[members].min()))} to {clock(int(last[members].max()))})"
        for place, members in places.items()
    )
    if len(clash.trains) == 1:
        return f"mandatory train {names} cannot run: it waits in vain {where}"
    return f"mandatory trains {names} cannot all run: they compete {where}"


def _attempt(
    network: Network, trains: Flags, deadline: float, rng: np.random.Generator
) -> Plan | Literal[False] | None:
    """A plan in which these mandatory trains run alone; False if there is none, None if that is unknown."""
    part = cut_out(network, trains, np.ones(len(network.runs.profit), np.bool_), empty_plan(network))
    runs = frozen(part.network.runs._replace(profit=np.zeros(len(part.slot))))
    indifferent = part.network._replace(runs=runs, profit_grid=1.0)
    solver = CellSolver(indifferent, Goal(indifferent, Cell(1.0)), rng)
    solver.start([], None, deadline)
    if solver.search.incumbent is None:
        solver.solve(deadline, windows=False)
    if solver.search.incumbent is not None:
        return part.outward(solver.search.incumbent, empty_plan(network))
    return False if solver.closed else None


def _with_rivals(network: Network, trains: Flags) -> Flags:
    """Adds as many mandatory trains again, and two more: those whose windows overlap theirs most."""
    runs = network.runs
    opens = runs.first - network.tracks.longest[runs.track] - runs.dwell
    closes = runs.first + np.diff(runs.slot_start)
    overlap = np.zeros(len(runs.train))
    for run in np.flatnonzero(trains[runs.train]):
        meets = runs.track == runs.track[run]
        meets |= runs.capped[run] & runs.capped & (runs.room_origin == runs.room_origin[run])
        overlap += meets * np.maximum(np.minimum(closes, closes[run]) - np.maximum(opens, opens[run]), 0)
    pull = np.bincount(runs.train, overlap, len(trains)) * (runs.mandatory & ~trains)
    closest = np.argsort(-pull, kind="stable")[: trains.sum() + 2]
    return trains | (np.isin(np.arange(len(trains)), closest) & (pull > 0))


def _shrink(network: Network, trains: Flags, deadline: float, rng: np.random.Generator) -> Clash:
    """Drops each train, track and station without which the rest still clash, while time lasts."""
    runs = network.runs

    def clashes(relaxed: Network, members: Flags) -> bool:
        now = time.monotonic()
        return now < deadline and _attempt(relaxed, members, now + (deadline - now) / 4, rng) is False

    for train in np.flatnonzero(trains):
        rest = trains & (np.arange(len(trains)) != train)
        trains = rest if rest.any() and clashes(network, rest) else trains
    own = trains[runs.train]
    shared = [j for j in np.unique(runs.track[own]) if len(set(runs.train[own & (runs.track == j)])) > 1]
    held, capped = own & np.isin(runs.track, shared), own & runs.capped
    for track in shared:
        fewer = held & (runs.track != track)
        held = fewer if clashes(_relaxed(network, fewer, capped), trains) else held
    for origin in np.unique(runs.room_origin[capped]):
        fewer = capped & (runs.room_origin != origin)
        capped = fewer if clashes(_relaxed(network, held, fewer), trains) else capped
    return Clash(*(np.flatnonzero(marked).tolist() for marked in (trains, held, capped)))


def _relaxed(network: Network, held: Flags, capped: Flags) -> Network:
    """Gives every run that is not `held` a track of its own."""
    runs, rules = network.runs, network.rules
    ones: Ints = np.ones(len(runs.train), np.int64)
    kinds = np.concatenate((rules.kinds, ones))
    all_pairs = np.concatenate((rules.all_pairs, ones == 0))
    wider = frozen(
        Rules(offsets(kinds**2), kinds, np.concatenate((rules.headway, ones)), all_pairs, rules.earn, 0.0)
    )
    track = np.where(held, runs.track, len(rules.kinds) + np.arange(len(ones)))
    apart = frozen(runs._replace(track=track, kind=np.where(held, runs.kind, 0), capped=capped.copy()))
    return Network(apart, wider, build_tracks(apart, wider), network.profit_grid)
