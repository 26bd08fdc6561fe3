"""`trackalloc import-gtfs`: make a scenario from one day of a published timetable."""

import datetime as dt
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from trackalloc.cli.check import describe
from trackalloc.errors import InputError, TrackallocError
from trackalloc.formats.published.options import MODES, Assumptions, ByType, Selection

REPORT_FILE = "import.log"
_LISTED = 1000


def _which(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Which trains")


def _assume(metavar: str, help: str, usual: ByType | None = None) -> Any:
    shown = True if usual is None else str(usual)
    return typer.Option(metavar=metavar, help=help, show_default=shown, rich_help_panel="What to assume")


def import_gtfs(
    feed: Annotated[Path, typer.Argument(help="A GTFS zip file or folder.")],
    date: Annotated[
        dt.datetime,
        typer.Option(formats=["%Y-%m-%d", "%Y%m%d"], metavar="YYYY-MM-DD", help="The day to take."),
    ],
    out: Annotated[Path, typer.Option(metavar="SCENARIO", help="A new or empty folder.")],
    start: Annotated[
        str | None, _which("--from", metavar="HH:MM", help="Departing at this time or later.")
    ] = None,
    end: Annotated[str | None, _which("--to", metavar="HH:MM", help="Departing before this time.")] = None,
    route: Annotated[
        list[str] | None, _which(metavar="PATTERN", help="Only routes with this id or name, such as 'ICE*'.")
    ] = None,
    exclude_route: Annotated[
        list[str] | None,
        _which(metavar="PATTERN", help="Not these routes, such as buses typed as rail: 'Bus*'."),
    ] = None,
    agency: Annotated[
        list[str] | None, _which(metavar="PATTERN", help="Only agencies with this id or name.")
    ] = None,
    route_type: Annotated[
        list[str] | None,
        _which(metavar="TYPES", help="rail (the default), metro, tram, or numbers: 2,100-117."),
    ] = None,
    corridor: Annotated[
        str | None, _which(metavar="A,B,...", help="Only the runs on the line through these stations.")
    ] = None,
    previous_day: Annotated[
        bool,
        _which("--previous-day", help="Also the trains of the day before that still run after midnight."),
    ] = False,
    headway: Annotated[float, _assume("MINUTES", "On every track.")] = Assumptions.headway_minutes,
    single_track: Annotated[
        list[str] | None, _assume("A,B,...", "The line through these stations is single track; or 'all'.")
    ] = None,
    max_early: Annotated[
        list[str] | None, _assume("MINUTES", "For all trains, or TYPE=MINUTES.", Assumptions.max_early)
    ] = None,
    max_late: Annotated[
        list[str] | None, _assume("MINUTES", "For all trains, or TYPE=MINUTES.", Assumptions.max_late)
    ] = None,
    value: Annotated[
        list[str] | None, _assume("AMOUNT", "Of a train that runs, or TYPE=AMOUNT.", Assumptions.value)
    ] = None,
    penalty: Annotated[
        list[str] | None,
        _assume("AMOUNT", "Per minute off a published time, or TYPE=AMOUNT.", Assumptions.penalty),
    ] = None,
    step_seconds: Annotated[int, _assume("SECONDS", "Length of one time step.")] = Assumptions.step_seconds,
) -> None:
    """Make a scenario from one day of a GTFS feed, inferring the tracks.

    Options that take a pattern, a train type or a single-track line may be given several times.
    """
    from trackalloc.formats.gtfs import importer
    from trackalloc.formats.gtfs.account import account
    from trackalloc.scenario.writer import write_scenario

    selection = Selection(
        date=date.date(),
        start_s=_clock("--from", start) or 0,
        end_s=_clock("--to", end),
        routes=tuple(route or ()),
        excluded_routes=tuple(exclude_route or ()),
        agencies=tuple(agency or ()),
        route_types=_route_types(route_type or ["rail"]),
        corridor=corridor,
        previous_day=previous_day,
    )
    assumptions = Assumptions(
        headway_minutes=headway,
        value=_by_type("--value", value or (), Assumptions.value),
        penalty=_by_type("--penalty", penalty or (), Assumptions.penalty),
        max_early=_by_type("--max-early", max_early or (), Assumptions.max_early),
        max_late=_by_type("--max-late", max_late or (), Assumptions.max_late),
        single_track=tuple(single_track or ()),
        step_seconds=step_seconds,
    )
    imported = importer.import_gtfs(feed, out.resolve().name, selection, assumptions)
    report = f"{imported.scenario.title}\n\n{account(imported, assumptions)}\n"
    write_scenario(imported.scenario, out)
    try:
        (out / REPORT_FILE).write_text(report, "utf-8")
    except OSError as error:
        raise TrackallocError(f"cannot write {out / REPORT_FILE}: {error.strerror}") from error
    print(account(imported, assumptions, most=_LISTED), flush=True)
    for warning in imported.log.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"\nWrote {out}: {describe(imported.scenario)}. {out / REPORT_FILE} has the lists in full.")
    print(f"Next: trackalloc run {shlex.quote(str(out))} --out results --time-limit 60")


def _clock(flag: str, text: str | None) -> int | None:
    from trackalloc.scenario.tables import cells

    try:
        return None if text is None else cells.clock(text.strip())
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _route_types(texts: Sequence[str]) -> frozenset[int]:
    types: set[int] = set()
    for word in ",".join(texts).lower().replace(" ", "").split(","):
        if match := re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", word):
            types.update(range(int(match[1]), int(match[2] or match[1]) + 1))
        elif word in MODES:
            types.update(MODES[word])
        else:
            raise InputError(
                f"--route-type: {word!r} is not {', '.join(MODES)}, a number or a range like 100-117"
            )
    return frozenset(types)


def _by_type(flag: str, texts: Sequence[str], default: ByType) -> ByType:
    figures = {"": default.usual}
    for text in texts:
        train_type, _, number = text.rpartition("=")
        try:
            figures[train_type.strip()] = float(number)
        except ValueError:
            raise InputError(f"{flag}: {text!r} is neither a number nor like ICE=20") from None
    return ByType(figures.pop(""), figures)
