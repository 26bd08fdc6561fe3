"""Computes frontiers from Python."""

import logging
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.api.batches import Job, Preview
from trackalloc.api.keeping import kept_from, with_kept
from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.launch.batch import Silence
from trackalloc.launch.budget import Budget
from trackalloc.launch.deadline import DEFAULT_SECONDS, Deadline, OutOfTime
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.ledger import MemoryLedger
from trackalloc.launch.plan import Source
from trackalloc.launch.workers import Workers
from trackalloc.results.reader import Results
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.validate import validate
from trackalloc.solver.advice import WHILE_READING

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned

_log = logging.getLogger("trackalloc")


class _Logger(Silence):
    def note(self, text: str) -> None:
        _log.log(logging.WARNING if text.startswith(("warning", "error")) else logging.INFO, "%s", text)


def compute_frontier(
    scenario: Scenario,
    *,
    time_limit: float | None = DEFAULT_SECONDS,
    workers: int = 1,
    options: FrontierOptions | None = None,
    keep: "Planned | None" = None,
) -> Frontier:
    """The frontier of one scenario, found within `time_limit` seconds, or with None, in as long as it takes.

    One worker solves in this process. More than one use an embedded Ray that ends with the call. No results
    are written. The trains of the timetable `keep` stay on its tracks and times.
    """
    deadline = Deadline(math.inf if time_limit is None else time_limit)
    options, note = _options(options), _Logger().note
    try:
        ledger = MemoryLedger(deadline.wait_for(partial(_checked, scenario, options, keep)))
    except OutOfTime:
        note(f"warning: {scenario.name}: not solved: {WHILE_READING}")
        return Frontier(scenario.name, "unknown", max_loss=options.max_loss)
    with closing(Workers(workers, None, note, inline=workers == 1)) as pool:
        pool.connect()
        budget = Budget([scenario.name])
        Driver(solver_engine(), options, pool, ledger, budget, deadline, note).run()
    frontier = ledger.record.frontier or Frontier(scenario.name, "unknown")
    return replace(frontier, max_loss=None if frontier.complete else options.max_loss)


def _checked(scenario: Scenario, options: FrontierOptions, keep: "Planned | None") -> Scenario:
    validate(scenario)
    if options.exact:
        refuse_under_delay(scenario, "an exact frontier (--exact)")
    return with_kept(scenario, kept) if (kept := kept_from(keep)) else scenario


def run_batch(
    scenarios: Source | Iterable[Source],
    out: str | Path,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    address: str | None = None,
    options: FrontierOptions | None = None,
    settings: Mapping[str, Any] | None = None,
    keep: "Planned | None" = None,
    encoding: str | None = None,
) -> Results:
    """What `trackalloc run` does, for `Scenario` objects and the paths of scenarios, folders and studies.

    A scenario that fails gets the status `error` and raises nothing, unless none can be read. With one
    worker and no cluster, all is solved in this process. `settings` override those of every scenario.
    """
    return _job(scenarios, time_limit, options, settings, keep, encoding).solve(
        out, _Logger(), workers, address, inline=True
    )


def plan_batch(
    scenarios: Source | Iterable[Source],
    out: str | Path,
    *,
    options: FrontierOptions | None = None,
    settings: Mapping[str, Any] | None = None,
    keep: "Planned | None" = None,
    encoding: str | None = None,
) -> Preview:
    """What `run_batch` would solve, resume and skip. Nothing is changed."""
    return _job(scenarios, None, options, settings, keep, encoding).preview(out)


def _job(
    scenarios: Source | Iterable[Source],
    time_limit: float | None,
    options: FrontierOptions | None,
    settings: Mapping[str, Any] | None,
    keep: "Planned | None",
    encoding: str | None,
) -> Job:
    deadline, one = Deadline(time_limit), isinstance(scenarios, Source) or not isinstance(scenarios, Iterable)
    sources: Any = [scenarios] if one else scenarios
    return Job.of(sources, settings, _options(options), deadline, kept=kept_from(keep), encoding=encoding)


def _options(options: FrontierOptions | None) -> FrontierOptions:
    if not isinstance(options, FrontierOptions | None):
        raise InputError(f"options must be FrontierOptions, not a {type(options).__name__}")
    return options or FrontierOptions()
