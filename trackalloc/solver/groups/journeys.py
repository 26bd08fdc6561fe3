"""Each train as a small graph of calls, whose size does not depend on the step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from trackalloc.graphs.network import NO_LIMIT, Network

Window = tuple[int, int]


@dataclass(eq=False)
class CallNode:
    """A train at one station; `sure` if every route passes it. `lead` is the least time up to leaving it."""

    train: int
    dwell: int = 0
    most_dwell: int = NO_LIMIT
    arriving: list["RunArc"] = field(default_factory=list, repr=False)
    leaving: list["RunArc"] = field(default_factory=list, repr=False)
    leave_wish: int | None = None
    arrive_wish: int | None = None
    lead: int = 0
    sure: bool = True


class RunArc(NamedTuple):
    """A run between two calls. It is `sure` if every route takes it."""

    run: int
    track: int
    steps: int
    first: int
    last: int
    start: CallNode
    end: CallNode

    @property
    def sure(self) -> bool:
        return self.start.sure and len(self.start.leaving) == 1


class JourneyGraph:
    """A train's *loss* is its value less its profit: all of it if it does not run."""

    def __init__(self, network: Network, train: int) -> None:
        runs = network.runs
        self.train, self.mandatory = train, bool(runs.mandatory[train])
        own = slice(*runs.train_start[train : train + 2])
        before = [
            runs.before[runs.before_start[run] : runs.before_start[run + 1]].tolist()
            for run in range(own.start, own.stop)
        ]
        # The runs that leave one call have the same predecessors.
        starts = {tuple(earlier): CallNode(train) for earlier in before}
        ends, last = {run: call for earlier, call in starts.items() for run in earlier}, CallNode(train)
        self.calls = [*starts.values(), last]
        self.legs: list[RunArc] = []
        self.value = self.rate = self.journey_rate = 0.0
        self.shortest = 0
        for run, earlier, terms in zip(
            range(own.start, own.stop), before, runs.terms[own].tolist(), strict=True
        ):
            first, width = int(runs.first[run]), int(runs.slot_start[run + 1] - runs.slot_start[run])
            start, end = starts[tuple(earlier)], ends.get(run, last)
            leg = RunArc(
                run, int(runs.track[run]), int(runs.steps[run]), first, first + width - 1, start, end
            )
            start.dwell, start.most_dwell = int(runs.dwell[run]), int(runs.most_dwell[run])
            if runs.capped[run] and not runs.room[runs.room_origin[run] + first]:
                start.most_dwell = 0
            self._add(leg, *terms[:7])
        self._trace()

    @property
    def prices(self) -> tuple[float, float, float]:
        """Of not running, of a step off a wish, and of a step of longer journey."""
        return self.value, self.rate, self.journey_rate

    def _add(
        self,
        leg: RunArc,
        value: float,
        rate: float,
        journey_rate: float,
        leave: int,
        arrive: int,
        begins: int,
        ends: int,
    ) -> None:
        self.legs.append(leg)
        leg.start.leaving.append(leg)
        leg.end.arriving.append(leg)
        self.rate, self.journey_rate = rate, journey_rate
        leg.start.leave_wish = leave if leave < NO_LIMIT else None
        leg.end.arrive_wish = arrive + leg.steps if arrive < NO_LIMIT else None
        if begins < NO_LIMIT:
            self.value, self._begins = value, begins
        if ends < NO_LIMIT:
            self.shortest = ends + leg.steps - self._begins

    def _trace(self) -> None:
        """Counts the routes through each call, in exact integers."""
        into, onward = {self.calls[0]: 1}, {self.calls[-1]: 1}
        for call in self.calls[1:]:
            into[call] = sum(into[leg.start] for leg in call.arriving)
            call.lead = min(leg.start.lead + leg.steps for leg in call.arriving) + call.dwell
        for call in self.calls[-2::-1]:
            onward[call] = sum(onward[leg.end] for leg in call.leaving)
            call.sure = into[call] * onward[call] == into[self.calls[-1]]

    def windows(self, most_loss: float) -> dict[CallNode, Window]:
        """When it can leave each call, and reach the last, if it runs and loses no more than this."""
        windows = {}
        for call in self.calls:
            spans = [(leg.first, leg.last) for leg in call.leaving]
            spans = spans or [(leg.first + leg.steps, leg.last + leg.steps) for leg in call.arriving]
            windows[call] = min(low for low, _ in spans), max(high for _, high in spans)
        if self.rate <= 0 or most_loss == math.inf:
            return windows
        # A train that is late here is as late at every later wish, and one that is early was early before.
        wishes = [(call.lead, wish) for call in self.calls for wish in self._wished_shifts(call)]
        for call in filter(lambda call: call.sure, self.calls):
            early = _most_shift([-wish for lead, wish in wishes if lead <= call.lead], most_loss / self.rate)
            later = [wish for lead, wish in wishes if lead > call.lead]
            if call is self.calls[-1] or call.leave_wish is not None:
                later.append(self._wished_shifts(call)[-1])
            low, high = windows[call]
            windows[call] = (
                max(low, call.lead - early),
                min(high, call.lead + _most_shift(later, most_loss / self.rate)),
            )
        return windows

    @staticmethod
    def _wished_shifts(call: CallNode) -> list[int]:
        """When a train that never waits would have to start to meet each wish here."""
        arrive = None if call.arrive_wish is None else call.arrive_wish + call.dwell
        return [wish - call.lead for wish in (arrive, call.leave_wish) if wish is not None]


def _most_shift(wishes: list[int], steps: float) -> int:
    """The largest time that lies beyond these wishes by no more than so many steps in all."""
    most, total = float(NO_LIMIT), 0
    for count, wish in enumerate(sorted(wishes), 1):
        total += wish
        most = min(most, (steps + total) / count)
    return math.floor(most + 1e-6)
