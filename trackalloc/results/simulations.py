"""Simulates the timetables of a frontier, as rows of `simulations`."""

from collections.abc import Sequence

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.evaluation.trade_off import Evaluator
from trackalloc.frontier.model import Point
from trackalloc.results.reader import Results
from trackalloc.results.schemas import SCHEMAS, TODAYS_FIGURES
from trackalloc.results.tables import Row, solutions_in


def stored_model(results: Results, name: str) -> DelayModel | None:
    """Returns the delay model with which a scenario was last simulated, if it was."""
    models = results.table("simulations", name)["model"]
    return DelayModel.from_json(models[0].as_py()) if len(models) else None


def simulation_rows(results: Results, name: str, points: Sequence[Point], evaluator: Evaluator) -> list[Row]:
    """Returns a row for each point. Only those not stored for the same delay model are simulated."""
    model, rows = evaluator.model, _rows_for_model(results, name, evaluator.model)
    if missing := [point for point in points if point.solution not in rows]:
        blank: Row = dict.fromkeys(SCHEMAS["simulations"].names) | _todays_columns(evaluator)
        blank.update(scenario=name, replications=model.replications, seed=model.seed, model=model.to_json())
        for point in missing:
            figures = evaluator.simulate(point.timetable).row()
            rows[point.solution] = blank | {"solution": point.solution} | figures
    return [rows[point.solution] for point in points]


def updated_simulation_rows(results: Results, name: str, evaluator: Evaluator) -> list[Row] | None:
    """Returns a scenario's new rows of `simulations`, or None if the stored ones are up to date."""
    simulated = _rows_for_model(results, name, evaluator.model)
    if solutions_in(results.table("frontier", name)) == simulated.keys():
        return None
    return simulation_rows(results, name, results.frontier(name).points, evaluator)


def _rows_for_model(results: Results, name: str, model: DelayModel) -> dict[str, Row]:
    """Returns the stored rows of this delay model, by solution. Rows without a lateness do not count."""
    rows, text = results.table("simulations", name).to_pylist(), model.to_json()
    return {r["solution"]: r for r in rows if r["model"] == text and r["lateness_minutes"] is not None}


def _todays_columns(evaluator: Evaluator) -> Row:
    """Returns the figures of the requested timetable, or none if that is not valid."""
    if evaluator.today is None:
        return {}
    today = evaluator.today.timetable
    figures = evaluator.simulate(today).row() | {"profit": evaluator.profit(today)}
    return {f"today_{name}": figures[name] for name in TODAYS_FIGURES}
