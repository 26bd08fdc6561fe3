"""A train's variables in the order model: whether it runs, its route, its times and its loss."""

from typing import Any

from pyscipopt import Model, quicksum

from trackalloc.graphs.network import NO_LIMIT, Network
from trackalloc.solver.groups.journeys import CallNode, JourneyGraph, RunArc, Window

Term = Any
"""A number, a variable or a linear expression."""


class TrainVariables:
    """A train has a route and times even if it does not run; they then cost nothing and hinder nobody.

    Closures and longest dwells do not bind it then, and whole windows always leave it a path.
    """

    def __init__(
        self,
        model: Model,
        network: Network,
        journey: JourneyGraph,
        must_run: bool,
        most_loss: float,
        value: float,
        rate: float,
        journey_rate: float,
    ) -> None:
        """The last three are the journey's prices, in the units of the model."""
        self._model, self.journey = model, journey
        self.absent: Term = 0 if must_run else model.addVar(vtype="B")
        self.window = journey.windows(most_loss if must_run else float("inf"))
        self.possible = all(low <= high for low, high in self.window.values())
        self.taken: dict[int, Term] = {
            leg.run: 1 if leg.sure else model.addVar(vtype="B") for leg in journey.legs
        }
        self.leaves: dict[CallNode, Term] = {
            call: model.addVar(lb=low, ub=max(low, high))
            for call, (low, high) in self.window.items()
            if call.leaving
        }
        self.arrives: dict[CallNode, Term] = {}
        self._add_routes()
        for leg in journey.legs:
            self._keep_window(network, leg)
        self.loss: Term = value * self.absent + quicksum(self._penalties(rate, journey_rate))

    def unused(self, leg: RunArc) -> Term:
        """At least 1 unless the train runs over this leg, and else 0."""
        return self.absent + (1 - self.taken[leg.run])

    def entries(self, leg: RunArc) -> Window:
        """When it can enter the leg if it takes it."""
        low, high = self.window[leg.start]
        return max(low, leg.first), min(high, leg.last)

    def arrivals(self, call: CallNode) -> Window:
        """The range of `arrives`, whichever route it takes."""
        spans = [(self.window[leg.start], leg.steps) for leg in call.arriving]
        return min(low + steps for (low, _), steps in spans), max(high + steps for (_, high), steps in spans)

    def skips(self, call: CallNode) -> Term:
        return 0 if call.sure else 1 - quicksum(self.taken[leg.run] for leg in call.arriving)

    def _add_routes(self) -> None:
        model, taken, stop = self._model, self.taken, self.journey.calls[0]
        between: list[RunArc] = []
        for call in self.journey.calls:
            if not all(leg.sure for leg in call.leaving):
                model.addCons(quicksum(taken[leg.run] for leg in call.leaving) + self.skips(call) == 1)
            if not call.arriving:
                continue
            between += call.arriving
            self._add_arrival(call)
            if call.sure and len(between) > len(call.arriving):
                # Redundant, but it holds while the route is still fractional.
                model.addCons(
                    self.arrives[call]
                    >= self.leaves[stop] + quicksum(leg.steps * taken[leg.run] for leg in between)
                )
            if call.sure:
                stop, between = call, []
            if call.leaving:
                self._add_stand(call)
            elif self.window[call] != self.arrivals(call):
                # Two rows, as PySCIPOpt takes an expression's constant from only one side of a range.
                model.addCons(self.arrives[call] >= self.window[call][0])
                model.addCons(self.arrives[call] <= self.window[call][1])

    def _add_arrival(self, call: CallNode) -> None:
        legs = call.arriving
        if len(legs) == 1:
            self.arrives[call] = self.leaves[legs[0].start] + legs[0].steps
        elif all(leg.start is legs[0].start for leg in legs):
            self.arrives[call] = self.leaves[legs[0].start] + quicksum(
                leg.steps * self.taken[leg.run] for leg in legs
            )
        else:
            low, high = self.arrivals(call)
            arrival = self.arrives[call] = self._model.addVar(lb=low, ub=high)
            for leg in legs:
                gap, slack = (
                    arrival - self.leaves[leg.start] - leg.steps,
                    (high - low) * (1 - self.taken[leg.run]),
                )
                self._model.addCons(gap <= slack)
                self._model.addCons(-gap <= slack)

    def _add_stand(self, call: CallNode) -> None:
        (earliest, latest), (low, high) = self.arrivals(call), self.window[call]
        stand = self.leaves[call] - self.arrives[call]
        self._model.addCons(stand >= call.dwell - max(latest + call.dwell - low, 0) * self.skips(call))
        if call.most_dwell < min(NO_LIMIT, high - earliest):
            self._model.addCons(
                stand <= call.most_dwell + (high - earliest) * (self.skips(call) + self.absent)
            )

    def _keep_window(self, network: Network, leg: RunArc) -> None:
        entry, (low, high), other = self.leaves[leg.start], self.window[leg.start], 1 - self.taken[leg.run]
        if leg.first > low:
            self._model.addCons(entry >= leg.first - (leg.first - low) * other)
        if leg.last < high:
            self._model.addCons(entry <= leg.last + (high - leg.last) * other)
        terms = network.runs.terms[leg.run]
        for _, _, start, end in network.closures[terms["closures_from"] : terms["closures_to"]].tolist():
            if start - leg.steps < high and low < end:
                after = self._model.addVar(vtype="B")
                self._model.addCons(entry >= end - (end - low) * (1 - after + self.unused(leg)))
                self._model.addCons(
                    entry <= start - leg.steps + (high - start + leg.steps) * (after + self.unused(leg))
                )

    def _penalties(self, rate: float, journey_rate: float) -> list[Term]:
        journey, penalties = self.journey, []
        for call in journey.calls if rate else ():
            if call.arrive_wish is not None:
                penalties.append(rate * self._miss(self.arrives[call], call.arrive_wish, self.arrivals(call)))
            if call.leave_wish is not None:
                penalties.append(rate * self._miss(self.leaves[call], call.leave_wish, self.window[call]))
        if journey_rate:
            first, last = journey.calls[0], journey.calls[-1]
            longest = self.arrivals(last)[1] - self.window[first][0]
            taken = self.arrives[last] - self.leaves[first]
            penalties.append(journey_rate * self._miss(taken, journey.shortest, (journey.shortest, longest)))
        return penalties

    def _miss(self, time: Term, wish: int, window: Window) -> Term:
        missed = self._model.addVar()
        for sign, furthest in ((1, window[1] - wish), (-1, wish - window[0])):
            if furthest > 0:
                self._model.addCons(missed >= sign * (time - wish) - furthest * self.absent)
        return missed
