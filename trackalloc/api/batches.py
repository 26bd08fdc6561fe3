"""Plans, previews and runs a batch of scenarios, for `trackalloc run` and for `run_batch`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.evaluation.sentence import Headline
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.analysis.verification.violations import ABSENCE_KINDS, in_time_order
from trackalloc.api.delays import SimulatedScenario, simulate_batch, with_timetables
from trackalloc.api.inputs import FixedTimetable
from trackalloc.api.summaries import headline_for
from trackalloc.errors import InputError, Problem, TrackallocError
from trackalloc.frontier.model import FrontierOptions
from trackalloc.graphs.layout import estimate_size
from trackalloc.launch.batch import Batch, ProgressListener
from trackalloc.launch.loader import choose_action, try_loading_each
from trackalloc.launch.plan import PlannedScenario, Source, for_exact_run, make_plan
from trackalloc.launch.pools.ray_pool import cluster_address
from trackalloc.launch.workers import Workers, worker_memory
from trackalloc.machine.background import wait_for_setup, wait_for_summary
from trackalloc.machine.resources import WINDOWS
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, OutOfTime
from trackalloc.results.possessions import Possession, possessions
from trackalloc.results.reader import Results, holds_results
from trackalloc.results.storage.folder import Outage as Outage
from trackalloc.results.storage.location import Location, open_folder
from trackalloc.results.storage.retry import RetryPolicy
from trackalloc.results.summary import scenario_statuses
from trackalloc.results.tables import Row
from trackalloc.scenario.display import Tabular, arrow_table, first_few
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import input_hash
from trackalloc.scenario.timetable import scenario_keeping
from trackalloc.solver.reporting import WHILE_READING

# Shares of the time limit that are kept back: to simulate every timetable, or only the two of the headline.
_SIMULATION_SHARE, _HEADLINE_SHARE = 0.05, 0.02
_HEADLINE_SECONDS_PER_TRAIN = 0.003
"""With less time left than this for each train, the headline is not begun, since it would end too late."""
_SHOWN_FAULTS = 10


class ScenarioPreview(NamedTuple):
    """What a run would do with one scenario.

    `action` is `new`, `changed`, `resume`, `skip` or `error`. `gigabytes` estimates the memory of a worker.
    """

    scenario: str
    action: str
    trains: int | None = None
    tracks: int | None = None
    error: str | None = None
    slots: int | None = None
    gigabytes: float | None = None


@dataclass(frozen=True)
class Preview(Tabular):
    """What a run would do. `due` counts the scenarios to solve, and `seconds` is the time limit, if any."""

    steps: list[ScenarioPreview]
    due: int
    seconds: float | None

    def to_table(self) -> pa.Table:
        """Returns a row for each scenario."""
        return arrow_table(
            map(ScenarioPreview._asdict, self.steps),
            scenario="string",
            action="string",
            trains="int64",
            tracks="int64",
            error="string",
            slots="int64",
            gigabytes="float64",
        )

    def __str__(self) -> str:
        return f"{self.due} of {len(self.steps)} to solve"


class BatchOutcome(NamedTuple):
    """How a run ended.

    `rows` has the status of each scenario, except for the `unread` ones that the time limit cut off. A run of
    one scenario has a `headline`, if there was time to simulate it.
    """

    results: Results
    rows: list[Row]
    possessions: list[Possession]
    simulated: list[SimulatedScenario]
    headline: Headline | None
    unread: int


@dataclass(eq=False)
class BatchRequest:
    """The scenarios of a run, with its options and limits.

    `delays` has the changes to each scenario's delay model, or is None if no simulation was asked for.
    """

    plan: list[PlannedScenario]
    options: FrontierOptions
    clock: Clock
    delays: Mapping[str, Any] | None = None

    @classmethod
    def of(
        cls,
        sources: Iterable[Source],
        settings: Mapping[str, Any] | None,
        options: FrontierOptions,
        clock: Clock,
        delays: Mapping[str, Any] | None = None,
        kept: FixedTimetable | None = None,
        encoding: str | None = None,
        timed: bool = True,
    ) -> "BatchRequest":
        """Lists the scenarios of the sources, and checks the train types that `delays` names.

        Reading a study's base can take long, so it is given up at the time limit if `timed`.
        """

        def checked() -> "BatchRequest":
            plan = make_plan(sources, settings, encoding)
            if kept:
                plan = [replace(entry, load=partial(_load_with_kept, entry, kept)) for entry in plan]
            if delays is not None:
                DelayModel(**delays).check_types(_train_types(plan))
            return cls(plan, options, clock, delays)

        try:
            return wait_for_setup(clock, checked) if timed else checked()
        except OutOfTime:
            raise TrackallocError(f"nothing was solved: {WHILE_READING}") from None

    def preview(
        self, out: str | Path | None, workers: int | None = None, address: str | None = None
    ) -> Preview:
        """Reads every scenario, and says what a run into `out` would do with it. Nothing is written."""
        stored = Results(folder) if out and holds_results(folder := open_folder(out)) else None
        memory_bytes = worker_memory(workers, cluster_address(address))
        plan = for_exact_run(self.plan) if self.options.exact else self.plan
        steps = [
            ScenarioPreview(entry.name, "error", error=str(loaded))
            if isinstance(loaded, Exception)
            else self._preview_one(loaded[0], stored.row(entry.name) if stored else None, memory_bytes)
            for entry, loaded in try_loading_each(plan)
        ]
        due = sum(step.action not in ("skip", "error") for step in steps)
        if not self.options.exact:
            self.clock.default_to(DEFAULT_SECONDS * due)
        return Preview(steps, due, self.clock.seconds if math.isfinite(self.clock.seconds) else None)

    def _preview_one(self, scenario: Scenario, row: Row | None, memory_bytes: int | None) -> ScenarioPreview:
        action = choose_action(row, input_hash(scenario), self.options)
        step = ScenarioPreview(scenario.name, action, len(scenario.trains), len(scenario.tracks))
        if action == "skip":
            return step
        size = estimate_size(scenario)
        step = step._replace(slots=size.slots or None, gigabytes=round(size.bytes / 1e9, 1))
        refusal = size.refusal(math.inf if memory_bytes is None else memory_bytes)
        return step._replace(action="error", error=refusal) if refusal else step

    def solve(
        self,
        out: Location,
        workers: int | None,
        address: str | None,
        inline: bool = False,
        on_progress: ProgressListener | None = None,
    ) -> Results:
        """Computes the frontiers and stores them in `out`.

        With `inline`, and always on Windows, a run that has one worker and no cluster solves in this process.
        """
        cluster = cluster_address(address)
        pool = Workers(workers, cluster, inline=(inline or WINDOWS) and workers == 1 and cluster is None)
        folder = open_folder(out, RetryPolicy(self.clock))
        Batch(self.plan, self.options, self.clock, pool, on_progress).run(folder)
        return Results(open_folder(out))

    def run(
        self, out: str | Path, workers: int | None, address: str | None, on_progress: ProgressListener
    ) -> BatchOutcome:
        """Solves, simulates and sums up the batch, all within the time limit."""
        names, alone = {entry.name for entry in self.plan}, len(self.plan) == 1
        folder = open_folder(out, RetryPolicy(self.clock))
        headline_share = _HEADLINE_SHARE if alone else 0.0
        with self.clock.reserving(headline_share if self.delays is None else _SIMULATION_SHARE):
            results = self.solve(folder, workers, address, on_progress=on_progress)
        solved = with_timetables(results, (entry.name for entry in self.plan))
        simulated, headline = self._simulate(results, solved) if solved else ([], None)
        rows = [row for row in scenario_statuses(results) if row["scenario"] in names]
        closures = [] if alone else possessions(results, names)
        return BatchOutcome(results, rows, closures, simulated, headline, len(names) - len(rows))

    def _simulate(
        self, results: Results, names: list[str]
    ) -> tuple[list[SimulatedScenario], Headline | None]:
        """Simulates what the time allows: every timetable if asked to, and a lone scenario's headline."""
        simulated, headline = [], None
        with suppress(OutOfTime):
            if self.delays is not None:
                simulated = simulate_batch(results, names, self.delays, self.clock)
            if len(self.plan) == 1 and simulated:
                headline = simulated[0].headline
            elif len(self.plan) == 1:
                needed = results.known_row(names[0])["trains"] * _HEADLINE_SECONDS_PER_TRAIN
                headline = wait_for_summary(self.clock, partial(headline_for, results, names[0]), needed)
        return simulated, headline


def _train_types(plan: list[PlannedScenario]) -> Iterator[str]:
    for _, loaded in try_loading_each(plan):
        if not isinstance(loaded, Exception):
            yield from (train.train_type for train in loaded[0].trains)


def with_kept_trains(scenario: Scenario, kept: FixedTimetable) -> Scenario:
    """Returns the scenario in which the trains of a timetable are fixed to their tracks and times.

    Raises `InputError` if the timetable breaks a rule that adding trains could not mend.
    """
    verifier = Verifier(scenario)
    timetable = kept(verifier)
    violations = (v for v in verifier.violations(timetable) if v.kind not in ABSENCE_KINDS)
    if faults := first_few([str(violation) for violation in in_time_order(violations)], _SHOWN_FAULTS):
        raise InputError(
            Problem(f"the timetable to keep breaks a rule of {scenario.name!r}: {fault}") for fault in faults
        )
    return scenario_keeping(timetable)


def _load_with_kept(entry: PlannedScenario, kept: FixedTimetable) -> tuple[Scenario, dict[str, Any]]:
    scenario, parameters = entry.load()
    return with_kept_trains(scenario, kept), parameters
