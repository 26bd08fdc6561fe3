"""The options and the output that the three import commands share."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from trackalloc.api.options import IMPORT_OPTIONS
from trackalloc.cli.options import Encoding, option, panel
from trackalloc.formats.published.options import LINK_KINDS, Assumptions
from trackalloc.log import logger

DATE_FORMATS = ["%Y-%m-%d", "%Y%m%d"]
_MOST_LISTED = 4
_STOPS_PER_MINUTE = 40_000
"""The suggested time limit grows by a minute for so many stops, since reading and building take that long."""

trains_option = panel("Which trains")
_network = panel("The network")
_assume = panel("What to assume")

Texts = list[str] | None
ScenarioOut = Annotated[Path, option("A new or empty folder.", "SCENARIO")]
Start = Annotated[str | None, trains_option("Departing at this time or later.", "HH:MM", "--from")]
End = Annotated[str | None, trains_option("Departing before this time.", "HH:MM", "--to")]


def _by_type(text: str, metavar: str, default: object) -> Any:
    return _assume(text, metavar, show_default=str(default))


@dataclass
class ImportOptions:
    """The options of all imports. `IMPORT_OPTIONS` says which of them each format takes."""

    start: Start = None
    end: End = None
    route: Annotated[Texts, trains_option("Only routes with this id or name, such as 'ICE*'.", "PATTERN")] = (
        None
    )
    exclude_route: Annotated[
        Texts, trains_option("Not these routes, such as buses typed as rail: 'Bus*'.", "PATTERN")
    ] = None
    agency: Annotated[Texts, trains_option("Only agencies with this id or name.", "PATTERN")] = None
    route_type: Annotated[
        Texts, trains_option("rail (the default), metro, tram, or numbers: 2,100-117.", "TYPES")
    ] = None
    corridor: Annotated[
        str | None, trains_option("Only the runs on the line through these stations.", "A,B,...")
    ] = None
    previous_day: Annotated[
        bool,
        trains_option(
            "Also the trains of the day before that still run after midnight.", flag="--previous-day"
        ),
    ] = False
    no_fit: Annotated[
        bool,
        _network("Even speeds, one headway and no added tracks, whatever the conflicts.", flag="--no-fit"),
    ] = False
    headway: Annotated[float | None, _network("On every track, and never lowered.", "MINUTES")] = None
    min_headway: Annotated[float, _network("How far fitting may lower the usual 3.", "MINUTES")] = (
        Assumptions.min_headway_minutes
    )
    single_track: Annotated[
        Texts, _network("The line through these stations is single track; or 'all'.", "A,B,...")
    ] = None
    tracks: Annotated[
        Texts, _network("That line, or 'all', has N tracks, counting both directions.", "A,B,...=N")
    ] = None
    own_line: Annotated[
        Texts, _network("Trains that run nonstop between these have a line of their own.", "A,B,...")
    ] = None
    no_links: Annotated[Texts, _assume(f"Leave out links: {', '.join(LINK_KINDS)} or all.", "KINDS")] = None
    turnround: Annotated[float, _assume("The least, unless the published time is shorter.", "MINUTES")] = (
        Assumptions.turnround_minutes
    )
    max_early: Annotated[
        Texts, _by_type("For all trains, or TYPE=MINUTES.", "MINUTES", Assumptions.max_early)
    ] = None
    max_late: Annotated[
        Texts, _by_type("For all trains, or TYPE=MINUTES.", "MINUTES", Assumptions.max_late)
    ] = None
    value: Annotated[
        Texts, _by_type("Of a train that runs, or TYPE=AMOUNT.", "AMOUNT", Assumptions.value)
    ] = None
    penalty: Annotated[
        Texts, _by_type("Per minute off a published time, or TYPE=AMOUNT.", "AMOUNT", Assumptions.penalty)
    ] = None
    step_seconds: Annotated[int | None, _assume("Length of one time step.", "SECONDS")] = 60
    encoding: Encoding = None


def run_import(file_format: str, source: Path, out: Path, options: ImportOptions, **own_options: Any) -> None:
    """Imports a timetable and prints the account. `own_options` are declared by the command itself."""
    from trackalloc.api.importing import import_published
    from trackalloc.formats.published.account import LOG_FILE, TIMETABLE_FILE, account

    given = {name: value for name, value in vars(options).items() if name in IMPORT_OPTIONS[file_format]}
    imported = import_published(file_format, source, out, given | own_options)
    print(account(imported, most=_MOST_LISTED), flush=True)
    for warning in imported.log.warnings:
        logger.warning(warning)
    print(f"\nWrote {out}: {imported.scenario.describe()}.")
    print(f"There, {TIMETABLE_FILE} is the published timetable, and {LOG_FILE} has the lists in full.")
    stops = sum(len(train.stops) for train in imported.scenario.trains)
    seconds = 60 * (1 + stops // _STOPS_PER_MINUTE)
    print(f"Next: trackalloc run {shlex.quote(str(out))} --out results --time-limit {seconds}")
