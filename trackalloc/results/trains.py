"""Each train's outcome in a timetable, as rows of `trains`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from trackalloc.analysis.outcomes import OUTCOMES, REJECTED, Requests
from trackalloc.analysis.rules import Rules
from trackalloc.frontier.model import Point
from trackalloc.results.schemas import SCHEMAS
from trackalloc.scenario.model import Scenario

_ALWAYS_KNOWN = ("requested_departure_s", "requested_arrival_s", "profit")


def trains_table(scenario: Scenario, points: Sequence[Point]) -> pa.Table:
    schema = SCHEMAS["trains"]
    if not points:
        return schema.empty_table()
    requests, count = Requests(Rules(scenario)), len(scenario.trains)
    described = {
        "scenario": pa.repeat(scenario.name, count),
        "train": pa.array([train.id for train in scenario.trains], pa.string()),
        "operator": pa.array([train.operator for train in scenario.trains], pa.string()),
        "train_type": pa.array([train.train_type for train in scenario.trains], pa.string()),
    }
    batches = []
    for point in points:
        outcomes = requests.outcomes(point.timetable)._asdict()
        outcome = outcomes.pop("outcome")
        rejected = outcome == REJECTED
        columns = {
            **described,
            "solution": pa.repeat(point.solution, count),
            "outcome": pa.array(OUTCOMES).take(outcome),
            "scheduled": ~rejected,
            **{n: pa.array(v, mask=None if n in _ALWAYS_KNOWN else rejected) for n, v in outcomes.items()},
        }
        batches.append(pa.RecordBatch.from_pydict(columns, schema))
    return pa.Table.from_batches(batches, schema)


def operators_of(scenario: Scenario, rows: pa.Table) -> pa.Array:
    """The column `operator` for stored rows."""
    operators = {train.id: train.operator for train in scenario.trains}
    return pa.array(map(operators.get, rows["train"].to_pylist()), pa.string())


def operator_totals(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One timetable's rows summed by operator, with trains that have none last. Empty if no train has one."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["operator"]].append(row)
    return [
        {
            "operator": operator,
            "trains": len(own),
            **{outcome: sum(row["outcome"] == outcome for row in own) for outcome in OUTCOMES},
            **{name: sum(row[name] or 0.0 for row in own) for name in ("missed_minutes", "profit")},
        }
        for operator, own in sorted(groups.items(), key=lambda item: (item[0] is None, item[0]))
        if groups.keys() != {None}
    ]
