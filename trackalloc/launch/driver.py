"""The loop that keeps the workers busy: it opens searches, hands out their tasks and saves what they find.

Whatever grows with the size of a scenario happens in errands, so the loop always heeds clock and signals.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from trackalloc.frontier.costs import REPEATABLE_ROOM, SaveBudget
from trackalloc.frontier.model import FrontierOptions, Progress
from trackalloc.launch.budget import SHORTEST_TASK_SECONDS, Budget, Turn
from trackalloc.launch.case import Case
from trackalloc.launch.counted import CountedCase, count_lanes
from trackalloc.launch.engine import Engine
from trackalloc.launch.ledger import Ledger
from trackalloc.launch.retries import SubmittedTask
from trackalloc.launch.workers import Workers
from trackalloc.log import logger
from trackalloc.machine.background import ThreadGroup, wait_for
from trackalloc.machine.resources import usable_memory
from trackalloc.machine.stopping import POLL_SECONDS, Clock, OutOfTime
from trackalloc.scenario.display import listed
from trackalloc.solver.advice import MORE_TIME, while_building

CHECKPOINT_SECONDS = 2.0
_LINGER_SECONDS = 1.0
"""Tasks that are no longer needed get this long to end, since stopping one costs its worker a restart."""
_GRAPH_MEMORY_SHARE, _SAVING_MEMORY_SHARE = 0.1, 0.25
_NO_TURN = f"time ran out before its turn; {MORE_TIME}, or use more workers"
_NO_WORKER = "no node could take a task in time; see to the nodes, or leave out --address"


@dataclass(eq=False)
class Driver:
    engine: Engine
    options: FrontierOptions
    workers: Workers
    ledger: Ledger
    budget: Budget
    clock: Clock

    def __post_init__(self) -> None:
        self.tasks = self.finished = self.failed = 0
        self._opening: ThreadGroup[Turn, Case] = ThreadGroup()
        self._open: dict[Turn, Case] = {}
        self._closing: list[Case] = []
        self._caveats: dict[str, str | None] = {}
        self._memory_bytes = usable_memory()
        self._work_done = 0.0

    def run(self, tick: Callable[[], bool] = lambda: False) -> None:
        """Works until all is finished, time is up or a signal comes, and then saves what is known.

        `tick` is called in every round of the loop, and has to bring in the budget's unread scenarios. It
        says whether it is waiting for one.
        """
        self.workers.start(self.engine)
        with suppress(OutOfTime):
            wait_for(
                partial(self.engine.warm_up, "buffer", self.clock), lambda: self.clock.left > -self._grace
            )
            self.workers.open()
            with self.clock.deferring():
                try:
                    self._loop(tick)
                finally:
                    self._close_all()
        self.clock.cut_short |= bool(self.budget.turns or self.budget.queued or self.budget.awaited)
        if not self.clock.interrupted:
            self.workers.require_service()
            self._warn()

    def progress(self) -> dict[str, Progress]:
        return {turn.name: case.search.progress() for turn, case in self._open.items()}

    @property
    def work(self) -> float:
        """Counted under a work limit, over all scenarios."""
        return self._work_done + sum(case.work for case in (*self._open.values(), *self._closing))

    @property
    def _wall_left(self) -> float:
        """Leaves time for the last saves, where they would not fit into a second."""
        return self.clock.left - max(0.0, self._saving_seconds - 1)

    @property
    def _saving_seconds(self) -> float:
        return sum(case.saving_seconds for case in (*self._open.values(), *self._closing))

    @property
    def _worker_seconds(self) -> float:
        return self._wall_left * max(1, self.workers.capacity)

    @property
    def _grace(self) -> float:
        return self.clock.grace_seconds(first=not self.tasks)

    def _loop(self, tick: Callable[[], bool]) -> None:
        reading = False
        while self._goes_on() or self._goes_on_after_saving():
            self._dispatch(reading)
            self._save_and_close()
            reading = tick()
            waiting = reading or self._opening.running or self._closing or not self.workers.capacity
            at_once = not waiting and (self.budget.unread or not self.workers.busy)
            for job in self.workers.collect(0 if at_once else POLL_SECONDS):
                self.tasks += 1
                job.owner.hear(job.task, job.outcome)

    def _goes_on(self) -> bool:
        budget, workers = self.budget, self.workers
        if self.clock.interrupted or not (budget.turns or budget.queued or budget.awaited):
            return False
        if workers.busy or budget.unread or not workers.capacity:
            return self._wall_left > -self._grace
        if budget.awaited or self._opening.running:
            return self._wall_left > 0 or (not self.tasks and self.clock.allows_setup())
        # However short the limit, one task is tried.
        return self._wall_left > SHORTEST_TASK_SECONDS or not (self.tasks or self.failed or self.finished)

    def _goes_on_after_saving(self) -> bool:
        """The time kept for the last saves is a guess, which must not cost a scenario its first result."""
        served = [case for case in self._open.values() if not case.turn.unserved]
        waiting = self.budget.any_unserved and self.clock.left > 0 and not self.clock.interrupted
        if not (waiting and (served or self._closing)):
            return False
        self._close_and_wait(served)
        while self.ledger.writing and self.clock.left > 0 and not self.clock.interrupted:
            time.sleep(POLL_SECONDS)
        return self.clock.left > 0 and self._goes_on()

    def _dispatch(self, reading: bool) -> None:
        self._take_opened()
        while self.workers.busy < self.workers.capacity and not self.clock.interrupted:
            if self._wall_left <= SHORTEST_TASK_SECONDS and (self.tasks or self.workers.busy):
                return
            self.budget.promote(self._worker_seconds)
            for turn in self.budget.candidates():
                case = self._open.get(turn) if turn else self._begin_turn()
                if case and self._hand_out(case, self.budget.seconds_for(case.turn, self._wall_left)):
                    break
            else:
                if not self._fill_in(reading or bool(self._opening.running)):
                    return

    def _fill_in(self, held_up: bool) -> bool:
        """While those whose turn it is cannot begin, the open ones carry on, even past their share."""
        cases = sorted(self._open.values(), key=lambda case: (case.turn.running, case.turn.used))
        allowed = (case for case in cases if held_up or not case.turn.spent)
        return any(self._hand_out(case, self.budget.filler_seconds) for case in allowed)

    def _hand_out(self, case: Case, seconds: float) -> bool:
        if case.over or case.stalled:
            return False
        overrun = case.overrun_seconds
        left = self._wall_left - max(0.0, overrun - self.clock.grace_seconds())
        if left <= 0 and (self.tasks or self.workers.busy):
            case.stalled = not case.turn.running
            return False
        task = case.next_task(max(min(max(seconds, 2 * overrun), left), SHORTEST_TASK_SECONDS))
        if task is not None:
            self.workers.submit(SubmittedTask(case, case.network, task, overrun))
        return task is not None

    def _begin_turn(self) -> Case | None:
        """None also if it takes longer to open."""
        held = sum(case.bytes for case in (*self._open.values(), *self._closing))
        if held > _GRAPH_MEMORY_SHARE * self._memory_bytes or not self._opening.has_room:
            return None
        turn = self.budget.begin(self._worker_seconds)
        self.clock.begin_setup()
        self._opening.start(turn, partial(self._prepare, turn, self._room()))
        self._take_opened()
        return self._open.get(turn)

    def _room(self) -> SaveBudget:
        """Saving may take a quarter of a short limit, and less of a long one, lest a signal wait for it."""
        if self.clock.counting:
            return REPEATABLE_ROOM
        limit, together = self.clock.seconds, len(self.budget.turns) + self.budget.queued
        seconds = 2 + min(0.25 * limit, 15 + 0.03 * limit) / max(1, min(together, self.workers.capacity))
        return SaveBudget(seconds, _SAVING_MEMORY_SHARE * self._memory_bytes)

    def _prepare(self, turn: Turn, room: SaveBudget) -> Case:
        """Loads a scenario and builds its search, in an errand."""
        record = self.ledger.load(turn.name)
        scenario, stored = record.scenario, record.frontier
        lack = "nothing new" if stored and stored.points else "no timetable"
        self._caveats.setdefault(turn.name, f"{lack}: {while_building(scenario)}")
        with self.clock.loading_kernels():
            self.engine.warm_up(scenario.settings.measure, self.clock)
        search = self.engine.search(scenario, self.options, stored, self.workers.memory_bytes, room)
        if (work := self.clock.work_limit) is None:
            return Case(turn, record, search, self.ledger)
        return CountedCase(turn, record, search, self.ledger, work, count_lanes(work, self.workers.count))

    def _take_opened(self) -> None:
        for turn, errand in self._opening.pop_ended():
            try:
                self._open[turn] = errand.result()
            except Exception as error:
                self.budget.end(turn, again=False)
                self.failed += 1
                self._caveats[turn.name] = None
                self.ledger.fail(turn.name, error)

    def _save_and_close(self) -> None:
        self.budget.promote(self._worker_seconds)
        for turn, case in list(self._open.items()):
            idle = not turn.running and (case.over or case.stalled or not self.budget.may_continue(turn))
            if idle or (case.over and time.monotonic() > case.heard_at + _LINGER_SECONDS):
                self._close(case)
            elif case.settle() and case.unsaved and self._checkpoint_due(case):
                case.save()
                case.settle()
        for case in [case for case in self._closing if case.settle()]:
            self._end_turn(case)

    def _checkpoint_due(self, case: Case) -> bool:
        """Saving takes about a tenth of one core at most, and is out of the way before the last save."""
        pause = max(CHECKPOINT_SECONDS, 10 * self._saving_seconds)
        return time.monotonic() > case.saved_at + pause and self._wall_left > 1 + self._saving_seconds

    def _close(self, case: Case) -> None:
        self._closing.append(self._open.pop(case.turn))
        case.close()
        self.clock.cut_short |= case.cut_short
        self.workers.abandon(case, case.network)
        if case.unsaved or case.over:
            case.save()

    def _end_turn(self, case: Case) -> None:
        turn = case.turn
        self._closing.remove(case)
        self._work_done += case.work
        self.failed += case.error is not None
        self.finished += case.error is None and case.over
        self._caveats[turn.name] = None if case.error else case.search.caveat
        again = not case.over and (turn.first or turn.tasks > 0)
        self.budget.end(turn, again, empty_handed=case.empty_handed)

    def _close_all(self) -> None:
        self._opening.stop()
        if self.clock.interrupted and (seconds := self._saving_seconds) > CHECKPOINT_SECONDS:
            logger.info(f"storing what was found, in about {seconds:.0f} s; another signal stops at once")
        self._close_and_wait(list(self._open.values()))

    def _close_and_wait(self, cases: list[Case]) -> None:
        for case in cases:
            self._close(case)
        for case in list(self._closing):
            case.settle(None)
            self._end_turn(case)

    def _warn(self) -> None:
        no_node = self.workers.on_cluster and not (self.workers.capacity or self.tasks)
        unserved = f"no timetable: {_NO_WORKER if no_node else _NO_TURN}"
        never_begun = [
            *self.budget.fresh,
            *(turn.name for turn in self._opening.running if turn.first or self.clock.counting),
        ]
        names = defaultdict(list)
        for name, caveat in (dict.fromkeys(never_begun, unserved) | self._caveats).items():
            if caveat:
                names[caveat].append(name)
        for caveat, alike in names.items():
            logger.warning(f"{listed(alike)}: {caveat}")
