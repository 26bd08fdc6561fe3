"""Simulates the timetables of a frontier, as rows of `simulations`."""

from collections.abc import Sequence

from trackalloc.analysis.delays import DelayModel
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.simulation import Replications, Simulator, estimate
from trackalloc.frontier.model import Point
from trackalloc.results.reader import Results
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.store import Store
from trackalloc.results.tables import Row, solutions_in


def stored_model(results: Results, name: str) -> DelayModel | None:
    """The delays with which a scenario was last simulated."""
    models = results.table("simulations", name)["model"]
    return DelayModel.from_json(models[0].as_py()) if len(models) else None


def simulation_rows(results: Results, name: str, points: Sequence[Point], model: DelayModel) -> list[Row]:
    """A row for each point. Rows that are stored for this model are not computed again."""
    text = model.to_json()
    rows = {r["solution"]: r for r in results.table("simulations", name).to_pylist() if r["model"] == text}
    if missing := [point for point in points if point.solution not in rows]:
        simulator = Simulator(Rules(missing[0].timetable.scenario), model)
        blank: Row = dict.fromkeys(SCHEMAS["simulations"].names)
        blank.update(scenario=name, replications=model.replications, seed=model.seed, model=text)
        for point in missing:
            figures = _figures(simulator.run(point.timetable))
            rows[point.solution] = blank | {"solution": point.solution, **figures}
    return [rows[point.solution] for point in points]


def simulate_stored(store: Store, name: str, model: DelayModel) -> None:
    """Brings a scenario's rows of `simulations` up to date with its frontier and with the model."""
    results = store.results
    solutions = [solutions_in(results.table(table, name)) for table in ("frontier", "simulations")]
    if solutions[0] != solutions[1] or stored_model(results, name) not in (None, model):
        points = results.frontier(name).points
        store.attach("simulations", name, simulation_rows(results, name, points, model))


def _figures(runs: Replications) -> Row:
    """Where no train runs, the figures per train are null."""
    estimates = {"knock_on_minutes": estimate(runs.knock_on_minutes, 0.0)}
    if runs.trains:
        estimates["knock_on_minutes_per_train"] = estimate(runs.knock_on_minutes / runs.trains, 0.0)
        estimates["punctuality"] = estimate(runs.punctual_trains / runs.trains, 0.0, 1.0)
    row: Row = {"trains_scheduled": runs.trains, "primary_minutes": float(runs.primary_minutes.mean())}
    for name, (mean, low, high) in estimates.items():
        row |= {name: mean, f"{name}_low": low, f"{name}_high": high}
    return row
