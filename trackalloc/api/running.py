"""Computes frontiers: of one scenario in memory, or of a batch into a results folder."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from trackalloc.api.batches import BatchRequest, Preview, with_kept_trains
from trackalloc.api.inputs import TimetableLike, as_fixed
from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.launch.checkpoints import MemoryCheckpoints
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.plan import Source
from trackalloc.launch.work_limit import scheduler_for
from trackalloc.launch.workers import Workers
from trackalloc.log import logger
from trackalloc.machine.background import wait_for_setup
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, OutOfTime
from trackalloc.results.reader import Results
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import require_exact_model
from trackalloc.scenario.model import Scenario
from trackalloc.solver.reporting import WHILE_READING


def compute_frontier(
    scenario: Scenario,
    *,
    time_limit: float | None = DEFAULT_SECONDS,
    workers: int = 1,
    options: FrontierOptions | None = None,
    keep: TimetableLike | None = None,
    work_limit: float | None = None,
) -> Frontier:
    """Computes the frontier between profit and robustness of one scenario. Nothing is written to disk.

    Args:
        scenario: The scenario to solve.
        time_limit: The wall time in seconds. With None, the search takes as long as it needs.
        workers: How many cells to solve at a time. One worker solves in this process. More than one use an
            embedded Ray that ends with the call.
        options: Which part of the frontier to search, and how exactly.
        keep: A timetable whose trains stay on their tracks and times while the others are planned.
        work_limit: A limit on counted work, with which the result can be repeated exactly. A unit is about
            one second of one core. There is then no time limit unless one is given.
    """
    clock = Clock(time_limit, work=work_limit)
    options = _checked_options(options)
    try:
        prepared = wait_for_setup(clock, partial(_scenario_to_solve, scenario, options, keep))
    except OutOfTime:
        logger.warning(f"{scenario.name}: not solved: {WHILE_READING}")
        return Frontier(scenario.name, "unknown", max_loss=options.max_loss)
    checkpoints = MemoryCheckpoints(prepared)
    with closing(Workers(workers, None, inline=workers == 1)) as pool:
        Driver(
            solver_engine(), options, pool, checkpoints, scheduler_for(clock, [scenario.name]), clock
        ).run()
    if caveat := clock.caveat:
        logger.warning(caveat)
    frontier = checkpoints.checkpoint.frontier or Frontier(scenario.name, "unknown")
    return replace(frontier, max_loss=None if frontier.complete else options.max_loss)


def _scenario_to_solve(scenario: Scenario, options: FrontierOptions, keep: TimetableLike | None) -> Scenario:
    validate(scenario)
    if options.exact:
        require_exact_model(scenario, "an exact frontier (--exact)")
    return with_kept_trains(scenario, kept) if (kept := as_fixed(keep)) else scenario


def run_batch(
    scenarios: Source | Iterable[Source],
    out: str | Path,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    address: str | None = None,
    options: FrontierOptions | None = None,
    settings: Mapping[str, Any] | None = None,
    keep: TimetableLike | None = None,
    encoding: str | None = None,
    work_limit: float | None = None,
) -> Results:
    """Computes the frontiers of several scenarios and stores them, as `trackalloc run` does.

    A second call with the same `out` carries on from what is stored. A scenario that fails gets the status
    `error`, and raises an exception only if no scenario can be read.

    Args:
        scenarios: `Scenario` objects, or the paths of scenarios, folders of scenarios and study files.
        out: The results folder, or an s3:// URI.
        time_limit: The wall time in seconds for the whole batch. The default is 60 for each scenario, or
            no limit for an exact frontier or with `work_limit`.
        workers: How many cells to solve at a time. The default is one for each CPU. One worker with no
            cluster solves in this process.
        address: The address of a Ray cluster to join.
        options: Which part of each frontier to search, and how exactly.
        settings: Settings of `scenario.toml` to override in every scenario, such as `{"step_seconds": 30}`.
        keep: A timetable whose trains stay on their tracks and times while the others are planned.
        encoding: The code page of input files that are not Unicode, such as "windows-1251".
        work_limit: A limit on the counted work for each scenario, with which the results can be repeated
            exactly. A unit is about one second of one core.
    """
    request = _request(scenarios, Clock(time_limit, work=work_limit), options, settings, keep, encoding)
    return request.solve(out, workers, address, inline=True)


def plan_batch(
    scenarios: Source | Iterable[Source],
    out: str | Path,
    *,
    options: FrontierOptions | None = None,
    settings: Mapping[str, Any] | None = None,
    keep: TimetableLike | None = None,
    encoding: str | None = None,
) -> Preview:
    """Says which scenarios `run_batch` would solve, resume and skip. Nothing is solved or written.

    Args:
        scenarios: `Scenario` objects, or the paths of scenarios, folders of scenarios and study files.
        out: The results folder or s3:// URI, which need not exist.
        options: Which part of each frontier the run would search, and how exactly.
        settings: Settings of `scenario.toml` to override in every scenario.
        keep: A timetable whose trains would stay on their tracks and times.
        encoding: The code page of input files that are not Unicode.
    """
    return _request(scenarios, Clock(), options, settings, keep, encoding).preview(out)


def _request(
    scenarios: Source | Iterable[Source],
    clock: Clock,
    options: FrontierOptions | None,
    settings: Mapping[str, Any] | None,
    keep: TimetableLike | None,
    encoding: str | None,
) -> BatchRequest:
    one = isinstance(scenarios, Source) or not isinstance(scenarios, Iterable)
    sources: Any = [scenarios] if one else scenarios
    return BatchRequest.of(
        sources, settings, _checked_options(options), clock, kept=as_fixed(keep), encoding=encoding
    )


def _checked_options(options: FrontierOptions | None) -> FrontierOptions:
    if not isinstance(options, FrontierOptions | None):
        raise InputError(f"options must be FrontierOptions, not a {type(options).__name__}")
    return options or FrontierOptions()
