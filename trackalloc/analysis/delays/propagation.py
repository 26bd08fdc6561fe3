"""Passes delays on from leg to leg, with the trains in their planned order on every track."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.delays.primary import Draws
from trackalloc.analysis.rules import NO_WISH, Rules
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.separation import Ints
from trackalloc.scenario.timetable import Timetable

Seconds = NDArray[np.float32]

# Replications that are propagated together: enough to fill vector registers, few enough to stay in cache.
_BLOCK = 128


class Precedences(NamedTuple):
    """Which legs of a timetable may have to wait for which, with the legs sorted by planned entry.

    That order puts each leg after all that it may wait for. `stop` is the index of the call that the leg
    leaves, or -1, and `spare_s` is the part of the stand before it that the train can do without. Leg k
    follows the legs `ahead[first[k] : first[k + 1]]`, with the buffers `buffer_s`. `wished` marks the legs
    that end in a wished arrival.
    """

    train: Ints
    stop: NDArray[np.int32]
    spare_s: Seconds
    first: Ints
    ahead: Ints
    buffer_s: Seconds
    wished: NDArray[np.bool_]


class Lateness(NamedTuple):
    """The seconds by which trains are late, by train and replication.

    `late_s` is the lateness at the last stop, and `alone_s` is what that would be with no other trains.
    `mean_s` is the mean lateness over the train's wished arrivals.
    """

    late_s: Seconds
    alone_s: Seconds
    mean_s: NDArray[np.float64]


def precedences(rules: Rules, timetable: Timetable) -> Precedences:
    """Finds a timetable's precedences. A buffer or a stand that is too short leaves no time to spare."""
    requirements = rules.requirements(timetable)
    onward = np.diff(timetable.train, prepend=-1) == 0
    spare_s = onward * (timetable.departure_s - np.roll(timetable.arrival_s, 1) - requirements.dwell_s)
    order = np.argsort(timetable.departure_s, kind="stable")
    rank = np.argsort(order)
    ahead, behind, buffer_s = np.hstack((_binding_pairs(rules, timetable), _turnrounds(rules, timetable)))
    by_follower = np.argsort(rank[behind], kind="stable")
    by_follower = by_follower[(rank[ahead] < rank[behind])[by_follower]]
    return Precedences(
        timetable.train[order],
        requirements.stop[order].astype(np.int32),
        spare_s[order].clip(0).astype(np.float32),
        np.searchsorted(rank[behind][by_follower], np.arange(len(order) + 1)),
        rank[ahead][by_follower],
        buffer_s[by_follower].clip(0).astype(np.float32),
        requirements.arrival_wish_s[order] != NO_WISH,
    )


def _binding_pairs(rules: Rules, timetable: Timetable) -> Ints:
    """The rows (leg ahead, leg behind, buffer) for the pairs of legs on a track that can hold each other up.

    These are the neighbours, and the pairs that need more separation than the legs between them ensure.
    """
    order = np.lexsort((timetable.departure_s, timetable.track))
    track, reach_s = timetable.track[order], rules.reach_s(timetable)[order]
    chain_s = np.append(0, np.cumsum(rules.separation_s(timetable, order[:-1], order[1:])))
    pairs = [np.empty((3, 0), np.int64)]
    listed = {key.track for key in rules.scenario.headways}
    has_matrix = np.array([line.id in listed for line in rules.scenario.tracks], np.bool_)
    near = np.arange(len(order))
    for apart in range(1, len(order)):
        # Only a matrix can ask more of two trains than the neighbours between them do.
        near = near[(near + apart < len(order)) & (has_matrix[track[near]] | (apart == 1))]
        implied_s = (chain_s[near + apart] - chain_s[near]) * (apart > 1)
        close = (track[near + apart] == track[near]) & (implied_s < reach_s[near])
        near, implied_s = near[close], implied_s[close]
        if not len(near):
            break
        ahead, behind = order[near], order[near + apart]
        needed_s = rules.separation_s(timetable, ahead, behind)
        buffer_s = timetable.departure_s[behind] - timetable.departure_s[ahead] - needed_s
        pairs.append(np.stack((ahead, behind, buffer_s))[:, needed_s > implied_s])
    return np.concatenate(pairs, axis=1)


def _turnrounds(rules: Rules, timetable: Timetable) -> Ints:
    """Rows like those of `_binding_pairs`, for the vehicle links.

    Each leads from the last leg of one train to the first leg of the next. Run times are fixed, so a leg
    arrives as late as it enters.
    """
    links = [(t.first, t.second, t.min_s) for t in rules.links if t.link.kind == "vehicle"]
    first, second, least_s = np.array(links, np.int64).reshape(-1, 3).T
    legs = np.bincount(timetable.train, minlength=len(rules.calls))
    both, end = (legs[first] > 0) & (legs[second] > 0), np.cumsum(legs)
    ahead, behind = end[first[both]] - 1, (end - legs)[second[both]]
    buffer_s = timetable.departure_s[behind] - timetable.arrival_s[ahead] - least_s[both]
    return np.stack((ahead, behind, buffer_s))


def propagate_delays(legs: Precedences, draws: Draws) -> Lateness:
    """The lateness that follows from the primary delays. A train that does not run is never late."""
    result = _none_late(draws)
    for k, part in enumerate(propagate_blocks(legs, in_blocks(draws))):
        block = np.s_[:, k * _BLOCK : (k + 1) * _BLOCK]
        result.late_s[block], result.alone_s[block], result.mean_s[block] = part
    return result


def in_blocks(draws: Draws) -> Iterator[Draws]:
    """Splits the replications into blocks for `propagate_blocks`."""
    for start in range(0, draws.delay_s.shape[1], _BLOCK):
        block = np.s_[:, start : start + _BLOCK]
        yield Draws(draws.stop[block].copy(), draws.delay_s[block].copy())


def propagate_blocks(legs: Precedences, blocks: Iterable[Draws]) -> Iterator[Lateness]:
    """The lateness in each block of replications."""
    entered_late_s = np.empty((len(legs.train), _BLOCK), np.float32)
    for draws in stoppable(blocks):
        trains = _none_late(draws)
        with uninterrupted_imports():  # the first call loads numba
            propagation_kernel()(legs, draws, trains, entered_late_s)
        trains.mean_s[:] /= np.bincount(legs.train[legs.wished], minlength=len(draws.stop)).clip(1)[:, None]
        yield trains


def _none_late(draws: Draws) -> Lateness:
    shape = draws.delay_s.shape
    return Lateness(np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape))


@cache
def propagation_kernel() -> Callable[..., None]:
    """The compiled `_propagate_block`. It loads on first use, since `fit` must not wait to import numba."""
    from trackalloc.jit.decorators import ordinary_kernel

    return ordinary_kernel(_propagate_block)


def _propagate_block(legs: Precedences, draws: Draws, trains: Lateness, entered_late_s: Seconds) -> None:
    """Fills in `trains` for one block of replications, leg by leg. `entered_late_s` is working space."""
    none = np.float32(0)
    for k in range(len(legs.train)):
        train, stop, spare_s = legs.train[k], legs.stop[k], legs.spare_s[k]
        late_s, alone_s = trains.late_s[train], trains.alone_s[train]
        drawn_stop, drawn_s = draws.stop[train], draws.delay_s[train]
        for r in range(len(late_s)):
            primary_s = drawn_s[r] * np.float32(drawn_stop[r] == stop)
            late_s[r] = max(late_s[r] - spare_s, none) + primary_s
            alone_s[r] = max(alone_s[r] - spare_s, none) + primary_s
        for pair in range(legs.first[k], legs.first[k + 1]):
            ahead_s, buffer_s = entered_late_s[legs.ahead[pair]], legs.buffer_s[pair]
            for r in range(len(late_s)):
                late_s[r] = max(late_s[r], ahead_s[r] - buffer_s)
        for r in range(len(late_s)):
            entered_late_s[k, r] = late_s[r]
        if legs.wished[k]:
            total_s = trains.mean_s[train]
            for r in range(len(late_s)):
                total_s[r] += late_s[r]
