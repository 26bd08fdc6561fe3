"""The restricted master of the path configuration model, in SCIP.

Routes are columns. Configurations are stored as their successions, so that they recombine: each track
carries one unit of flow, and a slot has two coupling rows, which make the flow into it and the flow out
of it equal the routes that use it. A slot's rows enter with the first column that uses it, as do
those of capacities and links.

Three kinds of arc keep the successions few. Far successions pass through a chain of hubs, one for each
run. Flow may wait for a later slot of the run that it enters, and may pose as leaving a later slot. All
three earn no more than the succession that they stand for.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Expr, Model

from trackalloc.graphs.network import Flags, Floats, Ints, Network, slot_steps
from trackalloc.graphs.terms import slot_losses
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.orders import Order, order_steps
from trackalloc.solver.weights import Weights

Route = tuple[int, ...]
_Entries = list[tuple[Any, float]]


class Prices(NamedTuple):
    """The master's duals, as costs in the cell's objective. Slots without rows have none."""

    weights: Weights
    entering: Floats
    leaving: Floats
    standing: Floats
    link: Floats
    train: Floats
    track: Floats


class Master:
    """The restricted master problem. SCIP minimises, so a column costs minus `scale` times its value.

    Profit enters as loss, since the trains' values may dwarf the penalties that decide. Trains that `must`
    run get no column for not running, and the row of the least profit is in units of `loss_unit`.
    """

    def __init__(
        self, model: Model, network: Network, goal: Goal, scale: float, must: Flags, loss_unit: float = 1.0
    ) -> None:
        self.model, self.network, self.goal, self.scale = model, network, goal, scale
        runs = network.runs
        self.active = np.zeros(len(runs.profit), np.bool_)
        self.routes: dict[Route, Any] = {}
        self.skips: dict[int, Any] = {}
        self.columns = 0
        self._successions: set[tuple[int, int]] = set()
        self._rewarded: list[tuple[Any, float]] = []
        self._entering: dict[int, Any] = {}
        self._leaving: dict[int, Any] = {}
        self._standing: dict[int, Any] = {}
        self._links: dict[int, Any] = {}
        self.orders: Sequence[Order] = ()
        self.waivers: dict[Order, Any] = {}
        self._order_rows: dict[Order, list[Any]] = {}
        self._ordered: dict[int, list[Any]] = {}  # by slot: the rows of orders in which it counts
        self._hubs: list[Any] = []
        self._route_slots: list[int] = []
        self._route_sizes: list[int] = []
        self._run, self._step = runs.slot_run.tolist(), slot_steps(runs).tolist()
        self._lists = _RunLists(network)
        self._solving = False

        self._loss_unit = loss_unit
        self._epsilons = [
            None if least is None else model.addCons(Expr() >= least, modifiable=True)
            for least in (
                None if goal.min_profit is None else -goal.most_loss / loss_unit,
                goal.min_robustness,
            )
        ]
        listed = np.flatnonzero((np.diff(runs.train_start) > 0) | must).tolist()
        self._trains = {train: self._row(1) for train in listed}
        self._tracks = {track: self._row(1) for track in np.unique(runs.track).tolist()}
        for train, row in self._trains.items():
            if not must[train]:
                self.skips[train] = self._column([(row, 1)], loss=float(goal.values[train]))
        bonus = network.rules.empty_bonus
        for row in self._tracks.values():
            self._column([(row, 1)], robustness=bonus)
        unused = self._row(1)
        self._column([(unused, 1)], robustness=bonus * (len(network.rules.kinds) - len(self._tracks)))

    def transform(self) -> None:
        """From here on SCIP works on its own copy of the problem."""
        row, column = self.model.getTransformedCons, self.model.getTransformedVar
        self._epsilons = [None if old is None else row(old) for old in self._epsilons]
        self._trains = {key: row(old) for key, old in self._trains.items()}
        self._tracks = {key: row(old) for key, old in self._tracks.items()}
        self.skips = {key: column(old) for key, old in self.skips.items()}
        self._rewarded = [(column(old), reward) for old, reward in self._rewarded]
        self._solving = True

    def add_routes(self, routes: Iterable[Route]) -> int:
        new = [route for route in dict.fromkeys(routes) if route not in self.routes]
        self.activate(slot for route in new for slot in route)
        lists = self._lists
        for route in new:
            entries: _Entries = [(self._trains[lists.train[self._run[route[0]]]], 1)]
            entries += ((rows[slot], 1) for slot in route for rows in (self._entering, self._leaving))
            for a, b in pairwise(route):
                if lists.capped[self._run[b]]:
                    origin, arrival = (
                        lists.room_origin[self._run[b]],
                        self._step[a] + lists.steps[self._run[a]],
                    )
                    entries += ((self._room(origin + step), 1) for step in range(arrival, self._step[b]))
            entries += ((self._link(row), sign) for slot in route for row, sign in lists.link_rows(slot))
            entries += ((row, 1) for slot in route for row in self._ordered.get(slot, ()))
            self.routes[route] = self._column(entries, loss=self._loss(route), kind="I")
            self._route_slots += route
            self._route_sizes.append(len(route))
        return len(new)

    def impose(self, orders: Sequence[Order]) -> bool:
        """Makes these the orders that hold, and says whether the LP has changed.

        An order's rows are global. Where it does not hold, a free column waives them; where it does, the
        tree fixes that column.
        """
        self.orders = orders
        new = [order for order in orders if order not in self._order_rows]
        lapsed = [order for order in self._order_rows if order not in self.waivers and order not in orders]
        for order in lapsed:
            self.waivers[order] = self._column([(row, -1) for row in self._order_rows[order]])
        for order in new:
            self._add_order(order)
        return bool(new or lapsed)

    def _add_order(self, order: Order) -> None:
        steps, gap = order_steps(self.network, order)
        rows = self._order_rows[order] = [
            self.model.addCons(Expr() <= 1, "order", modifiable=True) for _ in steps
        ]
        counted, start = {}, self._lists.slot_start
        for slot in range(start[order.first], start[order.first + 1]):
            counted[slot] = rows[: max(self._step[slot] - steps[0] + 1, 0)]
        for slot in range(start[order.second], start[order.second + 1]):
            counted[slot] = rows[max(self._step[slot] - gap + 1 - steps[0], 0) :]
        for slot, own in counted.items():
            self._ordered.setdefault(slot, []).extend(own)
        for route, column in self.routes.items():
            for slot in counted.keys() & route:
                for row in counted[slot]:
                    self.model.addConsCoeff(row, column, 1)

    def add_successions(self, pairs: Iterable[tuple[int, int]]) -> int:
        """Returns how many columns that took, the arcs of new slots included."""
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._successions]
        before, lists = self.columns, self._lists
        self.activate(slot for pair in new for slot in pair)
        self._successions.update(new)
        for tail, head in new:
            a, b = self._run[tail], self._run[head]
            if lists.rank[a] >= lists.far_end[b]:
                buffer = self._step[head] - self._step[tail] - lists.headway(a, b)
                reward = lists.earn[min(buffer, len(lists.earn) - 1)]
                self._column([(self._leaving[tail], -1), (self._entering[head], -1)], robustness=reward)
        return self.columns - before

    def activate(self, slots: Iterable[int]) -> None:
        """Gives slots their rows, and their arcs to the source, the sink, the hubs and each other."""
        new = {slot for slot in slots if slot not in self._entering}
        if not new:
            return
        if not self._hubs:
            self._add_hubs()
        for slot in sorted(new):
            self._entering[slot], self._leaving[slot] = self._row(0), self._row(0)
            self.active[slot] = True
        lists = self._lists
        for run in sorted({self._run[slot] for slot in new}):
            present = [
                s for s in range(lists.slot_start[run], lists.slot_start[run + 1]) if s in self._entering
            ]
            for early, late in pairwise(present):
                if early in new or late in new:
                    self._column([(self._entering[early], 1), (self._entering[late], -1)])
                    self._column([(self._leaving[early], -1), (self._leaving[late], 1)])
            track, first, last = lists.track[run], present[0], present[-1]
            if first in new:
                self._column([(self._tracks[track], 1), (self._entering[first], -1)])
                if lists.far_end[run] > lists.run_start[track]:
                    self._column([(self._hubs[lists.far_end[run] - 1], 1), (self._entering[first], -1)])
            if last in new:
                self._column([(self._leaving[last], -1)])
                entries: _Entries = [(self._leaving[last], -1), (self._hubs[lists.rank[run]], -1)]
                self._column(entries, robustness=lists.earn[-1])

    def prices(self, farkas: bool) -> Prices:
        """With `farkas`, the multipliers that prove the master infeasible, under a zero objective."""
        dual = self.model.getDualfarkasLinear if farkas else self.model.getDualsolLinear
        factor = -1.0 if farkas else -1 / self.scale
        runs = self.network.runs

        def read(rows: dict[int, Any], size: int) -> Floats:
            values = np.zeros(size)
            values[list(rows)] = list(map(dual, rows.values()))
            return values * factor

        extra = [0.0 if row is None else max(0.0, -factor * dual(row)) for row in self._epsilons]
        extra[0] /= self._loss_unit
        alpha, ordered = (
            self.goal.cell.alpha,
            dict(enumerate(row for order in self.orders for row in self._order_rows[order])),
        )
        return Prices(
            Weights(*extra) if farkas else Weights(alpha + extra[0], 1 - alpha + extra[1]),
            read(self._entering, len(self.active)),
            read(self._leaving, len(self.active)),
            np.where(runs.room > 0, np.maximum(read(self._standing, len(runs.room)), 0), np.inf),
            np.maximum(
                np.append(read(self._links, len(self.network.links.rows)), read(ordered, len(ordered))), 0
            ),
            read(self._trains, len(runs.mandatory)),
            read(self._tracks, len(self.network.rules.kinds)),
        )

    def value(self) -> float:
        return float(self.goal.cell.alpha * self.goal.all_values - self.model.getLPObjVal() / self.scale)

    def cost(self, value: float) -> float:
        """A value of the cell, as SCIP's objective."""
        return self.scale * (self.goal.cell.alpha * self.goal.all_values - value)

    def robustness(self) -> float:
        return math.fsum(column.getLPSol() * reward for column, reward in self._rewarded)

    def usage(self) -> Floats:
        """How much of each slot the LP solution's routes take."""
        shares = np.repeat(
            [column.getLPSol() for column in self.routes.values()], np.array(self._route_sizes, np.int64)
        )
        return np.bincount(np.array(self._route_slots, np.int64), shares, len(self.active)).astype(float)

    def routes_outside(self, allowed: Flags) -> Flags:
        """Marks, in the order of `routes`, those with a slot that is not allowed."""
        route: Ints = np.repeat(np.arange(len(self.routes)), np.array(self._route_sizes, np.int64))
        return np.bincount(route, ~allowed[self._route_slots], len(self.routes)) > 0

    def _loss(self, route: Route) -> float:
        return math.fsum(self._lists.loss[slot] for slot in route)

    def _add_hubs(self) -> None:
        self._hubs = [self._row(0) for _ in self._lists.rank]
        for start, end in pairwise(self._lists.run_start):
            for hub in range(start, end - 1):
                self._column([(self._hubs[hub], 1), (self._hubs[hub + 1], -1)])

    def _room(self, cell: int) -> Any:
        if cell not in self._standing:
            limit = Expr() <= float(self.network.runs.room[cell])
            self._standing[cell] = self.model.addCons(limit, "room", modifiable=True)
        return self._standing[cell]

    def _link(self, row: int) -> Any:
        if row not in self._links:
            limit = Expr() <= float(self.network.links.rows["limit"][row])
            self._links[row] = self.model.addCons(limit, "link", modifiable=True)
        return self._links[row]

    def _row(self, side: float) -> Any:
        return self.model.addCons(Expr() == side, "row", modifiable=True)

    def _column(self, entries: _Entries, loss: float = 0.0, robustness: float = 0.0, kind: str = "C") -> Any:
        # An upper bound would take a share of the duals, which the pricers could not see.
        cost = -self.scale * self.goal.cell.value(-loss, robustness)
        column = self.model.addVar(f"c{self.columns}", kind, 0.0, None, cost, self._solving)
        self.columns += 1
        for row, coefficient in (
            *entries,
            *zip(self._epsilons, (-loss / self._loss_unit, robustness), strict=True),
        ):
            if row is not None and coefficient:
                self.model.addConsCoeff(row, column, coefficient)
        if robustness:
            self._rewarded.append((column, robustness))
        return column


class _RunLists:
    """The network's arrays as lists, which Python indexes several times faster."""

    def __init__(self, network: Network) -> None:
        runs, rules, tracks = network.runs, network.rules, network.tracks
        self.train, self.track = runs.train.tolist(), runs.track.tolist()
        self.steps, self.capped = runs.steps.tolist(), runs.capped.tolist()
        self.room_origin, self.slot_start = runs.room_origin.tolist(), runs.slot_start.tolist()
        self.rank, self.far_end = tracks.rank.tolist(), tracks.far_end.tolist()
        self.run_start, self.loss, self.earn = (
            tracks.run_start.tolist(),
            slot_losses(runs).tolist(),
            rules.earn.tolist(),
        )
        self._row = (rules.matrix_start[runs.track] + runs.kind * rules.kinds[runs.track]).tolist()
        self._kind, self._matrices = runs.kind.tolist(), rules.headway
        self._entries, self._slot_run = network.links.entries, runs.slot_run
        self._entry_start = np.searchsorted(self._entries["run"], np.arange(len(runs.train) + 1)).tolist()
        self._link_rows: dict[int, list[tuple[int, int]]] = {}

    def link_rows(self, slot: int) -> list[tuple[int, int]]:
        """The rows of the links in which a slot counts, each with its sign."""
        if slot not in self._link_rows and len(self._entries):
            run = self._slot_run[slot]
            own = self._entries[self._entry_start[run] : self._entry_start[run + 1]]
            self._link_rows[slot] = own[["row", "sign"]][(own["low"] <= slot) & (slot < own["high"])].tolist()
        return self._link_rows.get(slot, [])

    def headway(self, a: int, b: int) -> int:
        return int(
            self.steps[a] if self.train[a] == self.train[b] else self._matrices[self._row[a] + self._kind[b]]
        )
