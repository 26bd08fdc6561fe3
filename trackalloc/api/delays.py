"""Simulates random delays in one timetable, or in all that a run has stored."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, overload

import pyarrow as pa

from trackalloc.analysis.delays.figures import Simulation
from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.evaluation.sentence import Headline, describe_trade_off
from trackalloc.analysis.evaluation.trade_off import Evaluator, NamedTimetable
from trackalloc.analysis.verification.verifier import Verdict
from trackalloc.api.inputs import (
    ResultsLike,
    TimetableLike,
    as_results,
    as_timetable,
    is_stored,
    names_results,
    verifier_for,
)
from trackalloc.api.options import one_or_more
from trackalloc.api.timetables import read_timetable, verify
from trackalloc.errors import InputError
from trackalloc.log import logger
from trackalloc.machine.background import wait_for_summary
from trackalloc.machine.stopping import Clock, OutOfTime
from trackalloc.plain_numbers import plain
from trackalloc.results.headline import evaluator_of, headline
from trackalloc.results.reader import Results
from trackalloc.results.select import Choices, select_scenario
from trackalloc.results.simulations import updated_simulation_rows
from trackalloc.results.store import open_store
from trackalloc.results.summary import scores
from trackalloc.results.tables import Row
from trackalloc.scenario.display import Tabular, count
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.reading.source import is_scenario
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Timetable


class SimulatedScenario(NamedTuple):
    """A scenario whose timetables were simulated, with the delay model used and its headline."""

    scenario: str
    model: DelayModel
    headline: Headline


@dataclass(frozen=True)
class Simulations(Tabular):
    """The outcome of simulating stored results. The figures are in their table `simulations`."""

    results: Results
    scenarios: list[SimulatedScenario]

    def to_table(self) -> pa.Table:
        """Returns the stored rows of `simulations` for these scenarios."""
        return pa.concat_tables(self.results.table("simulations", found.scenario) for found in self.scenarios)

    def __str__(self) -> str:
        return "\n".join(f"{found.scenario}: {found.headline}" for found in self.scenarios)


@overload
def simulate(timetable: TimetableLike, **delays: Any) -> Simulation: ...
@overload
def simulate(timetable: ResultsLike, *, scenarios: Sequence[str] = (), **delays: Any) -> Simulations: ...
def simulate(timetable: Any, *, scenarios: Sequence[str] = (), **delays: Any) -> Simulation | Simulations:
    """Simulates random delays, and returns the lateness, the knock-on delay and the punctuality.

    Args:
        timetable: A timetable, a point of a frontier or a solution. Given results or their folder, the
            function simulates every stored timetable, and stores the figures in the table `simulations`.
        scenarios: With results, the names of the scenarios to simulate. The default is all of them.
        delays: Changes to the scenario's delay model. `probability` is the chance that a train is delayed,
            and `mean_minutes` is the mean of such a delay. `probability_by_type` and `mean_minutes_by_type`
            give them by train type. A train is punctual up to `punctual_minutes` late. `replications` is
            the number of days to simulate, and `seed` chooses the random delays.
    """
    check_delay_changes(delays)
    if is_stored(timetable):
        return simulate_results(timetable, scenarios, delays)
    timetable = as_timetable(timetable)
    if not (verdict := verifier_for(timetable.scenario).check(timetable, robustness=False)).ok:
        logger.warning("the timetable is %s", verdict)
    return _simulate_one(timetable, delays)


def _simulate_one(timetable: Timetable, delays: Mapping[str, Any]) -> Simulation:
    DelayModel(**delays).check_types(train.train_type for train in timetable.scenario.trains)
    evaluator = Evaluator(verifier_for(timetable.scenario), DelayModel.of(timetable.scenario, **delays))
    found = describe_trade_off(evaluator.trade(NamedTimetable("this timetable", timetable), evaluator.today))
    return replace(found.trade.after, sentence=str(found))


def check_delay_changes(changes: Mapping[str, Any]) -> None:
    """Refuses a change to the delay model that has an unknown name or an invalid value."""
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
    """Verifies and simulates a timetable file. `source` is its scenario, or results that hold it."""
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
    stored: ResultsLike, scenarios: Sequence[str], changes: Mapping[str, Any]
) -> Simulations:
    """Checks the names of the scenarios and train types, and then simulates the stored timetables."""
    results = as_results(stored)
    scenarios = one_or_more(scenarios)
    for name in scenarios:
        results.scenario(name)  # refuses a name that is unknown or was never solved
    if not (names := with_timetables(results, scenarios or results.names)):
        raise InputError(f"{results.folder} has no timetable to simulate; `trackalloc status` says why")
    DelayModel(**changes).check_types(t.train_type for name in names for t in results.scenario(name).trains)
    return Simulations(results, simulate_batch(results, names, changes))


def with_timetables(results: Results, names: Iterable[str]) -> list[str]:
    """Returns those of the scenarios that have a stored timetable."""
    solved = scores(results)
    return [name for name in dict.fromkeys(names) if name in solved]


def simulate_batch(
    results: Results, names: Sequence[str], changes: Mapping[str, Any], clock: Clock | None = None
) -> list[SimulatedScenario]:
    """Simulates each scenario's timetables and stores the figures. It stops at the clock's time limit."""

    def simulate_scenario(name: str) -> tuple[list[Row] | None, SimulatedScenario]:
        choices = Choices(results, name)
        evaluator = evaluator_of(choices, DelayModel.of(choices.scenario, **changes))
        rows = updated_simulation_rows(results, name, evaluator)
        return rows, SimulatedScenario(name, evaluator.model, headline(evaluator, choices))

    simulated: list[SimulatedScenario] = []
    with open_store(results.folder) as store:
        for done, name in enumerate(names):
            logger.info(f"simulating delays in scenario {done + 1} of {len(names)}: {name}")
            work = partial(simulate_scenario, name)
            try:
                rows, found = wait_for_summary(clock, work) if clock else work()
            except OutOfTime:
                left = count(len(names) - done, "scenario")
                logger.warning(f"there was no time to simulate {left}; use `trackalloc simulate` for that")
                break
            if rows is not None:
                store.attach("simulations", name, rows)
            simulated.append(found)
    return simulated
