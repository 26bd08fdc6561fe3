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
ScenarioOut = Annotated[Path, option("A new or empty folder for the scenario.", "SCENARIO")]
Start = Annotated[
    str | None, trains_option("Take the trains that depart at this time or later.", "HH:MM", "--from")
]
End = Annotated[str | None, trains_option("Take the trains that depart before this time.", "HH:MM", "--to")]


def _by_type(text: str, metavar: str, default: object) -> Any:
    return _assume(f"{text} Write TYPE={metavar} for one train type.", metavar, show_default=str(default))


@dataclass
class ImportOptions:
    """The options of all imports. `IMPORT_OPTIONS` says which of them each format takes."""

    start: Start = None
    end: End = None
    route: Annotated[
        Texts, trains_option("Take only the feed's routes with this id or name, such as 'ICE*'.", "PATTERN")
    ] = None
    exclude_route: Annotated[
        Texts, trains_option("Leave out the routes with this id or name, such as 'Bus*'.", "PATTERN")
    ] = None
    agency: Annotated[Texts, trains_option("Take only the agencies with this id or name.", "PATTERN")] = None
    route_type: Annotated[
        Texts,
        trains_option("Take rail (the default), metro, tram, or GTFS types such as 2,100-117.", "TYPES"),
    ] = None
    corridor: Annotated[
        str | None,
        trains_option("Take only the part of each journey on the line through these stations.", "A,B,..."),
    ] = None
    previous_day: Annotated[
        bool,
        trains_option(
            "Also take the previous day's trains that run on past midnight.", flag="--previous-day"
        ),
    ] = False
    no_fit: Annotated[
        bool,
        _network(
            "Do not fit the network to the timetable, even if conflicts remain. Trains then pass stations "
            "at an even speed, all tracks have one headway, and no parallel tracks are added.",
            flag="--no-fit",
        ),
    ] = False
    headway: Annotated[
        float | None,
        _network(
            "The least time between two trains on a track. Every track gets this headway, and the import "
            "does not lower it.",
            "MINUTES",
        ),
    ] = None
    min_headway: Annotated[
        float,
        _network(
            "Where published trains follow each other closely, the import may lower the usual headway of "
            "3 minutes as far as this.",
            "MINUTES",
        ),
    ] = Assumptions.min_headway_minutes
    single_track: Annotated[
        Texts,
        _network("The line through these stations is single track. Write 'all' for every line.", "A,B,..."),
    ] = None
    tracks: Annotated[
        Texts,
        _network(
            "The line through these stations has N tracks, counting both directions. Write all=N for "
            "every line.",
            "A,B,...=N",
        ),
    ] = None
    own_line: Annotated[
        Texts, _network("Trains that run nonstop between these stations use a separate line.", "A,B,...")
    ] = None
    no_links: Annotated[
        Texts,
        _assume(f"Leave out these kinds of links between trains: {', '.join(LINK_KINDS)} or all.", "KINDS"),
    ] = None
    turnround: Annotated[
        float,
        _assume(
            "The time that a vehicle needs between two trains, unless the feed gives it less.", "MINUTES"
        ),
    ] = Assumptions.turnround_minutes
    max_early: Annotated[
        Texts, _by_type("How much earlier than published a train may be.", "MINUTES", Assumptions.max_early)
    ] = None
    max_late: Annotated[
        Texts, _by_type("How much later than published a train may be.", "MINUTES", Assumptions.max_late)
    ] = None
    value: Annotated[Texts, _by_type("What a train earns if it runs.", "AMOUNT", Assumptions.value)] = None
    penalty: Annotated[
        Texts,
        _by_type("What a train loses for each minute off a published time.", "AMOUNT", Assumptions.penalty),
    ] = None
    step_seconds: Annotated[
        int | None, _assume("The length of a time step. All times in a timetable are whole steps.", "SECONDS")
    ] = 60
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
    print(f"In that folder, {TIMETABLE_FILE} is the published timetable and {LOG_FILE} has the full lists.")
    stops = sum(len(train.stops) for train in imported.scenario.trains)
    seconds = 60 * (1 + stops // _STOPS_PER_MINUTE)
    print(f"Next: trackalloc run {shlex.quote(str(out))} --out results --time-limit {seconds}")
