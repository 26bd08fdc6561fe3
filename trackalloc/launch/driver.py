"""The main loop, which keeps the workers busy: it opens jobs, hands out their tasks and saves their results.

All work that grows with a scenario's size runs in background threads, so the loop always reacts to the time
limit and to signals.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from trackalloc.frontier.costs import REPEATABLE_SAVE_BUDGET, SaveBudget
from trackalloc.frontier.model import FrontierOptions, Progress
from trackalloc.launch.checkpoints import Checkpoints
from trackalloc.launch.engine import Engine
from trackalloc.launch.job import ScenarioJob
from trackalloc.launch.retries import SubmittedTask
from trackalloc.launch.scheduler import SHORTEST_TASK_SECONDS, Scheduler, TimeSlice
from trackalloc.launch.work_limit import WorkLimitedJob, count_lanes
from trackalloc.launch.workers import Workers
from trackalloc.log import logger
from trackalloc.machine.background import ThreadGroup, wait_for
from trackalloc.machine.resources import usable_memory
from trackalloc.machine.stopping import POLL_SECONDS, Clock, OutOfTime
from trackalloc.scenario.display import listed
from trackalloc.solver.reporting import MORE_TIME, while_building

CHECKPOINT_SECONDS = 2.0
"""The shortest time between two saves of a scenario."""
_LINGER_SECONDS = 1.0
"""A task that is no longer needed gets this long to end, since killing it costs its worker a restart."""
_GRAPH_MEMORY_SHARE, _SAVING_MEMORY_SHARE = 0.1, 0.25
"""The shares of the memory for the graphs of all open jobs, and for one save."""
_NOT_BEGUN = f"time ran out before it was started; {MORE_TIME}, or use more workers"
_NO_WORKER = "no node could take a task in time; check the nodes, or leave out --address"


@dataclass(eq=False)
class Driver:
    """Solves the scheduler's scenarios on the workers.

    A job is first opening (its graphs are being built), then open, and last closing (its final save is being
    verified). `tasks` counts the tasks that have returned; `finished` and `failed` count scenarios.
    """

    engine: Engine
    options: FrontierOptions
    workers: Workers
    checkpoints: Checkpoints
    scheduler: Scheduler
    clock: Clock

    def __post_init__(self) -> None:
        self.tasks = self.finished = self.failed = 0
        self._opening: ThreadGroup[TimeSlice, ScenarioJob] = ThreadGroup()
        self._open: dict[TimeSlice, ScenarioJob] = {}
        self._closing: list[ScenarioJob] = []
        self._caveats: dict[str, str | None] = {}
        self._memory_bytes = usable_memory()
        self._work_done = 0.0

    def run(self, tick: Callable[[], bool] = lambda: False) -> None:
        """Works until all is finished, time is up or a signal comes, and then saves what is known.

        `tick` is called in every round of the loop, to add the unread scenarios to the scheduler. It returns
        whether it is waiting for one.
        """
        self.workers.start(self.engine)
        with suppress(OutOfTime):
            warm_up = partial(self.engine.warm_up, "buffer", self.clock)
            wait_for(warm_up, lambda: self.clock.left > -self._grace_seconds)
            self.workers.open()
            with self.clock.deferring():
                try:
                    self._loop(tick)
                finally:
                    self._close_all()
        self.clock.cut_short |= self.scheduler.has_work
        if not self.clock.interrupted:
            self.workers.require_service()
            self._warn()

    def progress(self) -> dict[str, Progress]:
        """Returns the progress of each open job, by the scenario's name."""
        return {time_slice.name: job.search.progress() for time_slice, job in self._open.items()}

    @property
    def work(self) -> float:
        """The work counted under a work limit, over all scenarios."""
        return self._work_done + sum(job.work for job in self._jobs)

    @property
    def _jobs(self) -> list[ScenarioJob]:
        return [*self._open.values(), *self._closing]

    @property
    def _has_time(self) -> bool:
        return self.clock.left > 0 and not self.clock.interrupted

    @property
    def _wall_left(self) -> float:
        """The seconds left for tasks. The last saves may pass the limit by one second."""
        return self.clock.left - max(0.0, self._saving_seconds - 1)

    @property
    def _saving_seconds(self) -> float:
        return sum(job.saving_seconds for job in self._jobs)

    @property
    def _worker_seconds(self) -> float:
        return self._wall_left * max(1, self.workers.capacity)

    @property
    def _grace_seconds(self) -> float:
        return self.clock.grace_seconds(first=not self.tasks)

    def _loop(self, tick: Callable[[], bool]) -> None:
        reading = False
        while self._should_continue() or self._should_continue_after_saving():
            self._dispatch(reading)
            self._save_and_close()
            reading = tick()
            waiting = reading or self._opening.running or self._closing or not self.workers.capacity
            at_once = not waiting and (self.scheduler.unread or not self.workers.busy)
            for ended in self.workers.collect(0 if at_once else POLL_SECONDS):
                self.tasks += 1
                ended.owner.on_result(ended.task, ended.outcome)

    def _should_continue(self) -> bool:
        scheduler, workers = self.scheduler, self.workers
        if self.clock.interrupted or not scheduler.has_work:
            return False
        if workers.busy or scheduler.unread or not workers.capacity:
            return self._wall_left > -self._grace_seconds
        if scheduler.slow_to_read or self._opening.running:
            return self._wall_left > 0 or (not self.tasks and self.clock.allows_setup())
        # However short the limit, one task is tried.
        return self._wall_left > SHORTEST_TASK_SECONDS or not (self.tasks or self.failed or self.finished)

    def _should_continue_after_saving(self) -> bool:
        """Saves the jobs that have results, and returns whether time is then left for those that have none.

        The time that is kept for the last saves is a guess, and must not cost a scenario its first result.
        """
        served = [job for job in self._open.values() if not job.slice.awaits_first_result]
        if not (self.scheduler.any_awaits_first_result and self._has_time and (served or self._closing)):
            return False
        self._close_and_wait(served)
        while self.checkpoints.writing and self._has_time:
            time.sleep(POLL_SECONDS)
        return self._has_time and self._should_continue()

    def _dispatch(self, reading: bool) -> None:
        """Gives tasks to the free workers, in the scheduler's order."""
        self._collect_opened()
        while self.workers.busy < self.workers.capacity and not self.clock.interrupted:
            if self._wall_left <= SHORTEST_TASK_SECONDS and (self.tasks or self.workers.busy):
                return
            self.scheduler.promote(self._worker_seconds)
            for time_slice in self.scheduler.candidates():
                job = self._open.get(time_slice) if time_slice else self._begin_slice()
                if job and self._submit_task(job, self.scheduler.seconds_for(job.slice, self._wall_left)):
                    break
            else:
                if not self._backfill(reading or bool(self._opening.running)):
                    return

    def _backfill(self, held_up: bool) -> bool:
        """Gives an idle worker to an open job, and returns whether it did.

        A job may then exceed its slice if the next job is `held_up`, because it is still being read or built.
        """
        jobs = sorted(self._open.values(), key=lambda job: (job.slice.running, job.slice.used))
        allowed = (job for job in jobs if held_up or not job.slice.spent)
        return any(self._submit_task(job, self.scheduler.backfill_seconds) for job in allowed)

    def _submit_task(self, job: ScenarioJob, seconds: float) -> bool:
        """Submits the job's next task if it has one and there is time, and returns whether it did."""
        if job.over or job.stalled:
            return False
        overrun = job.overrun_seconds
        left = self._wall_left - max(0.0, overrun - self.clock.grace_seconds())
        if left <= 0 and (self.tasks or self.workers.busy):
            job.stalled = not job.slice.running
            return False
        task = job.next_task(max(min(max(seconds, 2 * overrun), left), SHORTEST_TASK_SECONDS))
        if task is not None:
            self.workers.submit(SubmittedTask(job, job.network, task, overrun))
        return task is not None

    def _begin_slice(self) -> ScenarioJob | None:
        """Starts to open the next job. Returns None if there is no room for it, or if it is not open yet."""
        held = sum(job.network_bytes for job in self._jobs)
        if held > _GRAPH_MEMORY_SHARE * self._memory_bytes or not self._opening.has_room:
            return None
        time_slice = self.scheduler.begin(self._worker_seconds)
        self.clock.begin_setup()
        self._opening.start(time_slice, partial(self._open_job, time_slice, self._save_budget()))
        self._collect_opened()
        return self._open.get(time_slice)

    def _save_budget(self) -> SaveBudget:
        """Returns the time and the memory that one save may take.

        Each save gets 2 s. The jobs that run together also share a quarter of the limit, but at most 15 s
        plus 3% of it, since a signal has to wait for the last saves.
        """
        if self.clock.counting:
            return REPEATABLE_SAVE_BUDGET
        limit, together = self.clock.seconds, len(self.scheduler.slices) + self.scheduler.queued
        seconds = 2 + min(0.25 * limit, 15 + 0.03 * limit) / max(1, min(together, self.workers.capacity))
        return SaveBudget(seconds, _SAVING_MEMORY_SHARE * self._memory_bytes)

    def _open_job(self, time_slice: TimeSlice, save_budget: SaveBudget) -> ScenarioJob:
        """Loads a scenario and builds its search. This runs in a background thread."""
        checkpoint = self.checkpoints.load(time_slice.name)
        scenario, stored = checkpoint.scenario, checkpoint.frontier
        lack = "nothing new" if stored and stored.points else "no timetable"
        self._caveats.setdefault(time_slice.name, f"{lack}: {while_building(scenario)}")
        with self.clock.loading_kernels():
            self.engine.warm_up(scenario.settings.measure, self.clock)
        search = self.engine.search(scenario, self.options, stored, self.workers.memory_bytes, save_budget)
        if (work := self.clock.work_limit) is None:
            return ScenarioJob(time_slice, checkpoint, search, self.checkpoints)
        lanes = count_lanes(work, self.workers.count)
        return WorkLimitedJob(time_slice, checkpoint, search, self.checkpoints, work, lanes)

    def _collect_opened(self) -> None:
        for time_slice, thread in self._opening.pop_ended():
            try:
                self._open[time_slice] = thread.result()
            except Exception as error:
                self.scheduler.end(time_slice, again=False)
                self.failed += 1
                self._caveats[time_slice.name] = None
                self.checkpoints.fail(time_slice.name, error)

    def _save_and_close(self) -> None:
        """Closes the jobs whose slice is over, and saves those whose checkpoint is due."""
        self.scheduler.promote(self._worker_seconds)
        for job in list(self._open.values()):
            no_more_tasks = job.over or job.stalled or not self.scheduler.may_continue(job.slice)
            lingered = job.over and time.monotonic() > job.result_at + _LINGER_SECONDS
            if lingered or (no_more_tasks and not job.slice.running):
                self._close(job)
            elif job.finish_save() and job.unsaved and self._checkpoint_due(job):
                job.save()
                job.finish_save()
        for job in [job for job in self._closing if job.finish_save()]:
            self._end_slice(job)

    def _checkpoint_due(self, job: ScenarioJob) -> bool:
        """Whether to save. Saves get a tenth of one core at most, and must end before the last one."""
        pause = max(CHECKPOINT_SECONDS, 10 * self._saving_seconds)
        return time.monotonic() > job.saved_at + pause and self._wall_left > 1 + self._saving_seconds

    def _close(self, job: ScenarioJob) -> None:
        self._closing.append(self._open.pop(job.slice))
        job.close()
        self.clock.cut_short |= job.cut_short
        self.workers.abandon(job, job.network)
        if job.unsaved or job.over:
            job.save()

    def _end_slice(self, job: ScenarioJob) -> None:
        self._closing.remove(job)
        self._work_done += job.work
        self.failed += job.error is not None
        self.finished += job.error is None and job.over
        self._caveats[job.slice.name] = None if job.error else job.search.caveat
        again = not job.over and (job.slice.first or job.slice.tasks > 0)
        self.scheduler.end(job.slice, again, no_timetable=job.no_timetable)

    def _close_all(self) -> None:
        self._opening.stop()
        if self.clock.interrupted and (seconds := self._saving_seconds) > CHECKPOINT_SECONDS:
            logger.info(f"storing the results takes about {seconds:.0f} s; a second signal may lose some")
        self._close_and_wait(list(self._open.values()))

    def _close_and_wait(self, jobs: list[ScenarioJob]) -> None:
        for job in jobs:
            self._close(job)
        for job in list(self._closing):
            job.finish_save(None)
            self._end_slice(job)

    def _warn(self) -> None:
        """Warns of the scenarios whose results fall short, with one message for each cause."""
        no_node = self.workers.address and not (self.workers.capacity or self.tasks)
        opening = [each.name for each in self._opening.running if each.first or self.clock.counting]
        cause = _NO_WORKER if no_node else _NOT_BEGUN
        not_begun = dict.fromkeys([*self.scheduler.fresh, *opening], f"no timetable: {cause}")
        names = defaultdict(list)
        for name, caveat in (not_begun | self._caveats).items():
            if caveat:
                names[caveat].append(name)
        for caveat, alike in names.items():
            logger.warning(f"{listed(alike)}: {caveat}")
