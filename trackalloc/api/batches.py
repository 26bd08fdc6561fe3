"""A batch from its plan to its outcome: what `trackalloc run` does."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.sentence import Headline
from trackalloc.api.delays import Simulated, simulate_batch, with_timetables
from trackalloc.api.keeping import Kept, plan_keeping
from trackalloc.api.summaries import headline_for
from trackalloc.errors import TrackallocError
from trackalloc.frontier.model import FrontierOptions
from trackalloc.graphs.layout import measure
from trackalloc.launch.batch import Batch, ProgressListener
from trackalloc.launch.intake import action_for, load_each
from trackalloc.launch.plan import PlannedScenario, Source, make_plan, provable
from trackalloc.launch.pools.ray_pool import cluster_address
from trackalloc.launch.workers import Workers, worker_memory
from trackalloc.machine.background import prepare, sum_up
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, OutOfTime
from trackalloc.machine.windows import WINDOWS
from trackalloc.results.possessions import Possession, possessions
from trackalloc.results.reader import Results, holds_results
from trackalloc.results.storage.folder import Outage as Outage
from trackalloc.results.storage.location import Location, open_folder
from trackalloc.results.storage.retry import RetryPolicy
from trackalloc.results.summary import outcomes
from trackalloc.results.tables import Row
from trackalloc.scenario.display import Tabular, arrow_table
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serial import input_hash
from trackalloc.solver.advice import WHILE_READING

# Shares of the time limit that are kept back: to simulate every timetable, or only the two of the sentence.
_SIMULATION_SHARE, _SENTENCE_SHARE = 0.05, 0.02
_SENTENCE_SECONDS_PER_TRAIN = 0.003
"""Where that is not left, the sentence is not begun, lest the run overstay for nothing."""


class Step(NamedTuple):
    """`action` is `new`, `changed`, `resume`, `skip` or `error`. `gigabytes` is about what a worker needs."""

    scenario: str
    action: str
    trains: int | None = None
    tracks: int | None = None
    error: str | None = None
    slots: int | None = None
    gigabytes: float | None = None


@dataclass(frozen=True)
class Preview(Tabular):
    """What a run would do. `seconds` is its time limit, if it has one."""

    steps: list[Step]
    due: int
    seconds: float | None

    def to_table(self) -> pa.Table:
        texts, counts = (
            dict.fromkeys(("scenario", "action"), "string"),
            dict.fromkeys(Step._fields[2:4], "int64"),
        )
        return arrow_table(
            map(Step._asdict, self.steps),
            **texts,
            **counts,
            error="string",
            slots="int64",
            gigabytes="float64",
        )

    def __str__(self) -> str:
        return f"{self.due} of {len(self.steps)} to solve"


class Outcome(NamedTuple):
    """`rows` are the batch's scenarios, less the `unread`. A lone one has a `headline`, time allowing."""

    results: Results
    rows: list[Row]
    possessions: list[Possession]
    simulated: list[Simulated]
    headline: Headline | None
    unread: int


@dataclass(eq=False)
class BatchRequest:
    """`delays` are changes to each scenario's delays if its timetables are to be simulated, and else None."""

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
        kept: Kept | None = None,
        encoding: str | None = None,
        timed: bool = True,
    ) -> "BatchRequest":
        """Reading a study's base can take long, so unless it is for a preview, it is `timed`."""

        def checked() -> "BatchRequest":
            plan = make_plan(sources, settings, encoding)
            job = cls(plan_keeping(plan, kept) if kept else plan, options, clock, delays)
            if delays is not None:
                DelayModel(**delays).check_types(job._train_types())
            return job

        try:
            return prepare(clock, checked) if timed else checked()
        except OutOfTime:
            raise TrackallocError(f"nothing was solved: {WHILE_READING}") from None

    def preview(
        self, out: str | Path | None, workers: int | None = None, address: str | None = None
    ) -> Preview:
        stored = Results(folder) if out and holds_results(folder := open_folder(out)) else None
        memory_bytes = worker_memory(workers, cluster_address(address))
        steps = [
            Step(entry.name, "error", error=str(loaded))
            if isinstance(loaded, Exception)
            else self._step(loaded[0], stored.row(entry.name) if stored else None, memory_bytes)
            for entry, loaded in load_each(provable(self.plan) if self.options.exact else self.plan)
        ]
        due = sum(step.action not in ("skip", "error") for step in steps)
        if not self.options.exact:
            self.clock.default_to(DEFAULT_SECONDS * due)
        return Preview(steps, due, self.clock.seconds if math.isfinite(self.clock.seconds) else None)

    def _step(self, scenario: Scenario, row: Row | None, memory_bytes: int | None) -> Step:
        action = action_for(row, input_hash(scenario), self.options)
        step = Step(scenario.name, action, len(scenario.trains), len(scenario.tracks))
        if action == "skip":
            return step
        size = measure(scenario)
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
        """With `inline`, one worker and no cluster, all is solved in this process."""
        cluster, inline = cluster_address(address), inline or WINDOWS
        pool = Workers(workers, cluster, inline=inline and workers == 1 and cluster is None)
        folder = open_folder(out, RetryPolicy(self.clock))
        Batch(self.plan, self.options, self.clock, pool, on_progress).run(folder)
        return Results(open_folder(out))

    def run(
        self, out: str | Path, workers: int | None, address: str | None, on_progress: ProgressListener
    ) -> Outcome:
        """Solves, simulates and sums up, all within the time limit."""
        names, alone = {entry.name for entry in self.plan}, len(self.plan) == 1
        folder = open_folder(out, RetryPolicy(self.clock))
        with self.clock.reserving(_SENTENCE_SHARE * alone if self.delays is None else _SIMULATION_SHARE):
            results = self.solve(folder, workers, address, on_progress=on_progress)
        solved = with_timetables(results, (entry.name for entry in self.plan))
        simulated, headline = self._simulate(results, solved) if solved else ([], None)
        rows = [row for row in outcomes(results) if row["scenario"] in names]
        closed = [] if alone else possessions(results, names)
        return Outcome(results, rows, closed, simulated, headline, len(names) - len(rows))

    def _simulate(self, results: Results, names: list[str]) -> tuple[list[Simulated], Headline | None]:
        simulated, headline = [], None
        with suppress(OutOfTime):
            if self.delays is not None:
                simulated = list(simulate_batch(results, names, self.delays, self.clock))
            if len(self.plan) == 1 and simulated:
                headline = simulated[0].headline
            elif len(self.plan) == 1:
                needed = results.known_row(names[0])["trains"] * _SENTENCE_SECONDS_PER_TRAIN
                headline = sum_up(self.clock, partial(headline_for, results, names[0]), needed)
        return simulated, headline

    def _train_types(self) -> Iterator[str]:
        for _, loaded in load_each(self.plan):
            if not isinstance(loaded, Exception):
                yield from (train.train_type for train in loaded[0].trains)
