"""Simulates the timetables of a frontier, as rows of `simulations`."""

from collections.abc import Sequence

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.trade import Judge
from trackalloc.frontier.model import Point
from trackalloc.results.reader import Results
from trackalloc.results.schemas import SCHEMAS, TODAYS_FIGURES
from trackalloc.results.tables import Row, solutions_in


def stored_model(results: Results, name: str) -> DelayModel | None:
    """The delays with which a scenario was last simulated."""
    models = results.table("simulations", name)["model"]
    return DelayModel.from_json(models[0].as_py()) if len(models) else None


def simulation_rows(results: Results, name: str, points: Sequence[Point], judge: Judge) -> list[Row]:
    """A row for each point. Rows that are stored for the judge's model are not computed again."""
    model, rows = judge.model, _current(results, name, judge.model)
    if missing := [point for point in points if point.solution not in rows]:
        blank: Row = dict.fromkeys(SCHEMAS["simulations"].names) | _todays_columns(judge)
        blank.update(scenario=name, replications=model.replications, seed=model.seed, model=model.to_json())
        for point in missing:
            rows[point.solution] = blank | {
                "solution": point.solution,
                **judge.simulate(point.timetable).row(),
            }
    return [rows[point.solution] for point in points]


def renewed_rows(results: Results, name: str, judge: Judge) -> list[Row] | None:
    """A scenario's rows of `simulations`, unless those stored fit its frontier and the judge's model."""
    if solutions_in(results.table("frontier", name)) == _current(results, name, judge.model).keys():
        return None
    return simulation_rows(results, name, results.frontier(name).points, judge)


def _current(results: Results, name: str, model: DelayModel) -> dict[str, Row]:
    """Rows of format 1 lack the lateness, and so are never current."""
    rows, text = results.table("simulations", name).to_pylist(), model.to_json()
    return {r["solution"]: r for r in rows if r["model"] == text and r["lateness_minutes"] is not None}


def _todays_columns(judge: Judge) -> Row:
    if judge.today is None:
        return {}
    figures = judge.simulate(judge.today.timetable).row() | {"profit": judge.profit(judge.today.timetable)}
    return {f"today_{name}": figures[name] for name in TODAYS_FIGURES}
