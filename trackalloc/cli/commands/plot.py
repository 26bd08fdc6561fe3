"""`trackalloc plot`: the frontier and a time-distance diagram as image files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.api.files import beside_results
from trackalloc.cli.files import Force
from trackalloc.cli.selectors import Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.scenario.times import parse_hours


class PlotKind(StrEnum):
    FRONTIER = "frontier"
    DIAGRAM = "diagram"


class PlotFormat(StrEnum):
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
    kind: Annotated[PlotKind | None, typer.Option(help="Draw only this one.")] = None,
    file_format: Annotated[
        PlotFormat | None,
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
    from trackalloc.api.pictures import draw, plot_files

    files = plot_files(out or beside_results(results), out is None, kind, file_format)
    hours_s = None if hours is None else parse_hours(hours)
    draw(choose(results, scenario, knee, max_loss, solution), files, corridor, hours_s, force)
    print(*(f"Wrote {path}" for path in files), sep="\n")
