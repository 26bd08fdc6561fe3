"""A train's variables in the order model: whether it runs, its route, its times and its loss."""

from collections.abc import Iterable
from typing import Any

from pyscipopt import Model, quicksum

from trackalloc.graphs.network import NO_LIMIT, Network
from trackalloc.solver.groups.journeys import CallNode, JourneyGraph, RunArc, Window

Term = Any
"""A number, a variable or a linear expression."""


class TrainVariables:
    """Adds one train's variables and rows to the order model.

    A train has a route and times even if it does not run. They then cost nothing and hinder no other train.
    Closures and longest dwells do not bind such a train, so its whole windows always leave it a path.
    """

    def __init__(
        self,
        model: Model,
        network: Network,
        journey: JourneyGraph,
        must_run: bool,
        most_loss: float,
        prices: Iterable[float],
    ) -> None:
        """`prices` are `journey.prices` in the units of the model."""
        value, rate, journey_rate = prices
        self._model, self.journey = model, journey
        self.absent: Term = 0 if must_run else model.addVar(vtype="B")
        self.window = journey.windows(most_loss if must_run else float("inf"))
        self.possible = all(low <= high for low, high in self.window.values())
        self.taken: dict[int, Term] = {
            arc.run: 1 if arc.unavoidable else model.addVar(vtype="B") for arc in journey.arcs
        }
        self.leaves: dict[CallNode, Term] = {
            call: model.addVar(lb=low, ub=max(low, high))
            for call, (low, high) in self.window.items()
            if call.leaving
        }
        self.arrives: dict[CallNode, Term] = {}
        self._add_routes()
        for arc in journey.arcs:
            self._keep_window(network, arc)
        self.loss: Term = value * self.absent + quicksum(self._penalties(rate, journey_rate))

    def unused(self, arc: RunArc) -> Term:
        """Returns a term that is 0 if the train takes this run, and otherwise at least 1."""
        return self.absent + (1 - self.taken[arc.run])

    def entries(self, arc: RunArc) -> Window:
        """Returns when the train can enter this run, if it takes it."""
        low, high = self.window[arc.start]
        return max(low, arc.first), min(high, arc.last)

    def arrivals(self, call: CallNode) -> Window:
        """Returns when the train can arrive at this call, on any route."""
        spans = [(self.window[arc.start], arc.steps) for arc in call.arriving]
        return min(low + steps for (low, _), steps in spans), max(high + steps for (_, high), steps in spans)

    def skips(self, call: CallNode) -> Term:
        """Returns a term that is 1 if the train's route avoids this call, and otherwise 0."""
        return 0 if call.unavoidable else 1 - quicksum(self.taken[arc.run] for arc in call.arriving)

    def _add_routes(self) -> None:
        model, taken, stop = self._model, self.taken, self.journey.calls[0]
        between: list[RunArc] = []
        for call in self.journey.calls:
            if not all(arc.unavoidable for arc in call.leaving):
                model.addCons(quicksum(taken[arc.run] for arc in call.leaving) + self.skips(call) == 1)
            if not call.arriving:
                continue
            between += call.arriving
            self._add_arrival(call)
            if call.unavoidable and len(between) > len(call.arriving):
                # Redundant, but it holds while the route is still fractional.
                running = quicksum(arc.steps * taken[arc.run] for arc in between)
                model.addCons(self.arrives[call] >= self.leaves[stop] + running)
            if call.unavoidable:
                stop, between = call, []
            if call.leaving:
                self._add_stand(call)
            elif self.window[call] != self.arrivals(call):
                # Two rows, as PySCIPOpt takes an expression's constant from only one side of a range.
                model.addCons(self.arrives[call] >= self.window[call][0])
                model.addCons(self.arrives[call] <= self.window[call][1])

    def _add_arrival(self, call: CallNode) -> None:
        arcs = call.arriving
        if len(arcs) == 1:
            self.arrives[call] = self.leaves[arcs[0].start] + arcs[0].steps
        elif all(arc.start is arcs[0].start for arc in arcs):
            running = quicksum(arc.steps * self.taken[arc.run] for arc in arcs)
            self.arrives[call] = self.leaves[arcs[0].start] + running
        else:
            low, high = self.arrivals(call)
            arrival = self.arrives[call] = self._model.addVar(lb=low, ub=high)
            for arc in arcs:
                gap = arrival - self.leaves[arc.start] - arc.steps
                slack = (high - low) * (1 - self.taken[arc.run])
                self._model.addCons(gap <= slack)
                self._model.addCons(-gap <= slack)

    def _add_stand(self, call: CallNode) -> None:
        (earliest, latest), (low, high) = self.arrivals(call), self.window[call]
        stand = self.leaves[call] - self.arrives[call]
        self._model.addCons(stand >= call.dwell - max(latest + call.dwell - low, 0) * self.skips(call))
        if call.most_dwell < min(NO_LIMIT, high - earliest):
            waived = self.skips(call) + self.absent
            self._model.addCons(stand <= call.most_dwell + (high - earliest) * waived)

    def _keep_window(self, network: Network, arc: RunArc) -> None:
        entry, (low, high), other = self.leaves[arc.start], self.window[arc.start], 1 - self.taken[arc.run]
        if arc.first > low:
            self._model.addCons(entry >= arc.first - (arc.first - low) * other)
        if arc.last < high:
            self._model.addCons(entry <= arc.last + (high - arc.last) * other)
        terms = network.runs.terms[arc.run]
        for _, _, start, end in network.closures[terms["closures_from"] : terms["closures_to"]].tolist():
            if (latest := start - arc.steps) < high and low < end:
                after = self._model.addVar(vtype="B")
                self._model.addCons(entry >= end - (end - low) * (1 - after + self.unused(arc)))
                self._model.addCons(entry <= latest + (high - latest) * (after + self.unused(arc)))

    def _penalties(self, rate: float, journey_rate: float) -> list[Term]:
        journey, penalties = self.journey, []
        for call in journey.calls if rate else ():
            if (wish := call.arrive_wish) is not None:
                penalties.append(rate * self._deviation(self.arrives[call], wish, self.arrivals(call)))
            if (wish := call.leave_wish) is not None:
                penalties.append(rate * self._deviation(self.leaves[call], wish, self.window[call]))
        if journey_rate:
            first, last, shortest = journey.calls[0], journey.calls[-1], journey.shortest
            longest = self.arrivals(last)[1] - self.window[first][0]
            taken = self.arrives[last] - self.leaves[first]
            penalties.append(journey_rate * self._deviation(taken, shortest, (shortest, longest)))
        return penalties

    def _deviation(self, time: Term, wish: int, window: Window) -> Term:
        """Returns a variable that is at least the distance of a time from its wish, if the train runs."""
        missed = self._model.addVar()
        for sign, furthest in ((1, window[1] - wish), (-1, wish - window[0])):
            if furthest > 0:
                self._model.addCons(missed >= sign * (time - wish) - furthest * self.absent)
        return missed
