"""The argument and options with which any command picks one stored timetable."""

from typing import TYPE_CHECKING, Annotated

import typer

from trackalloc.cli.options import parse_share

if TYPE_CHECKING:
    from trackalloc.results.select import Selection

_PANEL = "Which timetable"

ResultsArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="The results of a run: a folder or an s3:// URI.")
]
ScenarioName = Annotated[
    str | None,
    typer.Option("--scenario", metavar="NAME", help="Needed if there are several.", rich_help_panel=_PANEL),
]
ScenarioNames = Annotated[
    list[str] | None,
    typer.Option("--scenario", metavar="NAME", help="Only this scenario. Repeatable.", show_default="all"),
]
Knee = Annotated[
    bool,
    typer.Option("--knee", help="Where the frontier bends most. The default.", rich_help_panel=_PANEL),
]
MaxLoss = Annotated[
    str | None,
    typer.Option(
        "--max-loss",
        metavar="SHARE",
        help="The most robust that gives up at most this share of profit, such as 2%.",
        rich_help_panel=_PANEL,
    ),
]
SolutionId = Annotated[
    str | None,
    typer.Option("--solution", metavar="ID", help="By its id, or the start of it.", rich_help_panel=_PANEL),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print all of it as JSON.")]


def choose(
    results: str, scenario: str | None, knee: bool, max_loss: str | None, solution: str | None
) -> "Selection":
    """Takes the values of DIR, --scenario, --knee, --max-loss and --solution."""
    from trackalloc.results.reader import open_results
    from trackalloc.results.select import select

    share = None if max_loss is None else parse_share(max_loss)
    return select(open_results(results), scenario, knee=knee, max_loss=share, solution=solution)
