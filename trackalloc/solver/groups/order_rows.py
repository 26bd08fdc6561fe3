"""The rows of the order model that keep trains apart, and those that hold them together."""

from collections import defaultdict
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from trackalloc.graphs.network import NO_LIMIT, Network
from trackalloc.graphs.track_graph import headways
from trackalloc.solver.groups.journeys import RunArc
from trackalloc.solver.groups.train_variables import Term, TrainVariables


class Meeting(NamedTuple):
    """Two trains' legs on one track. `ahead` is 1 if both are taken and `own` enters first."""

    own: RunArc
    other: RunArc
    headway: int
    ahead: Term


def keep_apart(model: Model, network: Network, one: TrainVariables, two: TrainVariables) -> None:
    on_track = defaultdict(list)
    for leg in two.journey.legs:
        on_track[leg.track].append(leg)
    shared = [(a, b) for a in one.journey.legs for b in on_track[a.track]]
    ours, theirs = np.array([(a.run, b.run) for a, b in shared], np.int64).reshape(-1, 2).T
    gaps = zip(
        headways(network, ours, theirs).tolist(), headways(network, theirs, ours).tolist(), strict=True
    )
    meetings = [
        m for legs, gap in zip(shared, gaps, strict=True) if (m := _order(model, one, two, *legs, *gap))
    ]
    on_way = [(first, second) for first, second in meetings if first.own.start.sure and second.own.start.sure]
    _tie_orders(model, one, two, on_way)
    _add_meeting_cost(model, two, one, on_way)
    _add_meeting_cost(model, one, two, [pair[::-1] for pair in reversed(on_way)])


def _order(
    model: Model, one: TrainVariables, two: TrainVariables, a: RunArc, b: RunArc, a_to_b: int, b_to_a: int
) -> tuple[Meeting, Meeting] | None:
    """Seen from each train; None if the windows keep the two apart."""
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
        model.addCons(
            follower.leaves[other.start] - leader.leaves[own.start] >= headway - slack * (1 - ahead)
        )
    return meetings


def _tie_orders(
    model: Model, one: TrainVariables, two: TrainVariables, meetings: list[tuple[Meeting, Meeting]]
) -> None:
    """What the order on one track means for the next that both trains share. The LP alone sees none of it."""
    by_call = defaultdict(list)
    for pair in meetings:
        by_call[pair[0].own.start].append(pair)
    calls = list(by_call.values())
    for here, there in pairwise(calls):
        for (a1, b1), (a2, b2) in ((early, late) for early in here for late in there):
            if b2.own.start.lead < b1.own.start.lead:
                model.addCons(a2.ahead + b1.ahead <= 1)  # opposing trains pass each other only once
            elif b2.own.start.lead > b1.own.start.lead:
                _add_overtaking(model, one, a1, b2)
                _add_overtaking(model, two, b1, a2)


def _add_overtaking(model: Model, passage: TrainVariables, leading: Meeting, passed: Meeting) -> None:
    """A train that leads on one track and follows on a later one has waited in between."""
    start, end = leading.own.start, passed.other.start
    waited = (
        leading.headway
        + passed.own.start.lead
        - leading.other.start.lead
        + passed.headway
        - (end.lead - start.lead)
    )
    if waited > 0:
        taken = passage.leaves[end] - passage.leaves[start]
        model.addCons(taken >= end.lead - start.lead + waited * (leading.ahead + passed.ahead - 1))


def _add_meeting_cost(
    model: Model, own: TrainVariables, other: TrainVariables, meetings: list[tuple[Meeting, Meeting]]
) -> None:
    """Against an opposing train, one row gives the delay for each place at which the two could pass.

    `meetings` are in the other's order of travel, and each is seen from the other first.
    """
    certain = isinstance(own.absent + other.absent, int)
    line = [theirs for theirs, _ in reversed(meetings) if certain and theirs.own.sure and theirs.other.sure]
    if len(line) < 2 or len(line) < len(meetings):
        return
    if any(
        a.other.start.lead >= b.other.start.lead or a.own.start.lead <= b.own.start.lead
        for a, b in pairwise(line)
    ):
        return
    last = line[-1].other.start
    earliest = own.window[last][0]
    delays = [
        max(other.entries(m.own)[0] + m.headway + last.lead - m.other.start.lead - earliest, 0) for m in line
    ]
    # The other is ahead on a tail of this line, and the first of those tracks is where the train waits.
    waits = (
        delay * (m.ahead - (line[k - 1].ahead if k else 0))
        for k, (m, delay) in enumerate(zip(line, delays, strict=True))
    )
    model.addCons(own.leaves[last] >= earliest + quicksum(waits))


def keep_links(model: Model, network: Network, passages: dict[int, TrainVariables]) -> None:
    """Every link between two of these trains."""
    legs = {leg.run: (passage, leg) for passage in passages.values() for leg in passage.journey.legs}
    pairs, rows = network.links.pairs, network.links.rows
    inside = (
        np.isin(pairs["run"], list(legs))
        & np.isin(pairs["other"], list(legs))
        & (pairs["least"] > -NO_LIMIT // 2)
    )
    for run, other, least in pairs[inside][["run", "other", "least"]].tolist():
        (one, a), (two, b) = legs[run], legs[other]
        if (slack := one.window[a.start][1] + least - two.window[b.start][0]) > 0:
            model.addCons(
                two.leaves[b.start] - one.leaves[a.start] >= least - slack * (one.unused(a) + two.unused(b))
            )
    for tail, head in rows[rows["limit"] == 0][["tail_train", "head_train"]].tolist():
        if tail in passages and head in passages:
            model.addCons(quicksum([passages[head].absent, -passages[tail].absent]) <= 0)


def break_up(model: Model, stands: list[tuple[TrainVariables, RunArc]]) -> None:
    """These trains never all stand at once: one leaves no later than one of them or itself arrives."""
    ways = [passage.unused(leg) for passage, leg in stands]
    for (one, a), (two, b) in (*permutations(stands, 2), *((stand, stand) for stand in stands)):
        ways.append(model.addVar(vtype="B"))
        slack = max(one.window[a.start][1] - two.arrivals(b.start)[0], 0)
        model.addCons(one.leaves[a.start] - two.arrives[b.start] <= slack * (1 - ways[-1]))
    model.addCons(quicksum(ways) >= 1)
