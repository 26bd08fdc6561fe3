"""`trackalloc plot`: the frontier and a time-distance diagram as image files."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.files import Force, beside_results, write_file
from trackalloc.cli.selectors import Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.errors import InputError


class Kind(StrEnum):
    FRONTIER = "frontier"
    DIAGRAM = "diagram"


class Format(StrEnum):
    PNG = "png"
    SVG = "svg"


def plot(
    results: ResultsArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A folder for frontier.png and diagram.png, or one .png or .svg file for both.",
            show_default="DIR",
        ),
    ] = None,
    kind: Annotated[Kind | None, typer.Option(help="Draw only this one.")] = None,
    file_format: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="For a folder.", show_default="png"),
    ] = None,
    corridor: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="The line through these stations.", show_default="the busiest"),
    ] = None,
    hours: Annotated[
        str | None, typer.Option(metavar="HH:MM-HH:MM", help="The part of the day.", show_default="all")
    ] = None,
    force: Force = False,
    scenario: ScenarioName = None,
    knee: Knee = False,
    max_loss: MaxLoss = None,
    solution: SolutionId = None,
) -> None:
    """Draw the frontier and one timetable's time-distance diagram as PNG or SVG."""
    from trackalloc.report import MARK
    from trackalloc.report.plots import Plots

    files = _files(out or beside_results(results), out is None, [kind] if kind else list(Kind), file_format)
    hours_s = None if hours is None else _parse_hours(hours)
    plots = Plots(choose(results, scenario, knee, max_loss, solution), corridor, hours_s)
    for path, kinds in files.items():
        write_file(path, plots.image(kinds, path.suffix[1:].lower()), force, MARK)
        print(f"Wrote {path}")


def _files(out: Path, is_folder: bool, kinds: list[Kind], given: Format | None) -> dict[Path, list[Kind]]:
    suffix = out.suffix[1:].lower()
    if is_folder or out.is_dir() or not suffix:
        return {out / f"{kind}.{given or Format.PNG}": [kind] for kind in kinds}
    if suffix not in list(Format):
        raise InputError(f"cannot draw {out}; name a .png or .svg file, or a folder")
    if given not in (None, suffix):
        raise InputError(f"--format {given} does not go with the name {out}")
    return {out: kinds}


def _parse_hours(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", text.replace(" ", "")):
        hour, minute, end_hour, end_minute = map(int, match.groups("0"))
        if (hour, minute) < (end_hour, end_minute):
            return 3600 * hour + 60 * minute, 3600 * end_hour + 60 * end_minute
    raise InputError(f"--hours: {text!r} is no span of time; write it like 06:00-09:30, or 23:00-25:00")
