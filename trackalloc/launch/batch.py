"""A batch of scenarios into a results folder: joins the intake, the driver and the store."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

from trackalloc.frontier.model import FrontierOptions, Progress
from trackalloc.launch.budget import Budget
from trackalloc.launch.counted import budget_for
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.intake import Intake
from trackalloc.launch.ledger import StoreLedger, error_message
from trackalloc.launch.plan import PlannedScenario, for_exact_run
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
from trackalloc.results.activity import Activity, write_activity
from trackalloc.results.storage.folder import Folder, StorageError
from trackalloc.results.store import Store, open_store
from trackalloc.scenario.display import listed
from trackalloc.solver.advice import MORE_TIME, WHILE_READING

ProgressListener = Callable[[Activity, dict[str, Progress]], None]
"""Hears how the batch stands, and how the search does if there is only one scenario."""


@dataclass(eq=False)
class Batch:
    plan: list[PlannedScenario]
    options: FrontierOptions
    clock: Clock
    workers: Workers
    on_progress: ProgressListener | None = None

    def run(self, out: Folder) -> None:
        """Raises `KeyboardInterrupt` after a signal, once all that is known has been stored."""
        self._activity = Activity(scenarios=len(self.plan))
        budget = budget_for(self.clock)
        plan = for_exact_run(self.plan) if self.options.exact else self.plan
        intake = Intake(plan, budget, self.options)
        with self.clock.catching_signals(), closing(intake):
            self._default_limit(intake, budget)
            intake.find_readable(self.clock)
            try:
                self._hold(out, intake, budget)
            except OutOfTime:
                self.clock.cut_short = True
                logger.warning(f"time ran out while tidying up after the last run; {MORE_TIME}")
            finally:
                if caveat := self.clock.caveat:
                    logger.warning(caveat)

    def _hold(self, out: Folder, intake: Intake, budget: Budget) -> None:
        with open_store(out, self._recover) as store:
            try:
                self._work(store, intake, budget)
            except BaseException as error:
                self._conclude(store, error)
                raise
            self._conclude(store, None)

    def _recover(self, work: Callable[[], None], long: bool) -> None:
        """Only work that may be `long` is given up at the limit. Setting up a folder never is."""
        cutoff = self.clock.recovery_cutoff()
        wait_for(work, lambda: not long or self.clock.left > cutoff, STORING_SECONDS)

    def _work(self, store: Store, intake: Intake, budget: Budget) -> None:
        with ExitStack() as opened:
            with holding_ctrl_c():  # the ledger starts threads
                alone = len(self.plan) == 1
                ledger = StoreLedger(store, self.options, self._activity, alone)
                opened.callback(self._close, ledger, intake)
            while (budget.unread or budget.awaited) and not intake.due and intake.has_time(self.clock):
                if self._read_on(store, intake, budget):
                    time.sleep(POLL_SECONDS)
            if intake.due:
                self._drive(store, ledger, intake, budget)
        if self.clock.interrupted:
            raise KeyboardInterrupt
        if intake.left:
            self.clock.cut_short = True
            logger.warning(f"{listed(intake.left)}: not solved: {WHILE_READING}")

    def _close(self, ledger: StoreLedger, intake: Intake) -> None:
        with self.clock.deferring(), ExitStack() as last:
            last.callback(lambda: ledger.close(wait=not self.clock.force_quit))
            last.callback(intake.close)
            self.workers.close()

    def _read_on(self, store: Store, intake: Intake, budget: Budget) -> bool:
        """Returns whether a scenario is slow to come."""
        waiting = intake.step(store)
        self._default_limit(intake, budget)
        self._activity = replace(self._activity, finished=intake.skipped, failed=intake.failed)
        return waiting

    def _default_limit(self, intake: Intake, budget: Budget) -> None:
        if not self.options.exact:
            self.clock.default_to(DEFAULT_SECONDS * (intake.due + budget.unread + budget.awaited))

    def _drive(self, store: Store, ledger: StoreLedger, intake: Intake, budget: Budget) -> None:
        if not (self.clock.given or self.clock.counting or self.options.exact):
            logger.info(f"no --time-limit: taking at most {DEFAULT_SECONDS:g} s for each scenario")
        engine = solver_engine()
        driver = Driver(engine, self.options, self.workers, ledger, budget, self.clock)
        shown = -math.inf

        def update() -> None:
            self._activity = replace(
                self._activity,
                elapsed_seconds=self.clock.elapsed,
                limit_seconds=self.clock.seconds if math.isfinite(self.clock.seconds) else None,
                workers=self.workers.capacity,
                tasks=driver.tasks,
                work=driver.work if self.clock.counting else None,
                work_limit=self.clock.work_limit and self.clock.work_limit * intake.due,
                retries=self.workers.retries,
                finished=intake.skipped + driver.finished,
                failed=intake.failed + driver.failed,
                active=[turn.name for turn in budget.turns],
            )

        def tick() -> bool:
            nonlocal shown
            waiting = bool(budget.unread or budget.awaited) and self._read_on(store, intake, budget)
            if self.clock.elapsed > shown + 0.25:
                shown = self.clock.elapsed
                update()
                ledger.report(self._activity)
                if self.on_progress:
                    self.on_progress(self._activity, driver.progress() if len(self.plan) == 1 else {})
            return waiting

        try:
            driver.run(tick)
        finally:
            update()

    def _conclude(self, store: Store, error: BaseException | None) -> None:
        activity = replace(self._activity, state="done", elapsed_seconds=self.clock.elapsed, active=[])
        if isinstance(error, Exception):
            activity = replace(activity, state="failed", error=error_message(error))
        elif error is not None:
            activity = replace(activity, state="interrupted")
        with suppress(StorageError):  # a full disk has been reported already
            write_activity(store.results.folder, activity)
