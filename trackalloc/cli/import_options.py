"""The options and the output that the import commands share."""

import datetime as dt
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from trackalloc.formats.published.options import LINK_KINDS, Assumptions
from trackalloc.log import logger

DATE_FORMATS = ["%Y-%m-%d", "%Y%m%d"]
_LISTED = 4

_STOPS_PER_MINUTE = 40_000
"""Of the limit that is suggested. A national timetable takes most of a minute to read and build."""


def which(*names: str, metavar: str | None = None, help: str, **settings: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Which trains", **settings)


def _network(*names: str, metavar: str | None = None, help: str, usual: str | bool = True) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=usual, rich_help_panel="The network")


def _assume(metavar: str, help: str, usual: object = None) -> Any:
    shown = True if usual is None else str(usual)
    return typer.Option(metavar=metavar, help=help, show_default=shown, rich_help_panel="What to assume")


Texts = list[str] | None
Out = Annotated[Path, typer.Option(metavar="SCENARIO", help="A new or empty folder.")]
Date = Annotated[
    dt.datetime, typer.Option(formats=DATE_FORMATS, metavar="YYYY-MM-DD", help="The day to take.")
]
Start = Annotated[str | None, which("--from", metavar="HH:MM", help="Departing at this time or later.")]
End = Annotated[str | None, which("--to", metavar="HH:MM", help="Departing before this time.")]
Corridor = Annotated[
    str | None, which(metavar="A,B,...", help="Only the runs on the line through these stations.")
]
NoFit = Annotated[
    bool, _network("--no-fit", help="Even speeds, one headway and no added tracks, whatever the conflicts.")
]
Headway = Annotated[float | None, _network(metavar="MINUTES", help="On every track, and never lowered.")]
MinHeadway = Annotated[float, _network(metavar="MINUTES", help="How far fitting may lower the usual 3.")]
SingleTrack = Annotated[
    Texts, _network(metavar="A,B,...", help="The line through these stations is single track; or 'all'.")
]
Tracks = Annotated[
    Texts, _network(metavar="A,B,...=N", help="That line, or 'all', has N tracks, counting both directions.")
]
OwnLine = Annotated[
    Texts, _network(metavar="A,B,...", help="Trains that run nonstop between these have a line of their own.")
]
NoLinks = Annotated[Texts, _assume("KINDS", f"Leave out links: {', '.join(LINK_KINDS)} or all.")]
Turnround = Annotated[float, _assume("MINUTES", "The least, unless the published time is shorter.")]
MaxEarly = Annotated[Texts, _assume("MINUTES", "For all trains, or TYPE=MINUTES.", Assumptions.max_early)]
MaxLate = Annotated[Texts, _assume("MINUTES", "For all trains, or TYPE=MINUTES.", Assumptions.max_late)]
Value = Annotated[Texts, _assume("AMOUNT", "Of a train that runs, or TYPE=AMOUNT.", Assumptions.value)]
Penalty = Annotated[
    Texts, _assume("AMOUNT", "Per minute off a published time, or TYPE=AMOUNT.", Assumptions.penalty)
]
StepSeconds = Annotated[int | None, _assume("SECONDS", "Length of one time step.")]


def run_import(kind: str, source: Path, parameters: Mapping[str, Any]) -> None:
    """`parameters` are the command's, by their names."""
    from trackalloc.api import importing

    out = Path(parameters["out"])
    options = {name: value for name, value in parameters.items() if name not in ("feed", "file", "out")}
    imported = importing.imported(kind, source, out, options)
    print(importing.told(imported, _LISTED), flush=True)
    for warning in imported.log.warnings:
        logger.warning(warning)
    print(f"\nWrote {out}: {imported.scenario.describe()}.")
    print(
        f"There, {importing.TIMETABLE_FILE} is the published timetable, "
        f"and {importing.LOG_FILE} has the lists in full."
    )
    stops = sum(len(train.stops) for train in imported.scenario.trains)
    seconds = 60 * (1 + stops // _STOPS_PER_MINUTE)
    print(f"Next: trackalloc run {shlex.quote(str(out))} --out results --time-limit {seconds}")
