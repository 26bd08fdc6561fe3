"""The argument and options with which any command picks one stored timetable."""

from typing import TYPE_CHECKING, Annotated

import typer

from trackalloc.cli.options import parse_share
from trackalloc.errors import InputError
from trackalloc.log import AS_NOTE, logger

if TYPE_CHECKING:
    from trackalloc.api.choosing import Reference, Selector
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
    typer.Option(
        "--knee",
        help="Where the frontier bends most, which depends on the range searched. The default.",
        rich_help_panel=_PANEL,
    ),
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


def selector(scenario: str | None, knee: bool, max_loss: str | None, solution: str | None) -> "Selector":
    """Takes the values of --scenario, --knee, --max-loss and --solution."""
    from trackalloc.api.choosing import Selector

    return Selector(scenario, knee, None if max_loss is None else parse_share(max_loss), solution)


def choose(
    results: str,
    scenario: str | None,
    knee: bool,
    max_loss: str | None,
    solution: str | None,
    quiet: bool = False,
) -> "Selection":
    """Unless `quiet`, it says on standard error what the choice leaves out."""
    from trackalloc.api import choosing

    chosen = choosing.choose(results, selector(scenario, knee, max_loss, solution))
    if chosen.caveat and not quiet:
        logger.info(chosen.caveat, extra=AS_NOTE)
    return chosen


def reference(
    flag: str,
    location: str | None,
    scenario: str | None,
    knee: bool,
    max_loss: str | None,
    solution: str | None,
    encoding: str | None,
) -> "Reference | None":
    """The timetable that `flag` names, as a file or among results."""
    from trackalloc.api.choosing import Reference

    if location is None and (knee or {scenario, max_loss, solution} != {None}):
        raise InputError(f"a timetable is selected among the results named by {flag}, which is not given")
    if location is None:
        return None
    return Reference(location, selector(scenario, knee, max_loss, solution), encoding)
