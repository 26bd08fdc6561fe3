"""The options and the output that the import commands share."""

import datetime as dt
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.errors import InputError
from trackalloc.formats.published.options import LINK_KINDS, Assumptions, ByType, Scope

if TYPE_CHECKING:
    from trackalloc.formats.published.pipeline import Imported

DATE_FORMATS = ["%Y-%m-%d", "%Y%m%d"]
_LISTED = 4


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


def scope(given: Mapping[str, Any]) -> Scope:
    """From a command's parameters, by their names."""
    start_s, end_s = _clock("--from", given["start"]), _clock("--to", given["end"])
    return Scope(start_s=start_s or 0, end_s=end_s, corridor=given["corridor"])


def assumptions(given: Mapping[str, Any]) -> Assumptions:
    """From a command's parameters, by their names. Those that it lacks keep their defaults."""
    kinds = {word.strip().lower() for text in given["no_links"] or () for word in text.split(",")}
    return Assumptions(
        headway_minutes=given["headway"],
        min_headway_minutes=given.get("min_headway", Assumptions.min_headway_minutes),
        fit=not given.get("no_fit"),
        single_track=tuple(given["single_track"] or ()),
        tracks=tuple(map(_tracks, given["tracks"] or ())),
        own_lines=tuple(given.get("own_line") or ()),
        no_links=frozenset(LINK_KINDS if "all" in kinds else kinds),
        turnround_minutes=given.get("turnround", Assumptions.turnround_minutes),
        value=_by_type("--value", given["value"] or (), Assumptions.value),
        penalty=_by_type("--penalty", given["penalty"] or (), Assumptions.penalty),
        max_early=_by_type("--max-early", given["max_early"] or (), Assumptions.max_early),
        max_late=_by_type("--max-late", given["max_late"] or (), Assumptions.max_late),
        step_seconds=given["step_seconds"],
    )


def finish(imported: "Imported", out: Path) -> None:
    """Writes the folder, and prints the account."""
    from trackalloc.formats.published.account import account
    from trackalloc.formats.published.folder import LOG_FILE, TIMETABLE_FILE, write_import

    write_import(imported, out)
    encoding = sys.stdout.encoding or "utf-8"  # a terminal may lack the letters of a station's name
    print(account(imported, most=_LISTED).encode(encoding, "replace").decode(encoding), flush=True)
    for warning in imported.log.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"\nWrote {out}: {imported.scenario.describe()}.")
    print(f"There, {TIMETABLE_FILE} is the published timetable, and {LOG_FILE} has the lists in full.")
    print(f"Next: trackalloc run {shlex.quote(str(out))} --out results --time-limit 60")


def _clock(flag: str, text: str | None) -> int | None:
    from trackalloc.scenario.tables import cells

    try:
        return None if text is None else cells.clock(text.strip())
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _tracks(text: str) -> tuple[str, int]:
    stretch, _, count = text.rpartition("=")
    if not stretch or not count.strip().isdecimal():
        raise InputError(f"--tracks: {text!r} is not like Bern,Olten=4")
    return stretch.strip(), int(count)


def _by_type(flag: str, texts: Sequence[str], default: ByType) -> ByType:
    figures = {"": default.usual}
    for text in texts:
        train_type, _, number = text.rpartition("=")
        try:
            figures[train_type.strip()] = float(number)
        except ValueError:
            raise InputError(f"{flag}: {text!r} is neither a number nor like ICE=20") from None
    return ByType(figures.pop(""), figures)
