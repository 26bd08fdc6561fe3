"""`trackalloc solve`: one (alpha, epsilon) cell on one core."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.options import (
    BufferMinutes,
    EmptyTrackBonus,
    MaxRoutes,
    MeasureOption,
    StepSeconds,
    parse_duration,
)
from trackalloc.solver.cell import Cell, Solution


def solve(
    scenario: Annotated[Path, typer.Argument(help="A scenario folder, .xlsx workbook or .zip file.")],
    alpha: Annotated[
        float, typer.Option(help="The weight of profit, from 0 to 1; the rest is on robustness.")
    ],
    min_profit: Annotated[float | None, typer.Option(help="Admit only timetables with this profit.")] = None,
    min_robustness: Annotated[float | None, typer.Option(help="Admit only timetables this robust.")] = None,
    time_limit: Annotated[str, typer.Option(help="Seconds, or a duration such as 10m.")] = "60",
    seed: Annotated[int, typer.Option(min=0, help="Seed of the local search.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
) -> None:
    """Maximise alpha x profit + (1 - alpha) x robustness, on one core and without Ray."""
    from trackalloc.scenario.reader import read_scenario

    cell, seconds = Cell(alpha, min_profit, min_robustness), parse_duration(time_limit)
    problem = read_scenario(
        scenario,
        step_seconds=step_seconds,
        buffer_minutes=buffer_minutes,
        measure=measure,
        empty_track_bonus=empty_track_bonus,
        max_routes=max_routes,
    )
    from trackalloc.solver.solve import solve_cell

    solution = solve_cell(
        problem,
        cell.alpha,
        min_profit=min_profit,
        min_robustness=min_robustness,
        time_limit=seconds,
        seed=seed,
    )
    print(json.dumps(_fields(solution)) if as_json else _text(solution, len(problem.trains)))
    if solution.status == "infeasible":
        print(
            f"error: {problem.name} is infeasible: {solution.reason or 'no solution exists'}", file=sys.stderr
        )
        raise typer.Exit(1)


def _fields(solution: Solution) -> dict[str, object]:
    names = ("status", "value", "bound", "profit", "robustness", "seconds", "nodes", "columns", "reason")
    scheduled = None if solution.timetable is None else solution.timetable.trains_scheduled
    return {name: getattr(solution, name) for name in names} | {"trains_scheduled": scheduled}


def _text(solution: Solution, trains: int) -> str:
    rows = {"status": str(solution.status)}
    for name in ("value", "bound", "profit", "robustness"):
        if (number := getattr(solution, name)) is not None:
            rows[name] = f"{number:,.3f}"
    if solution.status == "feasible" and solution.value and solution.bound is not None:
        rows["bound"] += f" (gap {(solution.bound - solution.value) / abs(solution.value):.2%})"
    if solution.timetable is not None:
        rows["trains"] = f"{solution.timetable.trains_scheduled} of {trains}"
    rows["seconds"] = f"{solution.seconds:.2f}"
    return "\n".join(f"{name:<12}{text}" for name, text in rows.items())
