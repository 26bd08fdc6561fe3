"""The primal heuristic for one cell: annealing, retiming and crossover on one board."""

import math
from collections.abc import Iterable

import numpy as np

from trackalloc.graphs.events import new_events, read_events
from trackalloc.graphs.link_constraints import connected
from trackalloc.graphs.network import UNUSED, Floats, Network, Plan, empty_plan, frozen
from trackalloc.graphs.pricing.train_paths import RouteLabels, closed_prices
from trackalloc.graphs.slots import is_narrow
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.search.board import MISSING, load, new_board
from trackalloc.solver.search.crossover import cross
from trackalloc.solver.search.insertion import Scratch
from trackalloc.solver.search.moves import AnnealingParams, Pushing, anneal, fill
from trackalloc.solver.search.pareto_archive import VALUE, new_harvest, offer
from trackalloc.solver.search.retiming import retiming_graph, shift
from trackalloc.solver.search.sampling import new_samples
from trackalloc.solver.weights import Weights, measure_scales

_WIDEST_RATIO = 1e4
"""Neither weight falls further below the other, so the lesser objective still breaks ties."""

_FEW_REJECTED = 3
_MANY_REJECTED = 0.05

_PUSHING = Pushing(0.1, 10.0, 1.0, 1.0)
"""A pushed train may have time to spare or many wishes, and a new order often takes several trains."""
_PUSHING_OVERBOOKED = Pushing(2.0, 30.0, 0.4, 0.0)
"""Where many are rejected, a train that is pushed far is lost, and pushing finds the trains that matter."""
_PUSHING_WIDE = Pushing(0.1, 3.0, 0.4, 0.0)
"""Wide windows leave the other train room, so it loses no more than the time."""

_STRIDE_FACTOR = 4
"""Retiming shifts by ever fewer steps, so that its work grows only with their logarithm."""

_GUIDE = 2.0
"""The pull toward the Lagrangian's slots, in units."""


class LocalSearch:
    """Holds the cell's incumbent. An epsilon is met by adapting the weights as the search goes."""

    def __init__(
        self, network: Network, cell: Cell, known: Floats, rng: np.random.Generator, clock: Clock
    ) -> None:
        self.network, self.cell, self._rng, self.clock = network, cell, rng, clock
        clock.count(work.task_units(network))
        self.scales = measure_scales(network)
        self.harvest = new_harvest(network, cell, known)
        self._board = new_board(network)
        self._wide = not is_narrow(network)
        slots = 0 if self._wide else len(network.runs.profit)
        self._scratch = Scratch(
            weight=np.empty(slots),
            labels=RouteLabels(np.empty(slots), np.empty(slots)),
            guide=np.zeros(slots),
            open_price=closed_prices(network.runs),
            share=np.empty(slots),
            offered=np.empty(slots),
            stranding=self.scales.value + network.rules.earn[-1] - network.rules.earn[0],
            samples=new_samples(network.runs, self._wide),
        )
        self._events = new_events(network)
        self._graph = retiming_graph(self._events)
        self._dice = rng.integers(1, 2**63, 1, np.uint64)
        self._guided = self._overbooked = False
        self._own_ratio = self._clamp(cell.alpha / (1 - cell.alpha) if cell.alpha < 1 else math.inf)
        self.ratio = self._own_ratio
        self.offer(empty_plan(network))

    @property
    def value(self) -> float:
        """The incumbent's value; minus infinity while there is none."""
        return float(self.harvest.best[VALUE])

    @property
    def incumbent(self) -> Plan | None:
        return self.harvest.best_plan.copy() if self.value > -math.inf else None

    @property
    def richest(self) -> Plan | None:
        """The most profitable timetable known, if this search has met it."""
        row = self.harvest.row[0] if self.feasible else UNUSED
        return None if row == UNUSED else self.harvest.plans[row].copy()

    @property
    def plan(self) -> Plan:
        """The timetable on the board, which may lack mandatory trains."""
        return self._board.plan.copy()

    @property
    def feasible(self) -> bool:
        """Whether any timetable is known, epsilons aside."""
        return bool(self.harvest.counts[0])

    @property
    def rejected_share(self) -> float:
        """Of all trains: those that could run alone, and are not on the board."""
        rejected = ~self._board.running & (np.diff(self.network.runs.train_start) > 0)
        return int(rejected.sum()) / max(len(rejected), 1)

    @property
    def weights(self) -> Weights:
        return Weights(self.ratio / (1 + self.ratio), 1 / (1 + self.ratio))

    def aim(self, ratio: float) -> None:
        """Sets the weight of profit over that of robustness, as far as the cell's epsilons leave it free."""
        low = 0 if self.cell.min_robustness is not None else self._own_ratio
        high = math.inf if self.cell.min_profit is not None else self._own_ratio
        self.ratio = self._clamp(min(max(ratio, low), high))

    def guide(self, liking: Floats) -> None:
        if not self._wide:
            self._scratch.guide[:] = liking
            self._guided = True

    def offer(self, plan: Plan) -> tuple[float, float] | None:
        """Puts a plan on the board and, if it breaks no rule, returns its profit and robustness."""
        whole = load(self.network, self._board, plan) == UNUSED
        self.count_work()
        if self._board.totals[MISSING]:
            return None
        profit, robustness = self._totals()
        offer(self.harvest, self._board.plan, profit, robustness)
        return (profit, robustness) if whole else None

    def start_from(self, plans: Iterable[Plan]) -> None:
        """Combines the plans, then adds the trains that still fit."""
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
        """Builds a new timetable along the guide, and keeps what is better in it."""
        before = self.plan
        self.offer(empty_plan(self.network))
        self.fill(10.0)
        self._settle(before)

    def anneal(self, seconds: float, moves: float, heat: float = 1.0) -> None:
        """One cooling, which ends with the time or the moves, whichever runs out first."""
        if len(self.network.runs.train):
            before = self.plan
            self.cool(self.network, seconds, moves, heat)
            self._settle(before)

    def insist(self, seconds: float, moves: float) -> bool:
        """One cooling in which a rejected train must run. False if none or many are rejected.

        A timetable that rejects another train instead may lie too far away for single moves.
        """
        runs, before = self.network.runs, self.plan
        rejected = np.flatnonzero(~self._board.running & (np.diff(runs.train_start) > 0))
        if not 0 < len(rejected) <= _FEW_REJECTED or self._board.totals[MISSING]:
            return False
        mandatory = runs.mandatory.copy()
        group = connected(len(mandatory), np.arange(len(mandatory)), self.network.links.bonds["together"])
        mandatory[group == group[self._rng.choice(rejected)]] = True
        network = frozen(self.network._replace(runs=runs._replace(mandatory=mandatory)))
        load(network, self._board, before)
        self.cool(network, seconds, moves, self._rng.uniform(1, 3))
        self.offer(self.plan)
        self._settle(before)
        return True

    def cool(self, network: Network, seconds: float, moves: float, heat: float) -> None:
        """The annealing alone, which leaves the board as it ends."""
        start = self.clock.now()
        rejected = self.rejected_share
        self._overbooked = rejected > _MANY_REJECTED
        done, batch, progress = 0, 8, 0.0
        while progress < 1:
            climate = self._climate(self._temperature(heat, rejected, progress), _GUIDE)
            anneal(network, self._board, self._scratch, self.harvest, self._dice, climate, batch)
            self.count_work(batch)
            self._steer(1.05)
            done += batch
            progress = max(done / moves, (self.clock.now() - start) / max(seconds, 1e-9))
            batch = max(8, min(2 * batch, int(done / progress / 200), 500))

    def retime(self, weights: Weights | None = None) -> None:
        """Moves to the best timing that keeps every route and every order of trains."""
        board, steps = self._board, self.network.rules.stride * (_STRIDE_FACTOR if self._wide else 1)
        read_events(self.network, board.plan, board.line_run, board.line_end, self._events)
        while steps:
            self._shift_while_it_pays(weights or self.weights, steps)
            steps = -(-steps // _STRIDE_FACTOR) if steps > 1 else 0

    def _shift_while_it_pays(self, weights: Weights, direction: int) -> None:
        failures = 0
        while failures < 2 and not self.clock.late:
            before, plan = self.plan, self.plan
            gain = shift(
                self.network, self._events, self._board.price, self._graph, weights[:2], direction, plan
            )
            self.count_work()
            if gain > 1e-9 and self.offer(plan):
                failures = 0
            else:
                failures += 1
                if gain > 1e-9:
                    self.offer(before)
            direction = -direction

    def sweep(self, deadline: float) -> None:
        """Retimes the incumbent under ever more different weights, which yields many efficient points."""
        start, even = self.incumbent, self.scales.even_ratio
        if start is None:
            return
        plans = [start, start]
        ratios = [min(max(self.ratio, even / 50), 10 * even)] * 2
        for turn in range(24):
            if self.clock.now() > deadline:
                return
            side = turn % 2
            ratios[side] *= 1.3 if side else 1 / 1.3
            self.offer(plans[side])
            self.retime(Weights(ratios[side] / (1 + ratios[side]), 1 / (1 + ratios[side])))
            plans[side] = self.plan

    def _settle(self, before: Plan) -> None:
        """Polishes the board, and merges it with the earlier timetable so that it is never worse."""
        self.retime()
        after = self.plan
        if self._board.totals[MISSING] and not self.feasible:
            return
        rivals = [before] if self.incumbent is None else [before, self.harvest.best_plan.copy()]
        self.start_from([after, *rivals])

    def cross(self, other: Plan) -> None:
        """Takes from another timetable each group of trains that it schedules better."""
        group = np.empty(len(self._board.running), np.int64)
        full = len(self.network.rules.earn) - 1
        for margin in (full, full // 4, 0):
            cross(self.network, self._board, self.harvest, other, self.weights[:2], margin, group)
            self.count_work()

    def count_work(self, moves: int = 0) -> None:
        """Puts on the clock one call of a kernel, with all that the kernels have done since the last."""
        moved, weighed, slots, sampled = self._board.done.tolist()
        steps = (
            work.RUN_SCANNED * len(self._board.plan)
            + work.MOVE * moves
            + work.RUN_MOVED * moved
            + work.RUN_WEIGHED * weighed
            + work.SLOT_WEIGHED * slots
            + work.TIME_SAMPLED * sampled
            + work.NODE_VISITED * int(self._graph.visited[0])
        )
        self.clock.count(work.CALL + work.slowdown(self.network) * steps)
        self._board.done[:] = self._graph.visited[0] = 0

    def fill(self, guide: float) -> None:
        """Adds the trains that still fit, drawn this much toward the guide."""
        runs = self.network.runs
        guided = runs.slot_run[: len(self._scratch.guide)]
        total = np.bincount(runs.train[guided], self._scratch.guide**2, len(runs.mandatory))
        liking = total / np.maximum(np.diff(runs.train_start), 1) + 0.1 * self._rng.random(len(total))
        order = np.lexsort((-liking, ~runs.mandatory))
        fill(self.network, self._board, self._scratch, self._dice, order, self._climate(0.0, guide))
        self.offer(self.plan)

    def _climate(self, temperature: float, guide: float) -> AnnealingParams:
        unit = self.scales.stride_unit(self.weights, self.network.rules.stride)
        pull = guide * unit if self._guided else 0.0
        return AnnealingParams(*self.weights, float(temperature), unit, pull, self._pushing())

    def _pushing(self) -> Pushing:
        if self._wide:
            return _PUSHING_WIDE
        return _PUSHING_OVERBOOKED if self._overbooked else _PUSHING

    def _temperature(self, heat: float, rejected: float, progress: float) -> float:
        """On an overbooked network, most of the cooling is spent where whole trains are exchanged."""
        unit = self.scales.stride_unit(self.weights, self.network.rules.stride)
        hot = heat * max(1.5 * unit, min(rejected, 0.2) * self.weights.profit * self.scales.value)
        levels = np.log((hot, hot / 8, min(hot / 10, unit / 10)))
        return math.exp(np.interp(progress, (0, 0.85, 1), levels))

    def _steer(self, factor: float) -> None:
        profit, robustness = self._totals()
        if self.cell.min_profit is not None and profit < self.cell.min_profit - EQUAL:
            self.aim(self.ratio * factor)
        elif self.cell.min_robustness is not None and robustness < self.cell.min_robustness - EQUAL:
            self.aim(self.ratio / factor)
        elif self.ratio > self._own_ratio:
            self.aim(max(self.ratio / factor, self._own_ratio))
        else:
            self.aim(min(self.ratio * factor, self._own_ratio))

    def _clamp(self, ratio: float) -> float:
        even = self.scales.even_ratio
        return min(max(ratio, even / _WIDEST_RATIO), even * _WIDEST_RATIO)

    def _totals(self) -> tuple[float, float]:
        profit, robustness, _ = self._board.totals.tolist()
        return profit, robustness
