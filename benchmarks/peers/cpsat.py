"""The timetabling problem in CP-SAT, on event times and order variables.

It is built from the verifier's rules and shares nothing with trackalloc's graphs. For robustness, each
run has a buffer that no later run on its track may cut into. The reward is concave in that buffer, so
tangents state it without a table, and no variable has to name a run's successor. That is exact where
headways obey the triangle inequality; elsewhere it can undercount robustness, and proves no bound.
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from trackalloc.analysis.rules import UNLIMITED, Rules
from trackalloc.scenario.timetable import Timetable

SCALE = 1_000_000
"""Robustness is counted in millionths, rounded up, so that the bound stays valid."""


class Passage(NamedTuple):
    train: int
    segment: int
    track: int
    reverse: bool
    steps: int
    first: int
    last: int
    used: cp_model.IntVar
    entry: cp_model.IntVar


class EventModel:
    def __init__(self, rules: Rules, with_robustness: bool):
        self.rules, self.model = rules, cp_model.CpModel()
        self.passages: list[Passage] = []
        self.exact = True
        self._profit, self._robustness, self._stands = [], [], defaultdict(list)
        scenario, settings = rules.scenario, rules.scenario.settings
        minutes = np.arange(rules.duration_s(settings.buffer_minutes) // rules.step_s + 1) * rules.step_s / 60
        earn = np.sqrt(np.minimum(minutes, settings.buffer_minutes))
        earn -= earn[-1] if settings.measure == "shortfall" else 0
        self._earn = (earn * SCALE).tolist() if with_robustness else []
        self._runs, self._events = [], {}
        for train in range(len(scenario.trains)):
            self._add_train(train)
        for link in rules.links:
            self._add_link(link)
        for station, capacity in zip(scenario.stations, rules.capacity.tolist(), strict=True):
            if capacity != UNLIMITED:
                self.model.add_cumulative(
                    self._stands[station.id], [1] * len(self._stands[station.id]), capacity
                )
        on_track = defaultdict(list)
        for passage in self.passages:
            on_track[passage.track].append(passage)
        for closure in rules.closures:
            for passage in on_track.get(closure.track, ()):
                self._close(passage, closure.start_s // rules.step_s, closure.end_s // rules.step_s)
        for passages in on_track.values():
            self._add_track(passages)
        self.profit = cp_model.LinearExpr.sum(self._profit)
        idle = (len(scenario.tracks) - len(on_track)) * settings.empty_track_bonus
        self.robustness = cp_model.LinearExpr.sum(self._robustness) * (1 / SCALE) + idle

    def timetable(self, value) -> Timetable:
        """`value` reads a variable in a solution."""
        return self._as_timetable([(p, value(p.entry)) for p in self.passages if value(p.used)])

    def _as_timetable(self, timed) -> Timetable:
        rows = [(p.train, p.track, p.reverse, entry, entry + p.steps) for p, entry in timed]
        train, track, reverse, entry, leave = np.array(rows, np.int64).reshape(-1, 5).T.copy()
        step_s = self.rules.step_s
        return Timetable(self.rules.scenario, train, track, reverse > 0, entry * step_s, leave * step_s)

    def _windows(self, train: int) -> list[list[float]] | None:
        """The earliest and latest step of each event: departure, arrival, departure, ... arrival."""
        rules, calls = self.rules, self.rules.calls[train]
        if not all(call.routes for call in calls[1:]):
            return None
        early, late = int(rules.early_s[train]), int(rules.late_s[train])
        wishes = [wish for call in calls for wish in (call.arrival_s, call.departure_s)][1:-1]
        windows = [[-math.inf, math.inf] if w is None else [w - early, w + late] for w in wishes]
        for k, (before, call) in enumerate(pairwise(calls)):
            if before.earliest_s is not None:
                windows[2 * k][0] = max(windows[2 * k][0], before.earliest_s)
            if call.latest_s is not None:
                windows[2 * k + 1][1] = min(windows[2 * k + 1][1], call.latest_s)
        least = [s for call in calls[1:] for s in (sum(run.seconds for run in call.routes[0]), call.dwell_s)]
        for k in range(1, len(windows)):
            windows[k][0] = max(windows[k][0], windows[k - 1][0] + least[k - 1])
        for k in reversed(range(len(windows) - 1)):
            windows[k][1] = min(windows[k][1], windows[k + 1][1] - least[k])
        if any(low > high for low, high in windows):
            return None
        return [[low // rules.step_s, high // rules.step_s] for low, high in windows]

    def _add_train(self, train: int) -> None:
        model, request, calls = self.model, self.rules.scenario.trains[train], self.rules.calls[train]
        runs, windows = model.new_bool_var(""), self._windows(train)
        self._runs.append(runs)
        if request.mandatory:
            model.add(runs == 1)
        if windows is None:
            model.add(runs == 0)
            return
        self._profit.append(request.value * runs)
        model.add_hint(runs, True)
        events = self._events[train] = [model.new_int_var(low, high, "") for low, high in windows]
        if request.journey_penalty:
            longer = model.new_int_var(0, windows[-1][1] - windows[0][0], "")
            least = int(self.rules.least_journey_s[train]) // self.rules.step_s
            model.add(longer >= events[-1] - events[0] - least).only_enforce_if(runs)
            self._profit.append(-request.journey_penalty * self.rules.step_s / 60 * longer)
        for k, (before, call) in enumerate(pairwise(calls)):
            departure, arrival = events[2 * k : 2 * k + 2]
            first, last = windows[2 * k][0], windows[2 * k + 1][1]
            if k:
                self._stand(
                    before.station, events[2 * k - 1], departure, before.dwell_s, last - windows[0][0], runs
                )
            if before.max_dwell_s is not None:
                longest = before.max_dwell_s // self.rules.step_s
                model.add(departure <= events[2 * k - 1] + longest).only_enforce_if(runs)
            choices = [runs] if len(call.routes) == 1 else [model.new_bool_var("") for _ in call.routes]
            model.add(sum(choices) == runs)
            for route, used in zip(call.routes, choices, strict=True):
                self._add_route(train, k, route, used, departure, arrival, windows[2 * k], (first, last))
            for event, wish_s in ((departure, before.departure_s), (arrival, call.arrival_s)):
                if wish_s is not None:
                    self._penalise(train, event, wish_s // self.rules.step_s, runs)

    def _add_link(self, timed) -> None:
        both, step_s = [self._runs[timed.first], self._runs[timed.second]], self.rules.step_s
        if timed.link.together:
            self.model.add(both[0] == both[1])
        if timed.first in self._events and timed.second in self._events:
            most = cp_model.INT32_MAX if timed.max_s is None else timed.max_s // step_s
            for a, b in timed.stops:
                apart = (
                    self._events[timed.second][2 * b] - self._events[timed.first][2 * a - timed.from_arrival]
                )
                self.model.add_linear_constraint(apart, timed.min_s // step_s, most).only_enforce_if(both)

    def _close(self, passage: Passage, start: int, end: int) -> None:
        barred = cp_model.Domain(start - passage.steps + 1, end - 1)
        self.model.add_linear_expression_in_domain(passage.entry, barred.complement()).only_enforce_if(
            passage.used
        )

    def _penalise(self, train: int, event, wish: int, runs) -> None:
        rules = self.rules
        missed = self.model.new_int_var(
            0, int(max(rules.early_s[train], rules.late_s[train])) // rules.step_s, ""
        )
        self.model.add_hint(missed, 0)  # start from the timetable as requested
        self.model.add(missed >= event - wish).only_enforce_if(runs)
        self.model.add(missed >= wish - event).only_enforce_if(runs)
        self._profit.append(-rules.scenario.trains[train].penalty * rules.step_s / 60 * missed)

    def _add_route(self, train, segment, route, used, departure, arrival, leaving, span) -> None:
        steps = [run.seconds // self.rules.step_s for run in route]
        first, slack = span[0], span[1] - span[0] - sum(steps)
        if slack < 0:
            self.model.add(used == 0)
            return
        reached = None
        for run, length in zip(route, steps, strict=True):
            entry, last = departure, min(leaving[1], first + slack)
            if reached is not None:
                entry, last = self.model.new_int_var(first, first + slack, ""), first + slack
                self._stand(run.start, reached, entry, 0, slack, used)
            self.passages.append(
                Passage(train, segment, run.track, run.reverse, length, first, last, used, entry)
            )
            reached, first = entry + length, first + length
        self.model.add(arrival == reached).only_enforce_if(used)

    def _stand(self, station: str, arrival, departure, dwell_s: int, longest: int, used) -> None:
        dwell = dwell_s // self.rules.step_s
        self.model.add(departure >= arrival + dwell).only_enforce_if(used)
        if any(s.id == station and s.capacity is not None for s in self.rules.scenario.stations):
            length = self.model.new_int_var(dwell, max(longest, dwell), "")
            self._stands[station].append(
                self.model.new_optional_interval_var(arrival, length, departure, used, "")
            )

    def _add_track(self, passages: list[Passage]) -> None:
        model, count, full = self.model, len(passages), max(len(self._earn) - 1, 0)
        pairs = np.indices((count, count)).reshape(2, -1)
        headway = self.rules.separation_s(self._as_timetable([(p, 0) for p in passages]), *pairs)
        headway = (headway // self.rules.step_s).reshape(count, count).tolist()
        # CP-SAT tries small values first, so the variable is what the buffer lacks.
        buffers = [full - model.new_int_var(0, full, "") if full else 0 for _ in passages]
        for (i, a), (j, b) in combinations(enumerate(passages), 2):
            if (a.train, a.segment) == (b.train, b.segment):
                continue
            ways = [
                (m, n) for m, n in ((i, j), (j, i)) if passages[m].first + headway[m][n] <= passages[n].last
            ]
            if not ways:
                model.add_bool_or(~a.used, ~b.used)
            order = [[]]
            if len(ways) == 2:
                ahead = model.new_bool_var("")
                order = [[ahead], [~ahead]]
            for (m, n), chosen in zip(ways, order, strict=False):
                p, q = passages[m], passages[n]
                if p.last + headway[m][n] + full > q.first:
                    kept = model.add(q.entry >= p.entry + headway[m][n] + buffers[m])
                    kept.only_enforce_if([p.used, q.used, *chosen])
        if self._earn and self.exact:
            h, leg = np.array(headway), np.array([(p.train, p.segment) for p in passages])
            direct = h * (leg[:, None] != leg).any(axis=2)
            self.exact = not any((direct > h[:, [k]] + h[[k]]).any() for k in range(count))
        # Redundant, but its propagation and cuts see all the runs at once.
        gaps = [min(row) for row in headway]
        model.add_no_overlap(
            model.new_optional_fixed_size_interval_var(p.entry, gap, p.used, "")
            for p, gap in zip(passages, gaps, strict=True)
        )
        if self._earn:
            self._add_rewards(passages, buffers)

    def _add_rewards(self, passages: list[Passage], buffers: list) -> None:
        """The last run on a track takes the full buffer here, which a track in use then pays back."""
        model, earn = self.model, self._earn
        top, span = math.ceil(earn[-1]), earn[-1] - earn[0]
        for passage, buffer in zip(passages, buffers, strict=True):
            loss = model.new_int_var(0, math.ceil(span) + 1, "")
            for k in range(len(earn) - 1):
                slope = math.ceil(earn[k + 1] - earn[k])
                lost = math.floor(top - earn[k]) - k  # less the most that rounding the slope can add
                model.add(loss >= lost - slope * (buffer - k))
            self._robustness.append(top * passage.used - loss)
        busy = model.new_bool_var("")
        model.add_max_equality(busy, [passage.used for passage in passages])
        bonus = self.rules.scenario.settings.empty_track_bonus * SCALE
        self._robustness.append(bonus - (top + bonus) * busy)


def solve(verifier, cell, seconds_left, workers: int, tell) -> None:
    """`seconds_left()` is asked once the model is built. `tell(timetable, bound)` takes either as None."""
    events = EventModel(verifier.rules, cell.alpha < 1)
    events.model.maximize(cell.alpha * events.profit + (1 - cell.alpha) * events.robustness)

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            tell(events.timetable(self.value), None)

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = workers
    solver.parameters.max_presolve_iterations = 1  # further rounds only delay the search
    solver.parameters.max_time_in_seconds = max(seconds_left(), 0.01)
    solver.best_bound_callback = lambda bound: tell(None, bound if events.exact else None)
    if solver.solve(events.model, Listener()) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        solver.best_bound_callback(solver.best_objective_bound)
