"""The cooling schedule of the search under the measure `delay`, and how it steers toward an epsilon.

Here a *stride* is the longest shift. Temperatures and gains are in *units*: about the lateness that a well
placed stand of one stride saves.
"""

import math
from collections.abc import Sequence

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan, empty_plan
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.delay.annealing import anneal_proposals, anneal_shifts
from trackalloc.solver.delay.proposals import Proposer
from trackalloc.solver.delay.sample import BLOCK, SampledDelays
from trackalloc.solver.delay.shifts import DelayParams
from trackalloc.solver.delay.simulation import SIMULATED, new_simulation
from trackalloc.solver.delay.sync import simulate_state
from trackalloc.solver.search.cell_search import CellSearch
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.search.pareto_archive import update_archive
from trackalloc.solver.search.state import PROFIT

_STRIDE_SHARE = 0.2
"""A stride as a share of the mean delay. Lateness is close to linear over so short a time."""
_UNIT_SHARE = 0.17
"""A unit as a share of one train's lateness."""
_SHIFT_TEMPERATURES = 0.05, 0.003
"""The first and the last. With the orders fixed the problem is convex, so shifts need only pass a kink."""
_PROPOSAL_TEMPERATURES = 0.7, 0.05
"""The first and the last temperature at which the simulation accepts a proposal."""
_BUFFER_TEMPERATURE = 3.0
"""The buffer search undoes a move that looks much worse to it. It runs warm, because it is often wrong."""
_ALLOWANCE = 5.0
"""How far a proposal may fall short and still be repaired. Few that are worse make up the difference."""
_PROPOSAL_SHARE = 0.8
"""The share of the time for proposals. Shifts settle quickly, and most of the gain lies in the orders."""
_PROPOSALS_FROM, _PROPOSALS_UNTIL = 0.03, 0.92
"""Before and after this part of a cooling there are only shifts, which settle the times."""
_SHIFTS_PER_RUN = 300
"""The length of the longest cooling. Small scenarios gain more from a new one than from a longer one."""
_RATIO_PACE = 0.1
"""The change in the ratio's logarithm after one shift for each run, at a typical miss of an epsilon."""
_LARGEST_RATIO_CHANGE = 1.5
"""One batch changes the ratio by at most this factor, so that the timetable can follow."""
_SWEEP_FACTOR = 4.0
"""A sweep goes this far to each side of the ratio, which reaches the neighbouring cells."""
_SHIFTS, _PROPOSALS = 256, 16
"""The moves in a batch. They take a few milliseconds, against which the call from Python costs little."""
_FAILURE_ENTRIES = 2**16
"""The size of the hash table that counts the failed repairs of each reordering."""


class DelaySearch(CellSearch):
    """The search for one cell under the measure `delay`. Call `start_from` before `cool` or `sweep`.

    `ratio` is the minutes of lateness that a unit of profit is worth. A `LocalSearch` holds the current
    timetable and makes most of the proposals, so `network` should come from `with_delay_reward`.
    """

    def __init__(
        self,
        network: Network,
        sample: SampledDelays,
        cell: Cell,
        known: Floats,
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        super().__init__(network, cell, known, rng, clock)
        self._buffer_search = search = LocalSearch(network, Cell(0.5), np.zeros((0, 2)), rng, clock)
        self._sample, self._state, self._sim = sample, search.state, new_simulation(network, sample)
        self._arguments = network, sample, self._state, self._sim, self.archive, search.annealer.rng
        plan, failures = empty_plan(network), np.zeros(_FAILURE_ENTRIES, np.int32)
        no_donors, changed = plan[None][:0], np.zeros(len(plan), np.int64)
        self._proposer = Proposer(search.annealer, no_donors, changed, plan, failures)
        self._run_count, self._shift_batch = len(plan), min(_SHIFTS, 4 * len(plan))
        self._stride = max(1.0, _STRIDE_SHARE * sample.mean_s / sample.step_s)
        self._profit_unit = search.scales.profit_step * self._stride

    def offer(self, plan: Plan) -> tuple[float, float] | None:
        """Makes `plan` the current timetable, simulates it, and offers it to the archive.

        Returns its profit and robustness, or None if it breaks a rule.
        """
        if self._buffer_search.offer(plan) is None:
            return None
        simulate_state(self.network, self._sample, self._state, self._sim)
        self._count_work()
        if not self._state.running.any():
            self._sim.lateness[0] = 0.0
        update_archive(self.archive, self._sim.plan, *self._totals())
        return self._totals()

    def start_from(self, plans: Sequence[Plan], ratio: float | None) -> bool:
        """Makes the best of the plans the current timetable, and all of them donors for proposals.

        `ratio` is a guess of the frontier's slope. Returns False if every plan breaks a rule.
        """
        scored = [(point, plan) for plan in plans if (point := self.offer(plan))]
        if not scored:
            return False
        self._proposer = self._proposer._replace(donors=np.stack([plan for _, plan in scored]))
        self.offer(max(scored, key=lambda pair: pair[0][0])[1])  # the most profitable plan sets the unit
        trains = max(1, int(self._state.running.sum()))
        self._unit = _UNIT_SHARE * (float(self._sim.lateness[0]) / trains or 1.0)
        self._even_ratio = self._unit / self._profit_unit
        self.set_ratio(self._even_ratio if ratio is None else ratio)
        ranks = [(self.cell.admits(*point), self.ratio * point[0] + point[1]) for point, _ in scored]
        self.offer(scored[ranks.index(max(ranks))][1])
        return True

    def cool(self, deadline: float, temperature_factor: float, shifts_per_run: int = _SHIFTS_PER_RUN) -> None:
        """Anneals from hot to cold, until the deadline or the shifts run out, and returns to the incumbent.

        `temperature_factor` scales the starting temperatures.
        """
        runs, began = self._run_count, self.clock.now()
        self._proposer.failures[:] = 0
        shifts, on_proposals, progress = 0, 0.0, 0.0
        while progress < 1 and runs:
            now = self.clock.now()
            proposing = _PROPOSALS_FROM < progress < _PROPOSALS_UNTIL
            if proposing and on_proposals <= _PROPOSAL_SHARE * (now - began):
                self._propose(_temperature(_PROPOSAL_TEMPERATURES, temperature_factor, progress))
                on_proposals += self.clock.now() - now
            else:
                shifts += self._shift(_temperature(_SHIFT_TEMPERATURES, temperature_factor, progress))
                self._adapt_ratio()
            elapsed = (self.clock.now() - began) / max(deadline - began, 1e-9)
            progress = max(shifts / (shifts_per_run * runs), elapsed)
        if (best := self.incumbent) is not None:
            self.offer(best)

    def sweep(self, deadline: float) -> None:
        """Shifts the current timetable under rising, then falling ratios, which yields many points."""
        start, ratio, runs = self._sim.plan.copy(), self.ratio, self._run_count
        middle = min(ratio, self._even_ratio * _SWEEP_FACTOR)
        for side, share in ((1, 0.5), (-1, 1.0)):
            self.offer(start)
            shifts, progress, began = 0, 0.0, self.clock.now()
            while progress < 1 and runs and began < deadline:
                self.ratio = middle * _SWEEP_FACTOR ** (side * progress)
                shifts += self._shift(_SHIFT_TEMPERATURES[1])
                elapsed = (self.clock.now() - began) / (share * (deadline - began))
                progress = max(shifts / (_SHIFTS_PER_RUN * runs), elapsed)
        self.ratio = ratio

    def _shift(self, temperature: float) -> int:
        """Tries a batch of shifts, and returns their number."""
        anneal_shifts(*self._arguments, self._params(temperature / self._stride), self._shift_batch)
        self._count_work(shifts=self._shift_batch)
        return self._shift_batch

    def _propose(self, temperature: float) -> None:
        """Tries a batch of proposals. The weight of buffers is random, as no one weight predicts lateness."""
        search = self._buffer_search
        search.ratio = self.ratio / (self._unit * math.exp(self._rng.normal()))
        buffer_params = search.annealing_params(_BUFFER_TEMPERATURE * search.scales.unit(search.weights), 0.0)
        params = self._params(temperature)
        anneal_proposals(*self._arguments, params, self._proposer, buffer_params, _PROPOSALS)
        self._count_work(proposals=_PROPOSALS)

    def _params(self, temperature: float) -> DelayParams:
        allowance = _ALLOWANCE * max(self._unit, self.ratio * self._profit_unit)
        block = int(self._rng.integers(max(1, self._sample.days // BLOCK)))
        return DelayParams(self.ratio, temperature * self._unit, allowance, self._stride, block)

    def _count_work(self, shifts: int = 0, proposals: int = 0) -> None:
        self._buffer_search.count_work(proposals)
        scanned = work.PROPOSAL_SCANS * proposals * self._run_count
        simulated, self._sim.counts[SIMULATED] = int(self._sim.counts[SIMULATED]), 0
        steps = work.SHIFT * shifts + work.RUN_SCANNED * scanned + work.EVENT_SIMULATED * simulated
        self.clock.count(work.slowdown(self.network) * steps)

    def _adapt_ratio(self) -> None:
        """Moves the ratio toward an objective that misses its epsilon, and faster for a wider miss."""
        profit, robustness = self._totals()
        spare_profit = _spare(profit, self.cell.min_profit) / self._profit_unit
        spare_robustness = _spare(robustness, self.cell.min_robustness) / self._unit
        on_profit = spare_profit < 0 or (spare_robustness >= 0 and self.ratio > self._cell_ratio)
        spare = spare_profit if on_profit else spare_robustness
        # With an epsilon just met the ratio still moves, or the search would rest where it is.
        error = (abs(spare) + 0.5) / len(self._state.running) ** 0.5
        pace = _RATIO_PACE * self._shift_batch / self._run_count
        factor = min((1 + error) ** pace, _LARGEST_RATIO_CHANGE)
        self.set_ratio(self.ratio * factor if on_profit == (spare < 0) else self.ratio / factor)

    def _totals(self) -> tuple[float, float]:
        """The current profit and robustness. Subtracting from 0.0 avoids a negative zero."""
        return float(self._state.totals[PROFIT]), 0.0 - float(self._sim.lateness[0])


def _temperature(ends: tuple[float, float], factor: float, progress: float) -> float:
    """Geometric cooling from `factor` times the first temperature down to the last."""
    return float((factor * ends[0]) ** (1 - progress) * ends[1] ** progress)


def _spare(objective: float, epsilon: float | None) -> float:
    """By how much an objective exceeds its epsilon; infinite if it has none."""
    return math.inf if epsilon is None else objective - epsilon + EQUAL
