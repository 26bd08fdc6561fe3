"""`trackalloc export-model`: one cell's arc model as a file for other solvers."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.files import Force, write_file
from trackalloc.cli.options import BufferMinutes, EmptyTrackBonus, MaxRoutes, MeasureOption, StepSeconds
from trackalloc.cli.solve import Alpha, MinProfit, MinRobustness, ScenarioArgument
from trackalloc.errors import InputError
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.solver.cell import Cell


class Format(StrEnum):
    MPS = "mps"
    LP = "lp"


def export_model(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(help="An .mps or .lp file. Without it, MPS goes to standard output.")
    ] = None,
    file_format: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="If --out does not show it.")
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
) -> None:
    """Write the arc model of one cell as an MPS or LP file, to be maximised by another solver."""
    from trackalloc.scenario.reader import read_scenario

    cell, suffix = Cell(alpha, min_profit, min_robustness), _format(out, file_format)
    problem = read_scenario(
        scenario,
        step_seconds=step_seconds,
        buffer_minutes=buffer_minutes,
        measure=measure,
        empty_track_bonus=empty_track_bonus,
        max_routes=max_routes,
    )
    refuse_under_delay(problem, "export-model")
    from trackalloc.graphs.build import build_network
    from trackalloc.solver.acp.build import build_matrix
    from trackalloc.solver.acp.files import model_bytes

    network = build_network(problem)
    matrix = build_matrix(network, cell, relax)
    content = model_bytes(problem, network, matrix, suffix)
    if out is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    else:
        write_file(out, content, force)
    print(
        f"{f'Wrote {out}: ' if out else ''}maximise {alpha:g} x profit + {1 - alpha:g} x robustness over "
        f"{len(matrix.upper):,} variables ({matrix.binaries:,} binary) and {len(matrix.row_lower):,} rows",
        file=sys.stdout if out else sys.stderr,
    )


def _format(out: Path | None, given: Format | None) -> Format:
    if out is None:
        return given or Format.MPS
    shown = next((known for known in Format if out.suffix.lower() == f".{known}"), None)
    if given and shown and given != shown:
        raise InputError(f"--format {given} does not go with the name {out}")
    if not (chosen := given or shown):
        raise InputError(f"the name {out} does not show the format; end it in .mps or .lp, or give --format")
    return chosen
