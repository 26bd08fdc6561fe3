"""The rows of the order model that involve several trains: headways, links and station capacities."""

from collections import defaultdict
from itertools import pairwise, permutations, product
from typing import NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from trackalloc.graphs.network import NO_LIMIT, Network
from trackalloc.graphs.track_graph import headways
from trackalloc.solver.groups.journeys import RunArc
from trackalloc.solver.groups.train_variables import Term, TrainVariables

TrainArc = tuple[TrainVariables, RunArc]


class Meeting(NamedTuple):
    """Two trains' runs on one track. `ahead` is 1 if both runs are taken and `own` enters first."""

    own: RunArc
    other: RunArc
    headway: int
    ahead: Term


def keep_headways(model: Model, network: Network, one: TrainVariables, two: TrainVariables) -> None:
    """Adds the rows that separate two trains on every track that they share."""
    on_track = defaultdict(list)
    for arc in two.journey.arcs:
        on_track[arc.track].append(arc)
    shared = [(a, b) for a in one.journey.arcs for b in on_track[a.track]]
    ours, theirs = np.array([(a.run, b.run) for a, b in shared], np.int64).reshape(-1, 2).T
    gaps = np.column_stack((headways(network, ours, theirs), headways(network, theirs, ours))).tolist()
    meetings = [_add_order(model, one, two, *arcs, *gap) for arcs, gap in zip(shared, gaps, strict=True)]
    on_way = [pair for pair in meetings if pair and all(side.own.start.unavoidable for side in pair)]
    _chain_orders(model, one, two, on_way)
    _add_meeting_cost(model, two, one, on_way)
    _add_meeting_cost(model, one, two, [pair[::-1] for pair in reversed(on_way)])


def _add_order(
    model: Model, one: TrainVariables, two: TrainVariables, a: RunArc, b: RunArc, a_to_b: int, b_to_a: int
) -> tuple[Meeting, Meeting] | None:
    """Adds the disjunction for two runs, and returns their meeting as seen from each train.

    Returns None if the windows already keep the runs apart.
    """
    (a_first, a_last), (b_first, b_last) = one.entries(a), two.entries(b)
    if a_last + a_to_b <= b_first or b_last + b_to_a <= a_first:
        return None
    unused = one.unused(a) + two.unused(b)
    a_ahead = model.addVar(vtype="B", ub=int(a_first + a_to_b <= b_last))
    if isinstance(unused, int):
        b_ahead = 1 - a_ahead
    else:
        b_ahead = model.addVar(vtype="B", ub=int(b_first + b_to_a <= a_last))
        model.addCons(a_ahead + b_ahead + unused >= 1)
        model.addCons(a_ahead + b_ahead <= 1)
    meetings = Meeting(a, b, a_to_b, a_ahead), Meeting(b, a, b_to_a, b_ahead)
    for leader, follower, (own, other, headway, ahead) in ((one, two, meetings[0]), (two, one, meetings[1])):
        slack = leader.window[own.start][1] + headway - follower.window[other.start][0]
        gap = follower.leaves[other.start] - leader.leaves[own.start]
        model.addCons(gap >= headway - slack * (1 - ahead))
    return meetings


def _chain_orders(
    model: Model, one: TrainVariables, two: TrainVariables, meetings: list[tuple[Meeting, Meeting]]
) -> None:
    """Adds cuts that relate the order on one track to the order on the next track that both trains share."""
    by_call = defaultdict(list)
    for pair in meetings:
        by_call[pair[0].own.start].append(pair)
    for here, there in pairwise(by_call.values()):
        for (a1, b1), (a2, b2) in product(here, there):
            if b2.own.start.lead < b1.own.start.lead:
                model.addCons(a2.ahead + b1.ahead <= 1)  # opposing trains pass each other only once
            elif b2.own.start.lead > b1.own.start.lead:
                _add_overtaking(model, one, a1, b2)
                _add_overtaking(model, two, b1, a2)


def _add_overtaking(model: Model, variables: TrainVariables, leading: Meeting, passed: Meeting) -> None:
    """Adds the cut that a train which leads on one track and follows on a later one has waited in between."""
    start, end = leading.own.start, passed.other.start
    behind = leading.headway + passed.own.start.lead - leading.other.start.lead + passed.headway
    waited = behind - (end.lead - start.lead)
    if waited > 0:
        taken = variables.leaves[end] - variables.leaves[start]
        model.addCons(taken >= end.lead - start.lead + waited * (leading.ahead + passed.ahead - 1))


def _add_meeting_cost(
    model: Model, own: TrainVariables, other: TrainVariables, meetings: list[tuple[Meeting, Meeting]]
) -> None:
    """Adds a cut that gives a train's delay for each place at which it could pass an opposing train.

    `meetings` are in the other train's order of travel, and each is seen from the other train first.
    """
    certain = isinstance(own.absent + other.absent, int)
    line = [theirs for theirs, _ in reversed(meetings)]
    if not certain or len(line) < 2 or not all(m.own.unavoidable and m.other.unavoidable for m in line):
        return
    if any(
        a.other.start.lead >= b.other.start.lead or a.own.start.lead <= b.own.start.lead
        for a, b in pairwise(line)
    ):
        return
    last = line[-1].other.start
    earliest = own.window[last][0]
    # The other is ahead on a tail of this line, and the first of those tracks is where the train waits.
    waits, ahead_before = [], 0
    for m in line:
        delay = max(other.entries(m.own)[0] + m.headway + last.lead - m.other.start.lead - earliest, 0)
        waits.append(delay * (m.ahead - ahead_before))
        ahead_before = m.ahead
    model.addCons(own.leaves[last] >= earliest + quicksum(waits))


def keep_links(
    model: Model, network: Network, by_train: dict[int, TrainVariables], arcs: dict[int, TrainArc]
) -> None:
    """Adds the rows of every link between two of these trains. `arcs` finds each run's train and arc."""
    pairs, rows = network.links.pairs, network.links.rows
    inside = np.isin(pairs["run"], list(arcs)) & np.isin(pairs["other"], list(arcs))
    inside &= pairs["least"] > -NO_LIMIT // 2
    for run, other, least in pairs[inside][["run", "other", "least"]].tolist():
        (one, a), (two, b) = arcs[run], arcs[other]
        if (slack := one.window[a.start][1] + least - two.window[b.start][0]) > 0:
            gap = two.leaves[b.start] - one.leaves[a.start]
            model.addCons(gap >= least - slack * (one.unused(a) + two.unused(b)))
    for tail, head in rows[rows["limit"] == 0][["tail_train", "head_train"]].tolist():
        if tail in by_train and head in by_train:
            model.addCons(quicksum([by_train[head].absent, -by_train[tail].absent]) <= 0)


def keep_capacity(model: Model, stands: list[TrainArc]) -> None:
    """Adds the rows that keep these trains from all standing at their station at once.

    One of them must leave no later than one of them arrives, which may be the same train.
    """
    ways = [variables.unused(arc) for variables, arc in stands]
    for (one, a), (two, b) in (*permutations(stands, 2), *((stand, stand) for stand in stands)):
        ways.append(model.addVar(vtype="B"))
        slack = max(one.window[a.start][1] - two.arrivals(b.start)[0], 0)
        model.addCons(one.leaves[a.start] - two.arrives[b.start] <= slack * (1 - ways[-1]))
    model.addCons(quicksum(ways) >= 1)
