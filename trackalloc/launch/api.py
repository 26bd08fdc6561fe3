"""Computes frontiers from Python."""

import logging
import math
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.launch.batch import Batch, Silence
from trackalloc.launch.budget import Budget
from trackalloc.launch.deadline import DEFAULT_SECONDS, Deadline
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.ledger import MemoryLedger
from trackalloc.launch.plan import Source, make_plan
from trackalloc.launch.ray_pool import cluster_address
from trackalloc.launch.workers import Workers
from trackalloc.results.reader import Results, open_results
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.validate import validate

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
) -> Frontier:
    """The frontier of one scenario, found within `time_limit` seconds, or with None, in as long as it takes.

    One worker solves in this process. More than one use an embedded Ray that ends with the call. No results
    are written.
    """
    deadline = Deadline(math.inf if time_limit is None else time_limit)
    validate(scenario)
    if options and options.exact:
        refuse_under_delay(scenario, "an exact frontier (--exact)")
    ledger, note = MemoryLedger(scenario), _Logger().note
    with closing(Workers(workers, None, note, inline=workers == 1)) as pool:
        pool.connect()
        budget = Budget([scenario.name])
        Driver(solver_engine(), options or FrontierOptions(), pool, ledger, budget, deadline, note).run()
    return ledger.record.frontier or Frontier(scenario.name, "unknown")


def run_batch(
    scenarios: Source | Iterable[Source],
    out: str | Path,
    *,
    time_limit: float | None = None,
    workers: int | None = None,
    address: str | None = None,
    options: FrontierOptions | None = None,
) -> Results:
    """What `trackalloc run` does, for `Scenario` objects and the paths of scenarios, folders and studies.

    A scenario that fails gets the status `error` and raises nothing, unless none can be read. With one
    worker and no cluster, all is solved in this process.
    """
    deadline, observer, cluster = Deadline(time_limit), _Logger(), cluster_address(address)
    plan = make_plan([scenarios] if isinstance(scenarios, Source) else scenarios)
    pool = Workers(workers, cluster, observer.note, inline=workers == 1 and cluster is None)
    Batch(plan, options or FrontierOptions(), deadline, pool, observer).run(out)
    return open_results(out)
