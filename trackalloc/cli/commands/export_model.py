"""`trackalloc export-model`: one cell's arc model as a file for other solvers."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.api.files import write_file
from trackalloc.cli.commands.solve import Alpha, MinProfit, MinRobustness, ScenarioArgument
from trackalloc.cli.files import Force
from trackalloc.cli.options import (
    BufferMinutes,
    EmptyTrackBonus,
    Encoding,
    MaxRoutes,
    MeasureOption,
    StepSeconds,
    settings,
)
from trackalloc.errors import InputError
from trackalloc.solver.cell import Cell


class ModelFormat(StrEnum):
    MPS = "mps"
    LP = "lp"


def export_model(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(help="An .mps or .lp file. Without it, MPS goes to standard output.")
    ] = None,
    file_format: Annotated[
        ModelFormat | None, typer.Option("--format", case_sensitive=False, help="If --out does not show it.")
    ] = None,
    alpha: Alpha = 1.0,
    min_profit: MinProfit = None,
    min_robustness: MinRobustness = None,
    relax: Annotated[bool, typer.Option("--relax", help="Write the LP that solve --relax solves.")] = False,
    force: Force = False,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
    encoding: Encoding = None,
) -> None:
    """Write the arc model of one cell as an MPS or LP file, to be maximised by another solver."""
    from trackalloc import read_scenario
    from trackalloc.api.solving import model_file

    cell, suffix = Cell(alpha, min_profit, min_robustness), _format(out, file_format)
    problem = read_scenario(
        scenario,
        encoding=encoding,
        **settings(step_seconds, buffer_minutes, measure, empty_track_bonus, max_routes),
    )
    content, variables, binaries, rows = model_file(problem, cell, relax, suffix)
    if out is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    else:
        write_file(out, content, force)
    print(
        f"{f'Wrote {out}: ' if out else ''}maximise {alpha:g} x profit + {1 - alpha:g} x robustness over "
        f"{variables:,} variables ({binaries:,} binary) and {rows:,} rows",
        file=sys.stdout if out else sys.stderr,
    )


def _format(out: Path | None, given: ModelFormat | None) -> ModelFormat:
    if out is None:
        return given or ModelFormat.MPS
    shown = next((known for known in ModelFormat if out.suffix.lower() == f".{known}"), None)
    if given and shown and given != shown:
        raise InputError(f"--format {given} does not go with the name {out}")
    if not (chosen := given or shown):
        raise InputError(f"the name {out} does not show the format; end it in .mps or .lp, or give --format")
    return chosen
