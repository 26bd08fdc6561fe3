"""`trackalloc solve` solves one (alpha, epsilon) cell on one core."""

from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer

from trackalloc.cli.messages import printing_messages
from trackalloc.cli.option_groups import CellOptions, SettingOptions
from trackalloc.cli.options import (
    WORK_LIMIT_HELP,
    AsJson,
    Encoding,
    ScenarioArgument,
    Verbose,
    option,
    parse_duration,
)
from trackalloc.cli.output import print_fields, print_result
from trackalloc.errors import EXIT_INTERRUPTED
from trackalloc.log import AS_NOTE, logger
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock
from trackalloc.solver.cell import Solution


class ModelChoice(StrEnum):
    """The paper's two models: the path model (PCP) and the arc model (ACP)."""

    PCP = "pcp"
    ACP = "acp"


def solve(
    scenario: ScenarioArgument,
    *,
    objective: CellOptions,
    model: Annotated[
        ModelChoice,
        option(
            "The model to solve: 'pcp' is the path model, solved by branch-and-price. 'acp' is the arc "
            "model, which is slower and serves as a check.",
            case_sensitive=False,
        ),
    ] = ModelChoice.PCP,
    relax: Annotated[
        bool,
        option("Solve only the linear relaxation, which gives a bound and no timetable.", flag="--relax"),
    ] = False,
    time_limit: Annotated[
        str | None,
        option(
            f"How long to search: seconds, or a duration such as 10m. The default is {DEFAULT_SECONDS:g} s.",
            "TIME",
        ),
    ] = None,
    work_limit: Annotated[float | None, option(WORK_LIMIT_HELP, "UNITS")] = None,
    seed: Annotated[int, option("The seed of the search's random choices.")] = 0,
    as_json: AsJson = False,
    verbose: Verbose = False,
    settings: SettingOptions,
    encoding: Encoding = None,
) -> None:
    """Find the one timetable that is best for a given weight of profit against robustness.

    It maximises alpha x profit + (1 - alpha) x robustness on one core, prints the figures and stores nothing.
    """
    from trackalloc import read_scenario
    from trackalloc.api.solving import CellRequest, Interrupted

    cell = objective.cell()
    clock = Clock(DEFAULT_SECONDS if time_limit is None else parse_duration(time_limit), work=work_limit)
    request = CellRequest(cell, clock, seed, model.value, relax)
    load = partial(read_scenario, scenario, encoding=encoding, **settings.overrides())
    with clock.catching_signals(), printing_messages(verbose=verbose):
        try:
            solution = request.solve(load)
        except Interrupted as interruption:
            solution = interruption.solution
    print_result(solution, as_json, partial(_to_dict, model, relax), partial(_print_text, relax), indent=None)
    if clock.interrupted:
        found = "this is the best timetable so far" if solution.timetable else "no timetable was found yet"
        logger.info(f"interrupted: {found}")
        raise typer.Exit(EXIT_INTERRUPTED)
    if solution.status == "unknown" and relax:
        logger.info(solution.reason, extra=AS_NOTE)
    elif solution.status == "unknown":
        logger.warning(f"no timetable: {solution.reason}")
    if request.scenario and solution.status == "infeasible":
        reason = solution.reason or "no timetable meets its rules"
        logger.error(f"{request.scenario.name} is infeasible: {reason}")
        raise typer.Exit(1)


def _to_dict(model: str, relaxed: bool, solution: Solution) -> dict[str, Any]:
    names = ("status", "value", "bound", "profit", "robustness", "seconds", "nodes", "columns", "reason")
    scheduled = None if solution.timetable is None else solution.timetable.trains_scheduled
    fields = {name: getattr(solution, name) for name in names}
    return fields | {"trains_scheduled": scheduled, "model": model, "relaxed": relaxed}


def _print_text(relaxed: bool, solution: Solution) -> None:
    fields = {"status": str(solution.status)}
    for name in ("value", "bound", "profit", "robustness"):
        if (number := getattr(solution, name)) is not None:
            fields["LP value" if relaxed and name == "value" else name] = f"{number:,.3f}"
    if solution.status == "feasible" and solution.value and solution.bound is not None:
        fields["bound"] += f" (gap {(solution.bound - solution.value) / abs(solution.value):.2%})"
    if (timetable := solution.timetable) is not None:
        fields["trains"] = f"{timetable.trains_scheduled} of {len(timetable.scenario.trains)}"
    fields["seconds"] = f"{solution.seconds:.2f}"
    print_fields(fields, label_width=12)
