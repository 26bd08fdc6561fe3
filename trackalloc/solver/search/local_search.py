"""The primal heuristic for one cell, which combines simulated annealing, retiming and crossover.

This module holds the cooling schedule and decides which kernel runs when. The kernels make the moves.
"""

import math
from collections.abc import Iterable

import numpy as np

from trackalloc.graphs.build import has_narrow_windows
from trackalloc.graphs.events import new_events, read_events
from trackalloc.graphs.links import component_labels
from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, empty_plan, frozen
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.search.annealing import Annealer, AnnealingParams, PushParams, anneal, insert_greedily
from trackalloc.solver.search.cell_search import CellSearch
from trackalloc.solver.search.crossover import cross_over
from trackalloc.solver.search.insertion import new_workspace
from trackalloc.solver.search.min_cut import new_cut_graph
from trackalloc.solver.search.pareto_archive import POINTS, update_archive
from trackalloc.solver.search.retiming import shift_events
from trackalloc.solver.search.state import MISSING, load_plan, new_state
from trackalloc.solver.weights import Weights, measure_scales

_FEW_REJECTED = 3
"""A rejected train is forced into the timetable only while no more than this many trains are rejected."""

_PUSHING = PushParams(0.1, 10.0, 1.0, 1.0)
"""The usual costs vary widely, because a pushed train may have time to spare or many wishes. Such moves also
remove as many neighbours as others do, because a new order often involves several trains."""
_PUSHING_DEAR = PushParams(2.0, 30.0, 0.4, 0.0)
_DEAR_PUSHING_SHARE = 0.05
"""With more than this share of the trains rejected, a train that is pushed far finds no other place, so
pushing costs more. This tunes the moves only; `Schedule` decides by itself when a network is overbooked."""
_PUSHING_WIDE = PushParams(0.1, 3.0, 0.4, 0.0)
"""Wide windows leave a pushed train room, so it loses only the steps by which it moves."""

_SHIFT_FACTOR = 4
"""Retiming divides its shift by this factor, so that its work grows only with the logarithm of a stride."""

_GUIDE, _REBUILD_GUIDE = 2.0, 10.0
"""The bias toward the Lagrangian's slots, in units: the strongest in annealing, and that of `rebuild`."""
_RATIO_FACTOR = 1.05
"""The factor by which the ratio changes after each batch of moves."""
_SWEEP_TURNS, _SWEEP_FACTOR = 24, 1.3
"""The retimings of a sweep, and the factor between the ratios of two that follow each other on one side."""


class LocalSearch(CellSearch):
    """The search for one cell under a buffer measure.

    It works on one current timetable, `state`, which may be worse than the incumbent or lack mandatory
    trains. The other parts of the solver hand their timetables to `offer`, so the incumbent is the cell's.
    """

    def __init__(
        self, network: Network, cell: Cell, known: Floats, rng: np.random.Generator, clock: Clock
    ) -> None:
        super().__init__(network, cell, known, rng, clock)
        clock.count(work.task_units(network))
        self.scales = measure_scales(network)
        self.state = new_state(network)
        self._wide = not has_narrow_windows(network)
        unmatched_cost = self.scales.value + network.rules.reward[-1] - network.rules.reward[0]
        workspace = new_workspace(network.runs, self._wide, unmatched_cost)
        self.annealer = Annealer(workspace, rng.integers(1, 2**63, 1, np.uint64), self.archive)
        self._events = events = new_events(network)
        self._graph = new_cut_graph(len(events.time), len(events.time) + len(events.tail))
        self._guided = self._dear_pushing = False
        self._even_ratio = self.scales.even_ratio
        self.set_ratio(self._cell_ratio)
        self.offer(empty_plan(network))

    @property
    def most_profitable(self) -> Plan | None:
        """The most profitable timetable known, or None if this search has not met it."""
        row = self.archive.row[0] if self.feasible else UNUSED
        return None if row == UNUSED else self.archive.plans[row].copy()

    @property
    def plan(self) -> Plan:
        """A copy of the current timetable."""
        return self.state.plan.copy()

    @property
    def feasible(self) -> bool:
        """Whether any timetable is known that keeps the rules, whether or not it meets the epsilons."""
        return bool(self.archive.counts[POINTS])

    @property
    def rejected_share(self) -> float:
        """The share of all trains that could run alone, but are not in the current timetable."""
        return len(self._rejected()) / max(len(self.state.running), 1)

    @property
    def weights(self) -> Weights:
        """The weights that the moves currently maximise."""
        return Weights.from_ratio(self.ratio)

    def guide(self, usage: Floats) -> None:
        """Biases later insertions toward the slots with a high `usage`. Has no effect on wide windows."""
        if not self._wide:
            self.annealer.workspace.guide[:] = usage
            self._guided = True

    def offer(self, plan: Plan) -> tuple[float, float] | None:
        """Makes `plan` the current timetable, and offers it to the archive.

        Returns its profit and robustness, or None if it breaks a rule. Trains that do not fit are left out.
        """
        whole = load_plan(self.network, self.state, plan) == UNUSED
        self.count_work()
        profit, robustness, missing = self.state.totals.tolist()
        if missing:
            return None
        update_archive(self.archive, self.state.plan, profit, robustness)
        return (profit, robustness) if whole else None

    def start_from(self, plans: Iterable[Plan]) -> None:
        """Crosses the best of the plans with the others, adds the trains that still fit, and retimes."""
        scored = [(self.weights.of(*point), plan) for plan in plans if (point := self.offer(plan))]
        scored.sort(key=lambda pair: -pair[0])
        self.offer(scored[0][1] if scored else empty_plan(self.network))
        for _, plan in scored[1:]:
            if not self.clock.late:
                self.cross(plan)
        if not (scored and self.clock.late):
            self.fill(0.0)
        self.retime()

    def rebuild(self) -> None:
        """Builds a new timetable greedily along the guide, and merges it with the current one."""
        before = self.plan
        self.offer(empty_plan(self.network))
        self.fill(_REBUILD_GUIDE)
        self._merge_with(before)

    def anneal(self, seconds: float, moves: float, temperature_factor: float = 1.0) -> None:
        """Runs one cooling, and merges its result with the timetable that it started from."""
        if len(self.network.runs.train):
            before = self.plan
            self.cool(self.network, seconds, moves, temperature_factor)
            self._merge_with(before)

    def force_rejected(self, seconds: float, moves: float) -> bool:
        """Runs one cooling in which a random rejected train is mandatory, and merges its result.

        A timetable that rejects another train instead may lie too far away for single moves. Returns False,
        and does nothing, if no train or many are rejected, or if the current timetable is infeasible.
        """
        runs, before, rejected = self.network.runs, self.plan, self._rejected()
        if not 0 < len(rejected) <= _FEW_REJECTED or self.state.totals[MISSING]:
            return False
        mandatory = runs.mandatory.copy()
        trains = len(mandatory)
        together = component_labels(trains, np.arange(trains), self.network.links.rings["together"])
        mandatory[together == together[self._rng.choice(rejected)]] = True
        network = frozen(self.network._replace(runs=runs._replace(mandatory=mandatory)))
        load_plan(network, self.state, before)
        self.cool(network, seconds, moves, self._rng.uniform(1, 3))
        self.offer(self.plan)
        self._merge_with(before)
        return True

    def cool(self, network: Network, seconds: float, moves: float, temperature_factor: float) -> None:
        """Anneals from hot to cold, within `seconds` or `moves`, whichever runs out first.

        `temperature_factor` scales the starting temperature. The last timetable stays the current one.
        """
        start, rejected = self.clock.now(), self.rejected_share
        self._dear_pushing = rejected > _DEAR_PUSHING_SHARE
        done, batch, progress = 0, 8, 0.0
        while progress < 1:
            params = self.annealing_params(self._temperature(temperature_factor, rejected, progress), _GUIDE)
            anneal(network, self.state, self.annealer, params, batch)
            self.count_work(batch)
            self._adapt_ratio()
            done += batch
            progress = max(done / moves, (self.clock.now() - start) / max(seconds, 1e-9))
            batch = max(8, min(2 * batch, int(done / progress / 200), 500))  # about 200 batches in all

    def retime(self, weights: Weights | None = None) -> None:
        """Moves to the best timing that keeps every route and every order of trains."""
        state, steps = self.state, self.network.rules.stride * (_SHIFT_FACTOR if self._wide else 1)
        read_events(self.network, state.plan, state.order_run, state.order_end, self._events)
        while steps:
            self._shift_while_improving(weights or self.weights, steps)
            steps = -(-steps // _SHIFT_FACTOR) if steps > 1 else 0

    def sweep(self, deadline: float) -> None:
        """Retimes the incumbent under ever lower and ever higher ratios, which yields many points."""
        start, even = self.incumbent, self._even_ratio
        if start is None:
            return
        plans = [start, start]
        ratios = [min(max(self.ratio, even / 50), 10 * even)] * 2  # start where both objectives count
        for turn in range(_SWEEP_TURNS):
            if self.clock.now() > deadline:
                return
            side = turn % 2
            ratios[side] *= _SWEEP_FACTOR if side else 1 / _SWEEP_FACTOR
            self.offer(plans[side])
            self.retime(Weights.from_ratio(ratios[side]))
            plans[side] = self.plan

    def cross(self, other: Plan) -> None:
        """Takes from another timetable each set of trains that it schedules better, large sets first."""
        component = np.empty(len(self.state.running), np.int64)
        full = len(self.network.rules.reward) - 1
        for margin in (full, full // 4, 0):
            cross_over(self.network, self.state, self.archive, other, self.weights[:2], margin, component)
            self.count_work()

    def fill(self, guide: float) -> None:
        """Adds the trains that still fit: first the mandatory ones, then those with a clear best path.

        A path is clear if the Lagrangian uses few other slots. `guide` is the bias toward it, in units.
        """
        runs, usage = self.network.runs, self.annealer.workspace.guide
        total = np.bincount(runs.train[runs.slot_run[: len(usage)]], usage**2, len(runs.mandatory))
        priority = total / np.maximum(np.diff(runs.train_start), 1) + 0.1 * self._rng.random(len(total))
        order = np.lexsort((-priority, ~runs.mandatory))
        insert_greedily(self.network, self.state, self.annealer, order, self.annealing_params(0.0, guide))
        self.offer(self.plan)

    def annealing_params(self, temperature: float, guide: float) -> AnnealingParams:
        """The settings for moves under the current weights. `guide` is in units, but `temperature` is not."""
        unit = self.scales.unit(self.weights, self.network.rules.stride)
        bias = guide * unit if self._guided else 0.0
        narrow_pushing = _PUSHING_DEAR if self._dear_pushing else _PUSHING
        pushing = _PUSHING_WIDE if self._wide else narrow_pushing
        return AnnealingParams(*self.weights, float(temperature), unit, bias, pushing)

    def count_work(self, moves: int = 0) -> None:
        """Counts on the clock one call of a kernel, and all that kernels have done since the last count."""
        moved, weighed, slots, sampled = self.state.work_done.tolist()
        steps = (
            work.RUN_SCANNED * len(self.state.plan)
            + work.MOVE * moves
            + work.RUN_MOVED * moved
            + work.RUN_WEIGHED * weighed
            + work.SLOT_WEIGHED * slots
            + work.TIME_SAMPLED * sampled
            + work.NODE_VISITED * int(self._graph.visited[0])
        )
        self.clock.count(work.CALL + work.slowdown(self.network) * steps)
        self.state.work_done[:] = self._graph.visited[0] = 0

    def _rejected(self) -> Ints:
        return np.flatnonzero(~self.state.running & (np.diff(self.network.runs.train_start) > 0))

    def _merge_with(self, before: Plan) -> None:
        """Retimes the current timetable, and crosses it with `before` and the incumbent to lose nothing."""
        self.retime()
        if self.state.totals[MISSING] and not self.feasible:
            return
        incumbent = self.incumbent
        self.start_from([self.plan, before] if incumbent is None else [self.plan, before, incumbent])

    def _shift_while_improving(self, weights: Weights, direction: int) -> None:
        """Shifts later and earlier in turn, by the same number of steps, until neither direction gains."""
        failures, price = 0, self.state.price
        while failures < 2 and not self.clock.late:
            before, plan = self.plan, self.plan
            gain = shift_events(self.network, self._events, price, self._graph, weights[:2], direction, plan)
            self.count_work()
            failures += 1
            if gain > 1e-9:
                if self.offer(plan):
                    failures = 0
                else:  # the shift has overfilled a station
                    self.offer(before)
            direction = -direction

    def _temperature(self, factor: float, rejected_share: float, progress: float) -> float:
        """The cooling schedule: geometric over most of the way, then a steeper fall to the end.

        Where many trains are rejected it starts higher, at a temperature that can exchange whole trains.
        """
        unit = self.scales.unit(self.weights, self.network.rules.stride)
        hot = factor * max(1.5 * unit, min(rejected_share, 0.2) * self.weights.profit * self.scales.value)
        levels = np.log((hot, hot / 8, min(hot / 10, unit / 10)))
        return math.exp(np.interp(progress, (0, 0.85, 1), levels))

    def _adapt_ratio(self) -> None:
        """Moves the ratio toward an objective that misses its epsilon, or else back toward the cell's own."""
        profit, robustness, _ = self.state.totals.tolist()
        if self.cell.min_profit is not None and profit < self.cell.min_profit - EQUAL:
            self.set_ratio(self.ratio * _RATIO_FACTOR)
        elif self.cell.min_robustness is not None and robustness < self.cell.min_robustness - EQUAL:
            self.set_ratio(self.ratio / _RATIO_FACTOR)
        elif self.ratio > self._cell_ratio:
            self.set_ratio(max(self.ratio / _RATIO_FACTOR, self._cell_ratio))
        else:
            self.set_ratio(min(self.ratio * _RATIO_FACTOR, self._cell_ratio))
