"""Describes a train for the order model as a small graph of calls, whatever the time step."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from trackalloc.graphs.network import NO_LIMIT, Network

Window = tuple[int, int]


@dataclass(eq=False)
class CallNode:
    """A call, which is a train at one station.

    It is `unavoidable` if every route passes it. `lead` is the least number of steps from the train's first
    departure to its departure from here.
    """

    train: int
    dwell: int = 0
    most_dwell: int = NO_LIMIT
    arriving: list["RunArc"] = field(default_factory=list, repr=False)
    leaving: list["RunArc"] = field(default_factory=list, repr=False)
    leave_wish: int | None = None
    arrive_wish: int | None = None
    lead: int = 0
    unavoidable: bool = True


class RunArc(NamedTuple):
    """A run between two calls, which the train can enter from step `first` to step `last`."""

    run: int
    track: int
    steps: int
    first: int
    last: int
    start: CallNode
    end: CallNode

    @property
    def unavoidable(self) -> bool:
        """Whether every route takes this run."""
        return self.start.unavoidable and len(self.start.leaving) == 1


class JourneyGraph:
    """One train's calls and the runs between them, over all its routes.

    The train's loss is its value less its profit. If it does not run, it loses its whole value.
    """

    def __init__(self, network: Network, train: int) -> None:
        runs = network.runs
        self.train, self.mandatory = train, bool(runs.mandatory[train])
        own = slice(*runs.train_start[train : train + 2].tolist())
        edges = runs.before_start[own.start : own.stop + 1].tolist()
        before = [tuple(runs.before[start:end].tolist()) for start, end in pairwise(edges)]
        # The runs that leave one call have the same predecessors.
        starts = {earlier: CallNode(train) for earlier in before}
        ends, last = {run: call for earlier, call in starts.items() for run in earlier}, CallNode(train)
        self.calls = [*starts.values(), last]
        self.arcs: list[RunArc] = []
        self.value = self.rate = self.journey_rate = 0.0
        self.shortest = 0
        for run, (earlier, terms) in enumerate(zip(before, runs.terms[own].tolist(), strict=True), own.start):
            first, width = int(runs.first[run]), int(runs.slot_start[run + 1] - runs.slot_start[run])
            track, steps, start = int(runs.track[run]), int(runs.steps[run]), starts[earlier]
            arc = RunArc(run, track, steps, first, first + width - 1, start, ends.get(run, last))
            start.dwell, start.most_dwell = int(runs.dwell[run]), int(runs.most_dwell[run])
            if runs.capped[run] and not runs.room[runs.room_origin[run] + first]:
                start.most_dwell = 0
            self._add(arc, terms)
        self._mark_unavoidable()

    @property
    def prices(self) -> tuple[float, float, float]:
        """The losses for not running, for a step off a wish, and for a step of longer journey."""
        return self.value, self.rate, self.journey_rate

    def _add(self, arc: RunArc, terms: tuple[Any, ...]) -> None:
        value, rate, journey_rate, leave, arrive, begins, ends = terms[:7]
        self.arcs.append(arc)
        arc.start.leaving.append(arc)
        arc.end.arriving.append(arc)
        self.rate, self.journey_rate = rate, journey_rate
        arc.start.leave_wish = leave if leave < NO_LIMIT else None
        arc.end.arrive_wish = arrive + arc.steps if arrive < NO_LIMIT else None
        if begins < NO_LIMIT:
            self.value, self._begins = value, begins
        if ends < NO_LIMIT:
            self.shortest = ends + arc.steps - self._begins

    def _mark_unavoidable(self) -> None:
        """Sets each call's `lead`, and finds the unavoidable calls by counting the routes through each."""
        into, onward = {self.calls[0]: 1}, {self.calls[-1]: 1}
        for call in self.calls[1:]:
            into[call] = sum(into[arc.start] for arc in call.arriving)
            call.lead = min(arc.start.lead + arc.steps for arc in call.arriving) + call.dwell
        for call in self.calls[-2::-1]:
            onward[call] = sum(onward[arc.end] for arc in call.leaving)
            call.unavoidable = into[call] * onward[call] == into[self.calls[-1]]

    def windows(self, most_loss: float) -> dict[CallNode, Window]:
        """Returns when the train can leave each call, and reach the last, if it loses at most `most_loss`."""
        windows = {}
        for call in self.calls:
            spans = [(arc.first, arc.last) for arc in call.leaving]
            spans = spans or [(arc.first + arc.steps, arc.last + arc.steps) for arc in call.arriving]
            windows[call] = min(low for low, _ in spans), max(high for _, high in spans)
        if self.rate <= 0 or most_loss == math.inf:
            return windows
        # A train that is late here is as late at every later wish, and one that is early was early before.
        wishes = [(call.lead, wish) for call in self.calls for wish in self._wished_shifts(call)]
        for call in filter(lambda call: call.unavoidable, self.calls):
            early = _most_shift([-wish for lead, wish in wishes if lead <= call.lead], most_loss / self.rate)
            later = [wish for lead, wish in wishes if lead > call.lead]
            if call is self.calls[-1] or call.leave_wish is not None:
                later.append(self._wished_shifts(call)[-1])
            low, high = windows[call]
            late = _most_shift(later, most_loss / self.rate)
            windows[call] = max(low, call.lead - early), min(high, call.lead + late)
        return windows

    @staticmethod
    def _wished_shifts(call: CallNode) -> list[int]:
        """Returns when a train that never waits would have to start to meet each wish at this call."""
        arrive = None if call.arrive_wish is None else call.arrive_wish + call.dwell
        return [wish - call.lead for wish in (arrive, call.leave_wish) if wish is not None]


def _most_shift(wishes: list[int], steps: float) -> int:
    """Returns the latest time that lies beyond these wishes by at most `steps` in total."""
    most, total = float(NO_LIMIT), 0
    for count, wish in enumerate(sorted(wishes), 1):
        total += wish
        most = min(most, (steps + total) / count)
    return math.floor(most + 1e-6)
