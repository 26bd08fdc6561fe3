"""The table `trains`, which has each train's outcome in each timetable, and its totals."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackalloc.analysis.evaluation.outcomes import OUTCOMES, REJECTED, Requests
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.results.schemas import SCHEMAS, TOTALS
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable

_KNOWN_IF_REJECTED = ("requested_departure_s", "requested_arrival_s", "profit")


def trains_table(verifier: Verifier, timetables: Sequence[Timetable]) -> pa.Table:
    """Returns the rows of `trains` for these timetables."""
    scenario, schema = verifier.scenario, SCHEMAS["trains"]
    if not timetables:
        return schema.empty_table()
    requests, count = Requests(verifier.rules), len(scenario.trains)
    described = {
        "scenario": pa.repeat(scenario.name, count),
        "train": pa.array([train.id for train in scenario.trains], pa.string()),
        "operator": pa.array([train.operator for train in scenario.trains], pa.string()),
        "train_type": pa.array([train.train_type for train in scenario.trains], pa.string()),
    }
    batches = []
    for timetable in timetables:
        outcomes = requests.outcomes(timetable)._asdict()
        outcome = outcomes.pop("outcome")
        rejected = outcome == REJECTED
        columns = {
            **described,
            "solution": pa.repeat(timetable.solution, count),
            "outcome": pa.array(OUTCOMES).take(outcome),
            "scheduled": ~rejected,
        }
        for name, values in outcomes.items():
            columns[name] = pa.array(values, mask=None if name in _KNOWN_IF_REJECTED else rejected)
        batches.append(pa.RecordBatch.from_pydict(columns, schema))
    return pa.Table.from_batches(batches, schema)


def operators_of(scenario: Scenario, rows: pa.Table) -> pa.Array:
    """Returns the column `operator` for stored rows of `trains`, as the scenario has it."""
    operators = {train.id: train.operator for train in scenario.trains}
    return pa.array(map(operators.get, rows["train"].to_pylist()), pa.string())


def cancelled_trains(row: dict[str, Any]) -> tuple[str, ...]:
    """Returns the trains that a study has dropped from a variant and not replaced, by its `scenarios` row."""
    added = set(row["added_trains"] or ())
    return tuple(train for train in row["dropped_trains"] or () if train not in added)


def totals_by_solution(rows: pa.Table) -> dict[str, dict[str, Any]]:
    """Sums rows of `trains` into the `TOTALS` of each solution."""
    solutions = rows["solution"].combine_chunks().dictionary_encode()
    rows = rows.append_column("trains_moved", pc.equal(rows["outcome"], "moved").cast(pa.int64()))
    sums = {
        name: pa.array(np.bincount(solutions.indices, rows[name].fill_null(0)).round(6)).cast(kind)
        for name, kind in TOTALS.items()
    }
    return dict(zip(solutions.dictionary.to_pylist(), pa.table(sums).to_pylist(), strict=True))


def totals_by(column: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Sums one timetable's rows by `operator` or `train_type`, the groups with most lost profit first.

    Each row also needs its train's `value`. The result is empty if the column is null for every train.
    """
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    sums = ("missed_minutes", "moved_minutes", "added_journey_minutes", "profit")
    totals = [
        {
            column: name,
            "trains": len(own),
            **{outcome: sum(row["outcome"] == outcome for row in own) for outcome in OUTCOMES},
            **{figure: sum(row[figure] or 0.0 for row in own) for figure in sums},
            "lost_profit": sum(row["value"] - row["profit"] for row in own),
        }
        for name, own in groups.items()
        if groups.keys() != {None}
    ]
    return sorted(totals, key=lambda total: (-total["lost_profit"], total[column] is None, total[column]))
