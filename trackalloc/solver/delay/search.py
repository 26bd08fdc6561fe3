"""The search for one cell under the measure `delay`: its coolings, and the steering toward an epsilon."""

import math
from collections.abc import Sequence

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan, empty_plan
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.delay.buffers import BufferSearch
from trackalloc.solver.delay.days import SIMULATED, new_days
from trackalloc.solver.delay.following import catch_up
from trackalloc.solver.delay.moves import Trials, rearrange, shift_about
from trackalloc.solver.delay.proposals import Proposer
from trackalloc.solver.delay.sample import BLOCK, SampledDelays
from trackalloc.solver.delay.shifts import Terms
from trackalloc.solver.delay.tuning import Tuning
from trackalloc.solver.search.board import PROFIT
from trackalloc.solver.search.pareto_archive import VALUE, new_harvest, offer

_SHIFTS, _PROPOSALS = 256, 16  # in a batch: a few milliseconds, against which a call costs little
_REMEMBERED = 2**16


class DelaySearch:
    """Holds the cell's incumbent. `ratio` is the minutes of lateness that a unit of profit is worth."""

    def __init__(
        self,
        network: Network,
        sample: SampledDelays,
        cell: Cell,
        known: Floats,
        rng: np.random.Generator,
        tuning: Tuning,
        clock: Clock,
    ) -> None:
        self._network, self._sample, self._cell, self._rng, self._tuning = network, sample, cell, rng, tuning
        self._clock = clock
        self.harvest = new_harvest(network, cell, known)
        self._buffers = BufferSearch(network, rng, clock)
        self._days = new_days(network, sample)
        self._state = network, sample, self._buffers.board, self._days, self.harvest, self._buffers.dice
        plan = empty_plan(network)
        proposer = Proposer(
            self._buffers.scratch, self._buffers.harvest, plan[None][:0], np.zeros(len(plan), np.int64)
        )
        self._trials = Trials(proposer, plan, np.zeros(_REMEMBERED, np.int32))
        self._stride = max(1.0, tuning.stride * sample.mean_s / sample.step_s)
        self._profit_unit = self._buffers.scales.profit_step * self._stride
        self._own_ratio = cell.alpha / (1 - cell.alpha) if cell.alpha < 1 else math.inf
        self._unit = self.ratio = 1.0

    @property
    def value(self) -> float:
        """The incumbent's value; minus infinity while there is none."""
        return float(self.harvest.best[VALUE])

    @property
    def incumbent(self) -> Plan | None:
        return self.harvest.best_plan.copy() if self.value > -math.inf else None

    def offer(self, plan: Plan) -> tuple[float, float] | None:
        """Puts a plan on the board and, if it breaks no rule, returns its profit and robustness."""
        if self._buffers.offer(plan) is None:
            return None
        catch_up(*self._state[:4])
        self._count_work()
        if not self._buffers.board.running.any():
            self._days.lateness[0] = 0.0
        offer(self.harvest, self._days.plan, *self._totals())
        return self._totals()

    def start_from(self, plans: Sequence[Plan], ratio: float | None) -> bool:
        """Goes on from the best of the plans, and grafts from them all. False if none is valid."""
        scored = [(point, plan) for plan in plans if (point := self.offer(plan))]
        if not scored:
            return False
        self._trials = self._trials._replace(
            proposer=self._trials.proposer._replace(donors=np.stack([plan for _, plan in scored]))
        )
        self.offer(max(scored, key=lambda pair: pair[0][0])[1])
        trains = max(1, int(self._buffers.board.running.sum()))
        self._unit = self._tuning.unit * (float(self._days.lateness[0]) / trains or 1.0)
        self._aim(self._unit / self._profit_unit if ratio is None else ratio)
        best = max(
            scored, key=lambda pair: (self._cell.admits(*pair[0]), self.ratio * pair[0][0] + pair[0][1])
        )
        self.offer(best[1])
        return True

    def cool(self, deadline: float, heat: float = 1.0) -> None:
        """One cooling, which ends with the time or the moves, whichever runs out first."""
        tuning, runs, began = self._tuning, len(self._days.plan), self._clock.now()
        self._trials.failures[:] = 0
        shifts, on_orders, progress = 0, 0.0, 0.0
        while progress < 1 and runs:
            now = self._clock.now()
            if tuning.order_stage[0] < progress < tuning.order_stage[
                1
            ] and on_orders <= tuning.order_share * (now - began):
                self._rearrange(_between(tuning.order_heat, heat, progress))
                on_orders += self._clock.now() - now
            else:
                shifts += self._shift(_between(tuning.shift_heat, heat, progress))
                self._steer()
            elapsed = (self._clock.now() - began) / max(deadline - began, 1e-9)
            progress = max(shifts / (tuning.moves_per_run * runs), elapsed)
        if (best := self.incumbent) is not None:
            self.offer(best)

    def sweep(self, deadline: float) -> None:
        """Shifts under ever more different ratios, which yields many efficient points."""
        start, ratio, runs = self._days.plan.copy(), self.ratio, len(self._days.plan)
        middle = self._unit / self._profit_unit
        for side, share in ((1, 0.5), (-1, 1.0)):
            self.offer(start)
            shifts, progress, began = 0, 0.0, self._clock.now()
            while progress < 1 and runs and began < deadline:
                self.ratio = min(ratio, middle * self._tuning.sweep_factor) * self._tuning.sweep_factor ** (
                    side * progress
                )
                shifts += self._shift(self._tuning.shift_heat[1])
                elapsed = (self._clock.now() - began) / (share * (deadline - began))
                progress = max(shifts / (self._tuning.moves_per_run * runs), elapsed)
        self.ratio = ratio

    def _shift(self, heat: float) -> int:
        moves = self._batch()
        shift_about(*self._state, self._terms(heat / self._stride), moves)
        self._count_work(shifts=moves)
        return moves

    def _batch(self) -> int:
        return min(_SHIFTS, 4 * len(self._days.plan))

    def _rearrange(self, heat: float) -> None:
        """No one weight of the buffers foretells lateness, so each batch of proposals draws its own."""
        worth = self._unit * math.exp(self._rng.normal())
        climate = self._buffers.climate(self.ratio / worth, self._tuning.proposal_heat)
        rearrange(*self._state, self._terms(heat), self._trials, climate, _PROPOSALS)
        self._count_work(proposals=_PROPOSALS)

    def _count_work(self, shifts: int = 0, proposals: int = 0) -> None:
        self._buffers.count_work(proposals)
        scanned = work.PROPOSAL_SCANS * proposals * len(self._days.plan)
        simulated, self._days.counts[SIMULATED] = int(self._days.counts[SIMULATED]), 0
        steps = work.SHIFT * shifts + work.RUN_SCANNED * scanned + work.EVENT_SIMULATED * simulated
        self._clock.count(work.slowdown(self._network) * steps)

    def _terms(self, heat: float) -> Terms:
        allowance = self._tuning.allowance * max(self._unit, self.ratio * self._profit_unit)
        block = int(self._rng.integers(max(1, self._sample.days // BLOCK)))
        return Terms(self.ratio, heat * self._unit, allowance, self._stride, block)

    def _steer(self) -> None:
        """Moves the ratio toward the objective that lacks its epsilon, the faster the more it lacks."""
        cell, (profit, robustness) = self._cell, self._totals()
        spare_profit = _spare(profit, cell.min_profit) / self._profit_unit
        spare_robustness = _spare(robustness, cell.min_robustness) / self._unit
        on_profit = spare_profit < 0 or (spare_robustness >= 0 and self.ratio > self._own_ratio)
        spare = spare_profit if on_profit else spare_robustness
        # With an epsilon just met the ratio still moves, or the search would rest where it is.
        error = (abs(spare) + 0.5) / len(self._buffers.board.running) ** 0.5
        pace = self._tuning.steering * self._batch() / len(self._days.plan)
        factor = min((1 + error) ** pace, self._tuning.sharpest_turn)
        self._aim(self.ratio * factor if on_profit == (spare < 0) else self.ratio / factor)

    def _aim(self, ratio: float) -> None:
        """Sets the ratio, as far as the cell's epsilons leave it free."""
        low = 0 if self._cell.min_robustness is not None else self._own_ratio
        high = math.inf if self._cell.min_profit is not None else self._own_ratio
        even, widest = self._unit / self._profit_unit, self._tuning.widest_ratio
        self.ratio = min(max(min(max(ratio, low), high), even / widest), even * widest)

    def _totals(self) -> tuple[float, float]:
        return float(self._buffers.board.totals[PROFIT]), 0.0 - float(self._days.lateness[0])


def _between(ends: tuple[float, float], heat: float, progress: float) -> float:
    return float((heat * ends[0]) ** (1 - progress) * ends[1] ** progress)


def _spare(figure: float, least: float | None) -> float:
    return math.inf if least is None else figure - least + EQUAL
