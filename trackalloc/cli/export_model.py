"""`trackalloc export-model`: one cell's arc model as a file for other solvers."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.options import BufferMinutes, EmptyTrackBonus, MaxRoutes, MeasureOption, StepSeconds
from trackalloc.cli.solve import Alpha, MinProfit, MinRobustness, ScenarioArgument
from trackalloc.errors import InputError, TrackallocError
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
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
) -> None:
    """Write the arc model of one cell as an MPS or LP file, to be maximised by another solver."""
    from trackalloc.scenario.reader import read_scenario

    cell, suffix = Cell(alpha, min_profit, min_robustness), f".{_format(out, file_format)}"
    if out is not None and os.path.exists(out):
        if not out.is_file():
            raise InputError(f"{out} is not a plain file; name another")
        if not force:
            raise InputError(f"{out} exists; name another file, or replace it with --force")
    problem = read_scenario(
        scenario,
        step_seconds=step_seconds,
        buffer_minutes=buffer_minutes,
        measure=measure,
        empty_track_bonus=empty_track_bonus,
        max_routes=max_routes,
    )
    from trackalloc.arc_model.build import build_matrix
    from trackalloc.arc_model.files import write_model
    from trackalloc.graphs.build import build_network

    network = build_network(problem)
    matrix = build_matrix(network, cell, relax)
    _deliver(lambda draft: write_model(problem, network, matrix, draft), suffix, out)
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


def _deliver(write: Callable[[Path], None], suffix: str, out: Path | None) -> None:
    """Whole or not at all."""
    try:
        if out is not None:
            out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".trackalloc-", dir=out and out.parent) as folder:
            draft = Path(folder, f"model{suffix}")
            write(draft)
            if out is not None:
                draft.replace(out)
                return
            with draft.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.flush()
    except BrokenPipeError:
        raise  # Typer ends quietly when the reader has seen enough
    except OSError as error:
        raise TrackallocError(f"cannot write {out or 'the model'}: {error.strerror}") from error
