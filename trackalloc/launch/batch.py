"""Solves a batch of scenarios into a results folder, by joining the loader, the driver and the store."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace

from trackalloc.frontier.model import FrontierOptions, Progress
from trackalloc.launch.checkpoints import FolderCheckpoints, error_message
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.loader import ScenarioLoader
from trackalloc.launch.plan import PlannedScenario, for_exact_run
from trackalloc.launch.work_limit import scheduler_for
from trackalloc.launch.workers import Workers
from trackalloc.log import logger
from trackalloc.machine.background import wait_for
from trackalloc.machine.stopping import (
    DEFAULT_SECONDS,
    POLL_SECONDS,
    STORING_SECONDS,
    Clock,
    OutOfTime,
    holding_ctrl_c,
)
from trackalloc.results.activity import Activity, State, write_activity
from trackalloc.results.storage.folder import Folder, StorageError
from trackalloc.results.store import Store, open_store
from trackalloc.scenario.display import listed
from trackalloc.solver.reporting import MORE_TIME, WHILE_READING

_PROGRESS_SECONDS = 0.25

ProgressListener = Callable[[Activity, dict[str, Progress]], None]
"""Is called with the batch's progress, and with the search's progress if there is only one scenario."""


@dataclass(eq=False)
class Batch:
    """One run of a plan on some workers."""

    plan: list[PlannedScenario]
    options: FrontierOptions
    clock: Clock
    workers: Workers
    on_progress: ProgressListener | None = None

    def run(self, out: Folder) -> None:
        """Solves the scenarios into `out`. After a signal, it stores and then raises `KeyboardInterrupt`."""
        self._activity = Activity(scenarios=len(self.plan))
        self._scheduler = scheduler_for(self.clock)
        plan = for_exact_run(self.plan) if self.options.exact else self.plan
        self._loader = ScenarioLoader(plan, self._scheduler, self.options)
        with self.clock.catching_signals(), closing(self._loader):
            self._update_default_limit()
            self._loader.require_readable(self.clock)
            try:
                with open_store(out, self._recover) as store, self._recording_outcome(store):
                    self._solve(store)
            except OutOfTime:
                self.clock.cut_short = True
                logger.warning(f"time ran out while the results were being repaired or upgraded; {MORE_TIME}")
            finally:
                if caveat := self.clock.caveat:
                    logger.warning(caveat)

    def _recover(self, work: Callable[[], None], long: bool) -> None:
        """Runs the store's recovery. Only a `long` one is given up at the limit, never a folder's setup."""
        cutoff = self.clock.recovery_cutoff()
        wait_for(work, lambda: not long or self.clock.left > cutoff, STORING_SECONDS)

    def _solve(self, store: Store) -> None:
        """Reads scenarios until one has to be solved, and then runs the driver, which reads the rest."""
        loader = self._loader
        with ExitStack() as opened:
            with holding_ctrl_c():  # this starts threads
                checkpoints = FolderCheckpoints(store, self.options, self._activity, loader.just_read)
                opened.callback(self._close, checkpoints)
            while self._scheduler.loading and not loader.due and loader.has_time(self.clock):
                if self._load_next(store):
                    time.sleep(POLL_SECONDS)
            if loader.due:
                self._run_driver(store, checkpoints)
        if self.clock.interrupted:
            raise KeyboardInterrupt
        if loader.unloaded:
            self.clock.cut_short = True
            logger.warning(f"{listed(loader.unloaded)}: not solved: {WHILE_READING}")

    def _close(self, checkpoints: FolderCheckpoints) -> None:
        """Ends the workers, then the reading, and last the writing, even if one of these steps raises."""
        with self.clock.deferring(), ExitStack() as last:
            last.callback(lambda: checkpoints.close(wait=not self.clock.force_quit))
            last.callback(self._loader.close)
            self.workers.close()

    def _load_next(self, store: Store) -> bool:
        """Loads at most one scenario. Returns whether it is waiting for one instead."""
        waiting = self._loader.step(store)
        self._update_default_limit()
        self._activity = replace(self._activity, finished=self._loader.skipped, failed=self._loader.failed)
        return waiting

    def _update_default_limit(self) -> None:
        if not self.options.exact:
            self.clock.default_to(DEFAULT_SECONDS * (self._loader.due + self._scheduler.loading))

    def _run_driver(self, store: Store, checkpoints: FolderCheckpoints) -> None:
        if not (self.clock.given or self.clock.counting or self.options.exact):
            logger.info(f"no --time-limit: taking at most {DEFAULT_SECONDS:g} s for each scenario")
        driver = Driver(solver_engine(), self.options, self.workers, checkpoints, self._scheduler, self.clock)
        reported_at = -math.inf

        def tick() -> bool:
            nonlocal reported_at
            waiting = bool(self._scheduler.loading) and self._load_next(store)
            if self.clock.elapsed > reported_at + _PROGRESS_SECONDS:
                reported_at = self.clock.elapsed
                self._update_activity(driver)
                checkpoints.report(self._activity)
                if self.on_progress:
                    self.on_progress(self._activity, driver.progress() if len(self.plan) == 1 else {})
            return waiting

        try:
            driver.run(tick)
        finally:
            self._update_activity(driver)

    def _update_activity(self, driver: Driver) -> None:
        self._activity = replace(
            self._activity,
            elapsed_seconds=self.clock.elapsed,
            limit_seconds=self.clock.seconds if math.isfinite(self.clock.seconds) else None,
            workers=self.workers.capacity,
            tasks=driver.tasks,
            work=driver.work if self.clock.counting else None,
            work_limit=self.clock.work_limit and self.clock.work_limit * self._loader.due,
            retries=self.workers.retries,
            finished=self._loader.skipped + driver.finished,
            failed=self._loader.failed + driver.failed,
            active=[time_slice.name for time_slice in self._scheduler.slices],
        )

    @contextmanager
    def _recording_outcome(self, store: Store) -> Iterator[None]:
        """Stores how the block has ended, for `trackalloc status`."""
        state: State = "interrupted"
        message = None
        try:
            yield
            state = "done"
        except Exception as error:
            state, message = "failed", error_message(error)
            raise
        finally:
            ended = replace(self._activity, state=state, error=message, elapsed_seconds=self.clock.elapsed)
            with suppress(StorageError):  # a full disk has been reported already
                write_activity(store.results.folder, replace(ended, active=[]))
