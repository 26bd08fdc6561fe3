"""`trackalloc solve`: one (alpha, epsilon) cell on one core."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.messages import printing_messages
from trackalloc.cli.options import (
    WORK_HELP,
    BufferMinutes,
    EmptyTrackBonus,
    Encoding,
    MaxRoutes,
    MeasureOption,
    StepSeconds,
    Verbose,
    parse_duration,
    settings,
)
from trackalloc.log import AS_NOTE, logger
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock
from trackalloc.solver.cell import Cell, Solution

ScenarioArgument = Annotated[Path, typer.Argument(help="A scenario folder, .xlsx workbook or .zip file.")]
Alpha = Annotated[float, typer.Option(help="The weight of profit, from 0 to 1; the rest is on robustness.")]
MinProfit = Annotated[float | None, typer.Option(help="Admit only timetables with this profit.")]
MinRobustness = Annotated[float | None, typer.Option(help="Admit only timetables this robust.")]


class Model(StrEnum):
    PCP = "pcp"
    ACP = "acp"


def solve(
    scenario: ScenarioArgument,
    alpha: Alpha,
    min_profit: MinProfit = None,
    min_robustness: MinRobustness = None,
    model: Annotated[
        Model,
        typer.Option(
            case_sensitive=False,
            help="pcp: the path model, by branch-and-price. acp: the arc model, as a plain and slower MIP.",
        ),
    ] = Model.PCP,
    relax: Annotated[
        bool, typer.Option("--relax", help="Solve only the model's LP, which gives no timetable.")
    ] = False,
    time_limit: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help=f"Seconds, or a duration such as 10m. Default: {DEFAULT_SECONDS:g} s."
        ),
    ] = None,
    work_limit: Annotated[float | None, typer.Option(metavar="UNITS", help=WORK_HELP)] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the search.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    verbose: Verbose = False,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
    encoding: Encoding = None,
) -> None:
    """Maximise alpha x profit + (1 - alpha) x robustness, on one core and without Ray."""
    from trackalloc import read_scenario
    from trackalloc.api.solving import Attempt, Interrupted

    cell = Cell(alpha, min_profit, min_robustness)
    overrides = settings(step_seconds, buffer_minutes, measure, empty_track_bonus, max_routes)
    clock = Clock(DEFAULT_SECONDS if time_limit is None else parse_duration(time_limit), work=work_limit)
    attempt = Attempt(cell, clock, seed, model.value, relax)
    with clock.catching_signals(), printing_messages(verbose=verbose):
        try:
            solution = attempt.solve(lambda: read_scenario(scenario, encoding=encoding, **overrides))
        except Interrupted as interruption:
            solution = interruption.solution
    if as_json:
        print(json.dumps(_fields(solution) | {"model": model, "relaxed": relax}))
    else:
        print(_text(solution, relax))
    if clock.interrupted:
        logger.info(
            f"interrupted: {'this is the best' if solution.timetable else 'there is no'} timetable so far"
        )
        raise typer.Exit(130)
    if solution.status == "unknown" and relax:
        logger.info(solution.reason, extra=AS_NOTE)
    elif solution.status == "unknown":
        logger.warning(f"no timetable: {solution.reason}")
    if attempt.scenario and solution.status == "infeasible":
        logger.error(f"{attempt.scenario.name} is infeasible: {solution.reason or 'no solution exists'}")
        raise typer.Exit(1)


def _fields(solution: Solution) -> dict[str, object]:
    names = ("status", "value", "bound", "profit", "robustness", "seconds", "nodes", "columns", "reason")
    scheduled = None if solution.timetable is None else solution.timetable.trains_scheduled
    return {name: getattr(solution, name) for name in names} | {"trains_scheduled": scheduled}


def _text(solution: Solution, relaxed: bool) -> str:
    rows = {"status": str(solution.status)}
    for name in ("value", "bound", "profit", "robustness"):
        if (number := getattr(solution, name)) is not None:
            rows[name] = f"{number:,.3f}"
    if relaxed:
        rows = {"LP value" if name == "value" else name: text for name, text in rows.items()}
    if solution.status == "feasible" and solution.value and solution.bound is not None:
        rows["bound"] += f" (gap {(solution.bound - solution.value) / abs(solution.value):.2%})"
    if solution.timetable is not None:
        rows["trains"] = f"{solution.timetable.trains_scheduled} of {len(solution.timetable.scenario.trains)}"
    rows["seconds"] = f"{solution.seconds:.2f}"
    return "\n".join(f"{name:<12}{text}" for name, text in rows.items())
