"""The restricted master problem of the (alpha, epsilon)-PCP, in SCIP.

Each objective and row of the paper is a method of `Master`, and each dual variable is a field of `Duals`.

A train's path is a column, the paper's x. A track's configuration, the paper's y, is not one column: it is
stored as its successions, so that the parts of different configurations recombine. Each track then carries
one unit of flow from slot to slot. A slot's coupling rows enter the master with the first column that uses
the slot, and so do the rows of capacities and links.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, Model

from trackalloc.graphs.network import Flags, Floats, Network, slot_steps
from trackalloc.graphs.track_graph import headway_lookup
from trackalloc.graphs.train_graph import slot_losses
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.orders import Order, order_steps
from trackalloc.solver.scip import scip_model, switch_off_cuts_and_heuristics

_Entries = list[tuple[Any, float]]
"""The rows in which a column counts, each with its coefficient."""
_PARAMETERS = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "conflict/enable": False,
    "constraints/linear/propfreq": -1,
    "pricing/maxvars": 10**8,
    "pricing/maxvarsroot": 10**8,
    "lp/presolving": False,
}


@contextmanager
def master_model() -> Iterator[Model]:
    """Gives an empty SCIP model that is set up for column generation.

    Cuts are off because pricing cannot see their duals. Presolving and the dual reductions are off because
    they assume that all columns are known.
    """
    with scip_model() as model:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        switch_off_cuts_and_heuristics(model)
        model.setParams(_PARAMETERS)
        yield model


class Duals(NamedTuple):
    """The duals of the master's rows, in units of the cell's objective. A missing row has the dual 0."""

    train_gamma: Floats
    """By train: the dual of the row that allows the train one path.

    The master counts losses, so this lies below the paper's gamma by the train's weighted value.

    Paper: DLP gamma
    """
    track_pi: Floats
    """By track: the dual of the row that allows the track one configuration.

    Paper: DLP pi
    """
    slot_lambda: Floats
    """By slot: the dual of the coupling, which is `entering` + `leaving`. It may have either sign.

    Paper: DLP lambda
    """
    profit_rho: float
    """The dual of the row for the least profit.

    Paper: DLP rho
    """
    # The paper does not have the following duals.
    robustness_rho: float  # of the row for the least robustness
    entering: Floats  # by slot: of the coupling row for the flow into it
    leaving: Floats  # by slot: of the coupling row for the flow out of it
    standing: Floats  # by station and step: of its capacity; infinite where no train may stand
    link: Floats  # by row of the links, followed by the rows of the orders in force


class Master:
    """The restricted master problem: the (alpha, epsilon)-PCP on the columns that pricing has found so far.

    Profit enters as loss, which is a train's value less its profit, because the values may dwarf the
    penalties that decide. To suit the LP solver's tolerances, the objective is scaled so that a change of
    `value_unit` costs 100, and the row for the least profit is in units of `loss_unit`. The `required` trains
    must run.
    """

    def __init__(
        self,
        model: Model,
        network: Network,
        objective: CellObjective,
        value_unit: float,
        required: Flags,
        loss_unit: float = 1.0,
    ) -> None:
        self.model, self.network, self.objective, self.scale = model, network, objective, 100 / value_unit
        runs = network.runs
        self.active = np.zeros(len(runs.profit), np.bool_)  # by slot: whether it has its coupling rows
        self.columns = 0
        self.paths: dict[tuple[int, ...], Any] = {}  # the column of each path, by its slots
        self.skips: dict[int, Any] = {}  # by train: the column for not running it
        self.waivers: dict[Order, Any] = {}  # by order: the column that switches its rows off
        self._successions: set[tuple[int, int]] = set()
        self._rewarded: list[tuple[Any, float]] = []  # the columns that earn robustness, and how much
        self._entering: dict[int, Any] = {}
        self._leaving: dict[int, Any] = {}
        self._standing: dict[int, Any] = {}
        self._links: dict[int, Any] = {}
        self._hubs: list[Any] = []
        self._orders: Sequence[Order] = ()
        self._order_rows: dict[Order, list[Any]] = {}
        self._slot_order_rows: dict[int, list[Any]] = {}
        self._path_slots: list[int] = []
        self._path_sizes: list[int] = []
        self._lists, self._headway = _RunLists(network), headway_lookup(network)
        self._loss_unit, self._solving = loss_unit, False
        self._offset = objective.cell.alpha * objective.all_values  # the value at no loss and no robustness

        # The order of the rows and columns steers the LP solver, so a change here changes results.
        self._epsilons = [self.add_least_profit_row(), self.add_least_robustness_row()]
        trains = np.flatnonzero((np.diff(runs.train_start) > 0) | required).tolist()
        self._trains = {train: self.add_train_row() for train in trains}
        self._tracks = {track: self.add_track_row() for track in np.unique(runs.track).tolist()}
        self._add_slack_columns(required)

    # The paper's objective, rows and columns

    def objective_cost(self, loss: float, robustness: float) -> float:
        """Returns a column's coefficient in the objective alpha x profit + (1 - alpha) x robustness.

        SCIP minimises, so the sign is reversed. Alpha 1 gives the PCP's first objective, and alpha 0 its
        second.

        Paper: PCP (i)
        Paper: PCP (i')
        Paper: (alpha, epsilon)-PCP (i)
        """
        return -self.scale * self.objective.cell.value(-loss, robustness)

    def add_train_row(self) -> Any:
        """Adds the row that lets a train take at most one path.

        The row is an equation. A train that need not run has a slack column in it.

        Paper: PCP (ii)
        Paper: (alpha, epsilon)-PCP (ii)
        """
        return self._add_row(Expr() == 1)

    def add_track_row(self) -> Any:
        """Adds the row that lets a track take at most one configuration.

        The row is an equation on the flow out of the track's source. The empty configuration is its slack.

        Paper: PCP (iii)
        Paper: (alpha, epsilon)-PCP (iii)
        """
        return self._add_row(Expr() == 1)

    def add_coupling_rows(self, slot: int) -> None:
        """Adds the rows that couple the paths through a slot to the configurations through it.

        The paper asks for x <= y. Here the flow into the slot and the flow out of it each equal x, because
        a configuration could otherwise earn buffers between slots that no train uses.

        Paper: PCP (iv)
        Paper: (alpha, epsilon)-PCP (iv)
        """
        self._entering[slot], self._leaving[slot] = self._add_row(Expr() == 0), self._add_row(Expr() == 0)
        self.active[slot] = True

    def add_least_profit_row(self) -> Any:
        """Adds the epsilon constraint on profit, as a limit on the loss. Returns None if the cell has none.

        Paper: (alpha, epsilon)-PCP (v)
        """
        least = -self.objective.most_loss / self._loss_unit
        return None if self.objective.min_profit is None else self._add_row(Expr() >= least)

    def add_least_robustness_row(self) -> Any:
        """Adds the epsilon constraint on robustness. Returns None if the cell has none.

        The paper mentions this row as the alternative to its row (v), and gives it no label.
        """
        least = self.objective.min_robustness
        return None if least is None else self._add_row(Expr() >= least)

    def add_column(
        self, entries: _Entries, loss: float = 0.0, robustness: float = 0.0, kind: str = "C"
    ) -> Any:
        """Adds a non-negative column, which also enters the objective and the rows of the epsilons.

        The column has no upper bound. A bound would take a share of the duals, which pricing cannot see.

        Paper: PCP (v)
        Paper: (alpha, epsilon)-PCP (vi)
        """
        cost = self.objective_cost(loss, robustness)
        column = self.model.addVar(f"c{self.columns}", kind, 0.0, None, cost, self._solving)
        self.columns += 1
        in_epsilons = zip(self._epsilons, (-loss / self._loss_unit, robustness), strict=True)
        for row, coefficient in (*entries, *in_epsilons):
            if row is not None and coefficient:
                self.model.addConsCoeff(row, column, coefficient)
        if robustness:
            self._rewarded.append((column, robustness))
        return column

    def add_paths(self, paths: Iterable[tuple[int, ...]]) -> None:
        """Adds an integer column x for each new path, which is given as its slots.

        Only x is integer. Once it is, the coupling leaves each track one set of slots.

        Paper: PCP (vi)
        Paper: (alpha, epsilon)-PCP (vii)
        """
        new = [path for path in dict.fromkeys(paths) if path not in self.paths]
        self.activate(slot for path in new for slot in path)
        lists = self._lists
        for path in new:
            entries: _Entries = [(self._trains[lists.train[lists.run[path[0]]]], 1)]
            entries += ((rows[slot], 1) for slot in path for rows in (self._entering, self._leaving))
            entries += ((self.capacity_row(k), 1) for a, b in pairwise(path) for k in lists.stand(a, b))
            entries += ((self.link_row(k), sign) for slot in path for k, sign in lists.link_rows(slot))
            entries += ((row, 1) for slot in path for row in self._slot_order_rows.get(slot, ()))
            loss = math.fsum(lists.loss[slot] for slot in path)
            self.paths[path] = self.add_column(entries, loss, kind="I")
            self._path_slots += path
            self._path_sizes.append(len(path))

    def add_successions(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Adds a column for each new succession, which is two slots that follow each other on a track.

        These columns stand for the paper's y, and earn the robustness of their buffers. A succession
        between runs that lie far apart needs no column, because it passes through the hubs.

        Paper: variables y_q and backward arcs
        """
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._successions]
        self.activate(slot for pair in new for slot in pair)
        self._successions.update(new)
        lists = self._lists
        for tail, head in new:
            a, b = lists.run[tail], lists.run[head]
            if lists.rank[a] >= lists.far_end[b]:
                buffer = lists.step[head] - lists.step[tail] - self._headway(a, b)
                reward = lists.reward[min(buffer, len(lists.reward) - 1)]
                self.add_column([(self._leaving[tail], -1), (self._entering[head], -1)], robustness=reward)

    def activate(self, slots: Iterable[int]) -> None:
        """Brings new slots into the master, with their coupling rows and the arcs that connect them."""
        new = {slot for slot in slots if slot not in self._entering}
        if new and not self._hubs:
            self._add_hubs()
        for slot in sorted(new):
            self.add_coupling_rows(slot)
        for run in sorted({self._lists.run[slot] for slot in new}):
            self._add_track_arcs(run, new)

    # Rows and columns that the paper does not have

    def capacity_row(self, index: int) -> Any:
        """Returns the row that limits the trains standing at one station in one step. Not in the paper."""
        if index not in self._standing:
            self._standing[index] = self._add_row(Expr() <= float(self.network.runs.room[index]))
        return self._standing[index]

    def link_row(self, index: int) -> Any:
        """Returns one of the rows that keep a link between two trains. Not in the paper."""
        if index not in self._links:
            self._links[index] = self._add_row(Expr() <= float(self.network.links.rows["limit"][index]))
        return self._links[index]

    def impose(self, orders: Sequence[Order]) -> bool:
        """Puts these branching decisions in force, and returns whether that has changed the LP.

        An order's rows are global. At nodes where the order does not hold, a free column waives the rows.
        At nodes where it holds, the tree fixes that column to 0.
        """
        self._orders = orders
        new = [order for order in orders if order not in self._order_rows]
        lapsed = [order for order in self._order_rows if order not in self.waivers and order not in orders]
        for order in lapsed:
            self.waivers[order] = self.add_column([(row, -1) for row in self._order_rows[order]])
        for order in new:
            self.add_order_rows(order)
        return bool(new or lapsed)

    def add_order_rows(self, order: Order) -> None:
        """Adds the rows that make one run enter its track before another. Not in the paper."""
        steps, headway = order_steps(self.network, order)
        rows = self._order_rows[order] = [self._add_row(Expr() <= 1) for _ in steps]
        counted, start, step = {}, self._lists.slot_start, self._lists.step
        for slot in range(start[order.first], start[order.first + 1]):
            counted[slot] = rows[: max(step[slot] - steps[0] + 1, 0)]
        for slot in range(start[order.second], start[order.second + 1]):
            counted[slot] = rows[max(step[slot] - headway + 1 - steps[0], 0) :]
        for slot, own in counted.items():
            self._slot_order_rows.setdefault(slot, []).extend(own)
        for path, column in self.paths.items():
            for slot in counted.keys() & path:
                for row in counted[slot]:
                    self.model.addConsCoeff(row, column, 1)

    def _add_slack_columns(self, required: Flags) -> None:
        """Adds the columns for a train that does not run and for a track that stays empty.

        Paper: big M for an empty track
        """
        for train, row in self._trains.items():
            if not required[train]:
                self.skips[train] = self.add_column([(row, 1)], loss=float(self.objective.values[train]))
        bonus = self.network.rules.empty_bonus
        for row in self._tracks.values():
            self.add_column([(row, 1)], robustness=bonus)
        # The tracks that no run can use share one row.
        unusable = len(self.network.rules.kinds) - len(self._tracks)
        self.add_column([(self.add_track_row(), 1)], robustness=bonus * unusable)

    def _add_hubs(self) -> None:
        """Adds a chain of hubs along each track, one hub for each run. Not in the paper.

        All successions that are far enough apart to earn the full buffer pass through this chain.
        """
        self._hubs = [self._add_row(Expr() == 0) for _ in self._lists.rank]
        for start, end in pairwise(self._lists.run_start):
            for hub, following in pairwise(self._hubs[start:end]):
                self.add_column([(hub, 1), (following, -1)])

    def _add_track_arcs(self, run: int, new: set[int]) -> None:
        """Connects a run's new slots to each other, and to the source, the sink and the hubs of the track.

        The arcs between a run's slots keep the successions few. Flow may wait for a later slot of the run
        that it enters, and may leave as if from a later slot. Neither earns more than the succession that
        it stands for.
        """
        lists = self._lists
        present = [s for s in range(lists.slot_start[run], lists.slot_start[run + 1]) if s in self._entering]
        for early, late in pairwise(present):
            if early in new or late in new:
                self.add_column([(self._entering[early], 1), (self._entering[late], -1)])
                self.add_column([(self._leaving[early], -1), (self._leaving[late], 1)])
        track, first, last = lists.track[run], present[0], present[-1]
        if first in new:
            self.add_column([(self._tracks[track], 1), (self._entering[first], -1)])
            if lists.far_end[run] > lists.run_start[track]:
                self.add_column([(self._hubs[lists.far_end[run] - 1], 1), (self._entering[first], -1)])
        if last in new:
            self.add_column([(self._leaving[last], -1)])
            entries: _Entries = [(self._leaving[last], -1), (self._hubs[lists.rank[run]], -1)]
            self.add_column(entries, robustness=lists.reward[-1])

    def _add_row(self, constraint: Any) -> Any:
        return self.model.addCons(constraint, "row", modifiable=True)

    # Solving, and reading the solution

    def transform(self) -> None:
        """Switches to SCIP's transformed copy of the problem, on which SCIP works once it starts solving."""
        row, column = self.model.getTransformedCons, self.model.getTransformedVar
        self._epsilons = [None if old is None else row(old) for old in self._epsilons]
        self._trains = {key: row(old) for key, old in self._trains.items()}
        self._tracks = {key: row(old) for key, old in self._tracks.items()}
        self.skips = {key: column(old) for key, old in self.skips.items()}
        self._rewarded = [(column(old), reward) for old, reward in self._rewarded]
        self._solving = True

    def duals(self, farkas: bool) -> Duals:
        """Reads the duals of the last LP, or with `farkas` the ray that proves the master infeasible.

        The duals of the inequalities are kept non-negative. The paper's rows (ii) to (iv) are equations
        here, so gamma, pi and lambda are free.

        Paper: DLP (iv)
        """
        dual = self.model.getDualfarkasLinear if farkas else self.model.getDualsolLinear
        factor = -1.0 if farkas else -1 / self.scale
        runs = self.network.runs

        def read(rows: dict[int, Any], size: int) -> Floats:
            values = np.zeros(size)
            values[list(rows)] = list(map(dual, rows.values()))
            return values * factor

        rho = [0.0 if row is None else max(0.0, -factor * dual(row)) for row in self._epsilons]
        entering, leaving = read(self._entering, len(self.active)), read(self._leaving, len(self.active))
        order_rows = dict(enumerate(row for order in self._orders for row in self._order_rows[order]))
        link = np.append(read(self._links, len(self.network.links.rows)), read(order_rows, len(order_rows)))
        return Duals(
            train_gamma=read(self._trains, len(runs.mandatory)),
            track_pi=read(self._tracks, len(self.network.rules.kinds)),
            slot_lambda=entering + leaving,
            profit_rho=rho[0] / self._loss_unit,
            robustness_rho=rho[1],
            entering=entering,
            leaving=leaving,
            standing=np.where(runs.room > 0, np.maximum(read(self._standing, len(runs.room)), 0), np.inf),
            link=np.maximum(link, 0),
        )

    def value(self) -> float:
        """Returns the value of the last LP in the cell's objective."""
        return float(self._offset - self.model.getLPObjVal() / self.scale)

    def cost(self, value: float) -> float:
        """Converts a value of the cell into SCIP's objective."""
        return self.scale * (self._offset - value)

    def robustness(self) -> float:
        """Returns the robustness of the last LP solution."""
        return math.fsum(column.getLPSol() * reward for column, reward in self._rewarded)

    def usage(self) -> Floats:
        """Returns how much of each slot the paths of the last LP solution take."""
        sizes = np.array(self._path_sizes, np.int64)
        shares = np.repeat([column.getLPSol() for column in self.paths.values()], sizes)
        return np.bincount(np.array(self._path_slots, np.int64), shares, len(self.active)).astype(float)

    def paths_outside(self, allowed: Flags) -> Flags:
        """Marks the paths that have a slot which is not allowed, in the order of `paths`."""
        path = np.repeat(np.arange(len(self.paths)), np.array(self._path_sizes, np.int64))
        return np.bincount(path, ~allowed[self._path_slots], len(self.paths)) > 0


class _RunLists:
    """The network's arrays as lists, which Python indexes several times faster."""

    def __init__(self, network: Network) -> None:
        runs, tracks = network.runs, network.tracks
        self.run, self.step = runs.slot_run.tolist(), slot_steps(runs).tolist()
        self.loss, self.reward = slot_losses(runs).tolist(), network.rules.reward.tolist()
        self.train, self.track = runs.train.tolist(), runs.track.tolist()
        self.slot_start, self.run_start = runs.slot_start.tolist(), tracks.run_start.tolist()
        self.rank, self.far_end = tracks.rank.tolist(), tracks.far_end.tolist()
        self._steps, self._capped = runs.steps.tolist(), runs.capped.tolist()
        self._room_origin, self._entries = runs.room_origin.tolist(), network.links.entries
        self._entry_start = np.searchsorted(self._entries["run"], np.arange(len(runs.train) + 1)).tolist()
        self._link_rows: dict[int, list[tuple[int, int]]] = {}

    def stand(self, a: int, b: int) -> range:
        """Returns the indices of the capacities that a train takes up between its slots a and b."""
        if not self._capped[self.run[b]]:
            return range(0)
        origin = self._room_origin[self.run[b]]
        return range(origin + self.step[a] + self._steps[self.run[a]], origin + self.step[b])

    def link_rows(self, slot: int) -> list[tuple[int, int]]:
        """Returns the rows of the links in which a slot counts, each with its sign."""
        if slot not in self._link_rows and len(self._entries):
            run = self.run[slot]
            own = self._entries[self._entry_start[run] : self._entry_start[run + 1]]
            self._link_rows[slot] = own[["row", "sign"]][(own["low"] <= slot) & (slot < own["high"])].tolist()
        return self._link_rows.get(slot, [])
