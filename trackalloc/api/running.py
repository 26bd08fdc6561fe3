"""Computes frontiers from Python."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.api.batches import BatchRequest, Preview
from trackalloc.api.keeping import kept_from, with_kept
from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.launch.counted import budget_for
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.ledger import MemoryLedger
from trackalloc.launch.plan import Source
from trackalloc.launch.workers import Workers
from trackalloc.log import logger
from trackalloc.machine.background import prepare
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, OutOfTime
from trackalloc.results.reader import Results
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.scenario.model import Scenario
from trackalloc.solver.advice import WHILE_READING

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned


def compute_frontier(
    scenario: Scenario,
    *,
    time_limit: float | None = DEFAULT_SECONDS,
    workers: int = 1,
    options: FrontierOptions | None = None,
    keep: "Planned | None" = None,
    work_limit: float | None = None,
) -> Frontier:
    """The frontier of one scenario, found within `time_limit` seconds, or with None, in as long as it takes.

    One worker solves in this process. More than one use an embedded Ray that ends with the call. No results
    are written. The trains of the timetable `keep` stay on its tracks and times. With `work_limit`, the
    result can be repeated, and there is no time limit unless one is given.
    """
    clock = Clock(time_limit, work=work_limit)
    options = _options(options)
    try:
        ledger = MemoryLedger(prepare(clock, partial(_checked, scenario, options, keep)))
    except OutOfTime:
        logger.warning(f"{scenario.name}: not solved: {WHILE_READING}")
        return Frontier(scenario.name, "unknown", max_loss=options.max_loss)
    with closing(Workers(workers, None, inline=workers == 1)) as pool:
        Driver(solver_engine(), options, pool, ledger, budget_for(clock, [scenario.name]), clock).run()
    if caveat := clock.caveat:
        logger.warning(caveat)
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
    work_limit: float | None = None,
) -> Results:
    """What `trackalloc run` does, for `Scenario` objects and the paths of scenarios, folders and studies.

    A scenario that fails gets the status `error` and raises nothing, unless none can be read. With one
    worker and no cluster, all is solved in this process. `settings` override those of every scenario.
    `work_limit` is the counted work for each scenario, with which the results can be repeated.
    """
    return _job(scenarios, Clock(time_limit, work=work_limit), options, settings, keep, encoding).solve(
        out, workers, address, inline=True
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
    return _job(scenarios, Clock(), options, settings, keep, encoding).preview(out)


def _job(
    scenarios: Source | Iterable[Source],
    clock: Clock,
    options: FrontierOptions | None,
    settings: Mapping[str, Any] | None,
    keep: "Planned | None",
    encoding: str | None,
) -> BatchRequest:
    one = isinstance(scenarios, Source) or not isinstance(scenarios, Iterable)
    sources: Any = [scenarios] if one else scenarios
    return BatchRequest.of(
        sources, settings, _options(options), clock, kept=kept_from(keep), encoding=encoding
    )


def _options(options: FrontierOptions | None) -> FrontierOptions:
    if not isinstance(options, FrontierOptions | None):
        raise InputError(f"options must be FrontierOptions, not a {type(options).__name__}")
    return options or FrontierOptions()
