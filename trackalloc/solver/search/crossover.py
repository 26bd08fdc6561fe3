"""Partition crossover: takes from another timetable each part that it schedules better.

The trains on which the two timetables differ fall into components that hardly affect each other. Each
component is copied as a whole, and kept if that improves the current timetable.
"""

from trackalloc.graphs.network import UNUSED, Ints, Network, Plan
from trackalloc.graphs.track_graph import entry_step, headway
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.search.pareto_archive import ParetoArchive, update_archive
from trackalloc.solver.search.state import (
    MISSING,
    PROFIT,
    ROBUSTNESS,
    SearchState,
    copy_path,
    end_move,
    order_index,
    remove_train,
)


@kernel
def cross_over(
    network: Network,
    state: SearchState,
    archive: ParetoArchive,
    other: Plan,
    weights: tuple[float, float],
    margin: int,
    component: Ints,
) -> None:
    """Improves the state with paths from `other`. `component` is work space by train.

    Two trains are in one component if the new path of one would break a link to the current path of the
    other, or leave it less than `margin` steps of buffer. So are trains that must run together.
    """
    _find_components(network, state, other, margin, component)
    totals = state.totals
    for root in range(len(component)):
        if component[root] != root:
            continue
        profit, robustness, missing = totals[PROFIT], totals[ROBUSTNESS], totals[MISSING]
        for train in range(root, len(component)):
            if component[train] == root:
                remove_train(network, state, train)
        for k in range(state.touched_count[0]):
            copy_path(network, state, other, state.touched[k])
        if totals[MISSING] == 0:
            update_archive(archive, state.plan, totals[PROFIT], totals[ROBUSTNESS])
        gain = weights[0] * (totals[PROFIT] - profit) + weights[1] * (totals[ROBUSTNESS] - robustness)
        end_move(network, state, totals[MISSING] < missing or (totals[MISSING] == missing and gain > 1e-9))


@inlined
def _find_components(network: Network, state: SearchState, other: Plan, margin: int, component: Ints) -> None:
    """Labels each train with the lowest of its component, or `UNUSED` if both timetables agree on it."""
    runs, rules = network.runs, network.rules
    component[:] = UNUSED
    for run in range(len(other)):
        if other[run] != state.plan[run]:
            component[runs.train[run]] = runs.train[run]
    for run in range(len(other)):
        if other[run] == UNUSED or other[run] == state.plan[run]:
            continue
        track, step = runs.track[run], entry_step(runs, run, other[run])
        reach = network.tracks.longest[track] + margin
        for k in range(order_index(network, state, track, step - reach), state.order_end[track]):
            near, gap = state.order_run[k], state.order_step[k] - step
            if gap > reach:
                break
            close = -headway(runs, rules, near, run) - margin < gap < headway(runs, rules, run, near) + margin
            if close and other[near] != state.plan[near]:
                _join(component, runs.train[run], runs.train[near])
        for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
            pair = network.links.pairs[p]
            if state.plan[pair.other] != UNUSED:
                apart = entry_step(runs, pair.other, state.plan[pair.other]) - step
                if not pair.least <= apart <= pair.most:
                    _join(component, runs.train[run], runs.train[pair.other])
    for train in range(len(component)):
        _join(component, train, network.links.rings[train].together)
    for train in range(len(component)):
        if component[train] != UNUSED:
            component[train] = component[component[train]]


@inlined
def _join(component: Ints, one: int, other: int) -> None:
    """Merges two trains' components (union-find), unless either train is in none."""
    if component[one] != UNUSED and component[other] != UNUSED:
        a, b = _root(component, one), _root(component, other)
        component[max(a, b)] = min(a, b)


@inlined
def _root(component: Ints, train: int) -> int:
    while component[train] != train:
        component[train] = component[component[train]]
        train = component[train]
    return train
