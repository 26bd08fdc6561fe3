"""Simulates one timetable, or all that are stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import pyarrow as pa

from trackalloc.analysis.delays.figures import Simulation
from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.sentence import Headline, in_words
from trackalloc.analysis.trade import Judge, Named
from trackalloc.analysis.verification.verifier import Verdict
from trackalloc.api.choosing import names_results
from trackalloc.api.inputs import as_results, as_timetable, is_stored, verifier_for
from trackalloc.api.timetables import read_timetable, verify
from trackalloc.errors import InputError
from trackalloc.log import logger
from trackalloc.machine.background import sum_up
from trackalloc.machine.numbers import plain
from trackalloc.machine.stopping import Clock, OutOfTime
from trackalloc.results.headline import headline, judge_of
from trackalloc.results.reader import Results
from trackalloc.results.select import Choices, select_scenario
from trackalloc.results.simulations import renewed_rows
from trackalloc.results.store import open_store
from trackalloc.results.summary import scores
from trackalloc.results.tables import Row
from trackalloc.scenario.display import Tabular
from trackalloc.scenario.reader import is_scenario, read_scenario
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned, Stored


class Simulated(NamedTuple):
    scenario: str
    model: DelayModel
    headline: Headline


@dataclass(frozen=True)
class Simulations(Tabular):
    """The scenarios whose rows of `simulations` were stored."""

    results: Results
    scenarios: list[Simulated]

    def to_table(self) -> pa.Table:
        return pa.concat_tables(self.results.table("simulations", found.scenario) for found in self.scenarios)

    def __str__(self) -> str:
        return "\n".join(f"{found.scenario}: {found.headline}" for found in self.scenarios)


@overload
def simulate(timetable: "Planned", **delays: Any) -> Simulation: ...
@overload
def simulate(timetable: "Stored", *, scenarios: Sequence[str] = (), **delays: Any) -> Simulations: ...
def simulate(timetable: Any, *, scenarios: Sequence[str] = (), **delays: Any) -> Simulation | Simulations:
    """Lateness, knock-on delay and punctuality under random delays. Given results, it stores them for all.

    `delays` change the scenario's model: `probability`, `mean_minutes`, `probability_by_type`,
    `mean_minutes_by_type`, `punctual_minutes`, `replications` and `seed`.
    """
    check_changes(delays)
    if is_stored(timetable):
        return simulate_results(timetable, scenarios, delays)
    timetable = as_timetable(timetable)
    if not (verdict := verifier_for(timetable.scenario).check(timetable, robustness=False)).ok:
        logger.warning("the timetable is %s", verdict)
    return _simulate_one(timetable, delays)


def _simulate_one(timetable: Timetable, delays: Mapping[str, Any]) -> Simulation:
    DelayModel(**delays).check_types(train.train_type for train in timetable.scenario.trains)
    judge = Judge(verifier_for(timetable.scenario), DelayModel.of(timetable.scenario, **delays))
    found = in_words(judge.trade(Named("this timetable", timetable), judge.today))
    return replace(found.trade.after, sentence=str(found))


def check_changes(changes: Mapping[str, Any]) -> None:
    known = [field.name for field in fields(DelayModel)]
    for name, value in plain(dict(changes)).items():
        if name not in known:
            raise InputError(f"the delays have no setting {name!r}{did_you_mean(name, known)}")
        whole, by_type = name in ("replications", "seed"), name.endswith("_by_type")
        values = value.values() if by_type and isinstance(value, Mapping) else [None if by_type else value]
        if not all(isinstance(number, int if whole else int | float) for number in values):
            kind = "numbers by train type" if by_type else "a whole number" if whole else "a number"
            raise InputError(f"{name} must be {kind}, not {value!r}")
    DelayModel(**changes)  # refuses a value that is out of range


def simulate_file(
    source: str, file: Path, names: Sequence[str], changes: Mapping[str, Any], encoding: str | None
) -> tuple[Verdict, Simulation]:
    """`source` is a scenario, or results that hold one."""
    if is_scenario(source) or not names_results(source):
        scenario = read_scenario(source, encoding=encoding)
    elif len(names) > 1:
        raise InputError("a timetable file belongs to one scenario; give --scenario once")
    else:
        results = as_results(source)
        scenario = results.scenario(select_scenario(results, next(iter(names), None)))
    timetable = read_timetable(file, scenario, encoding=encoding)
    return verify(timetable), _simulate_one(timetable, changes)


def simulate_results(
    stored: "Stored",
    scenarios: Sequence[str],
    changes: Mapping[str, Any],
) -> Simulations:
    results = as_results(stored)
    scenarios = [scenarios] if isinstance(scenarios, str) else scenarios
    for name in scenarios:
        results.scenario(name)
    if not (names := with_timetables(results, scenarios or results.names)):
        raise InputError(f"{results.folder} has no timetable to simulate; `trackalloc status` says why")
    DelayModel(**changes).check_types(t.train_type for name in names for t in results.scenario(name).trains)
    return Simulations(results, list(simulate_batch(results, names, changes)))


def with_timetables(results: Results, names: Iterable[str]) -> list[str]:
    solved = scores(results)
    return [name for name in dict.fromkeys(names) if name in solved]


def simulate_batch(
    results: Results,
    names: Sequence[str],
    changes: Mapping[str, Any],
    clock: Clock | None = None,
) -> Iterator[Simulated]:
    """Gives up once the clock's limit has passed."""

    def work(name: str) -> tuple[list[Row] | None, Simulated]:
        choices = Choices(results, name)
        judge = judge_of(choices, DelayModel.of(choices.scenario, **changes))
        return renewed_rows(results, name, judge), Simulated(name, judge.model, headline(judge, choices))

    with open_store(results.folder) as store:
        for done, name in enumerate(names):
            logger.info(f"simulating {done + 1} of {len(names)}: {name}")
            try:
                rows, simulated = sum_up(clock, partial(work, name)) if clock else work(name)
            except OutOfTime:
                logger.warning(f"no time to simulate {len(names) - done} more; run `trackalloc simulate`")
                return
            if rows is not None:
                store.attach("simulations", name, rows)
            yield simulated
