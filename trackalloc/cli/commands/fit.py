"""`trackalloc fit`: paths for one more train around a fixed timetable."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import BufferMinutes, Encoding, MaxRoutes, StepSeconds, settings
from trackalloc.cli.selectors import AsJson, Knee, MaxLoss, ScenarioName, SolutionId, reference
from trackalloc.cli.startup import lean
from trackalloc.cli.wording import print_prose
from trackalloc.log import logger
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock, parse_hours

if TYPE_CHECKING:
    from trackalloc.analysis.fitting import answer as found
    from trackalloc.scenario.timetable import Leg


def _new(flag: str, metavar: str, text: str, usual: str | bool = False) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=usual, rich_help_panel="A new train")


@lean()
def fit(
    path: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The network, its rules and its trains.")],
    around: Annotated[
        str | None,
        typer.Option(metavar="TIMETABLE", help="A file, or results.", show_default="the requested timetable"),
    ] = None,
    train: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Only this train; or a new train's name.", show_default="all it lacks"
        ),
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="How many paths to look for.")] = 3,
    repeat: Annotated[
        bool, typer.Option("--repeat", help="Count how many such trains fit, by hour.")
    ] = False,
    legs: Annotated[bool, typer.Option("--legs", help="List the runs of each path.")] = False,
    as_json: AsJson = False,
    like: Annotated[str | None, _new("--like", "ID", "With the calls and run times of this train.")] = None,
    train_type: Annotated[str | None, _new("--type", "TYPE", "With this type's run times, nonstop.")] = None,
    origin: Annotated[str | None, _new("--from", "STATION", "An id, a name or a part of it.")] = None,
    destination: Annotated[str | None, _new("--to", "STATION", "Likewise.")] = None,
    via: Annotated[list[str] | None, _new("--via", "STATION", "With --type. Repeatable.")] = None,
    hours: Annotated[str | None, _new("--hours", "HH:MM-HH:MM", "When it may leave.", "all day")] = None,
    max_wait: Annotated[
        float | None, _new("--max-wait", "MINUTES", "How much slower it may be.", "30")
    ] = None,
    scenario: ScenarioName = None,
    knee: Knee = False,
    max_loss: MaxLoss = None,
    solution: SolutionId = None,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    max_routes: MaxRoutes = None,
    encoding: Encoding = None,
) -> None:
    """Find paths for one more train with no other moved, or else what blocks it and what would make room."""
    from trackalloc.api.fitting import Request, fit_files

    hours_s = None if hours is None else parse_hours(hours)
    request = Request(train_type, like, origin, destination, via or (), hours_s, max_wait)
    fixed = reference("--around", around, scenario, knee, max_loss, solution, encoding)
    overrides = settings(step_seconds, buffer_minutes, None, None, max_routes)
    answers = fit_files(path, overrides, fixed, request, train, paths, repeat, encoding)
    if answers.faults:
        logger.warning(f"the fixed timetable breaks {count(answers.faults, 'rule')}; see `verify`")
    if as_json:
        plain = {
            "trains": list(map(_plain, answers.trains)),
            "faults": answers.faults,
            "delays": answers.delays,
        }
        return print(json.dumps(plain, indent=2))
    if not answers.trains:
        print(f"{answers} Describe a new one with --like, or with --type, --from and --to.")
    for k, answer in enumerate(answers.trains):
        print("\n" * bool(k) + str(answer))
        _print_tables(answer, legs, priced=not request.given)
    if answers.delays:
        print()
        print_prose(
            "Buffers are the least to a train ahead and behind. Lateness is in minutes: what the others "
            f"lose, and its own, over {answers.delays}."
        )


def _print_tables(answer: "found.Answer", legs: bool, priced: bool) -> None:
    from trackalloc.cli.outcome import print_table

    if answer.paths:
        print()
        header = (
            "leaves",
            "arrives",
            "buffer ahead",
            "buffer behind",
            "waits min",
            "adds lateness",
            "its own",
        )
        print_table(
            (*header, *["profit"] * priced), (_cells(p)[: len(header) + priced] for p in answer.paths), 4
        )
    for path in answer.paths if legs else ():
        print()
        rows = ((*leg[1:4], format_clock(leg.departure_s), format_clock(leg.arrival_s)) for leg in path.legs)
        print_table(("track", "from", "to", "leaves", "arrives"), rows, text_columns=3)
    if answer.repeats and answer.repeats.paths:
        print()
        hours = (
            (format_clock(start_s), str(trains), str(bound))
            for start_s, trains, bound in answer.repeats.hours
        )
        print_table(("hour from", "trains", "at most"), hours)


def _cells(path: "found.Path") -> tuple[str, ...]:
    buffers = (path.least_buffer(ahead) for ahead in (True, False))
    return (
        *(format_clock(path.legs[0].departure_s), format_clock(path.legs[-1].arrival_s)),
        *(f"{figure(buffer.minutes)} min, {buffer.train}" if buffer else "-" for buffer in buffers),
        figure(path.waiting_minutes),
        f"{path.added_lateness_minutes:.1f} ±{path.added_lateness_margin:.1f}",
        *(f"{path.lateness_minutes:.1f}", figure(path.profit)),
    )


def _plain(answer: "found.Answer") -> dict[str, Any]:
    room, repeats = answer.room, answer.repeats
    return {
        "train": answer.train,
        "paths": [
            {name: value for name, value in vars(path).items() if name != "timetable"}
            | {"legs": _legs(path.legs), "buffers": [buffer._asdict() for buffer in path.buffers]}
            for path in answer.paths
        ],
        "barred_by": answer.barred_by,
        "nearest": _legs(answer.nearest),
        "conflicts": [
            {n: getattr(v, n) for n in ("kind", "message", "trains", "track", "station", "time_s")}
            for v in answer.conflicts
        ],
        "room_sought": answer.room_sought,
        "room": room
        and {"legs": _legs(room.legs)}
        | {
            name: [row._asdict() for row in getattr(room.changes, name)]
            for name in ("moved", "rerouted", "dropped")
        },
        "repeats": repeats
        and {
            "trains": len(repeats.paths),
            "bound": repeats.bound,
            "hours": [hour._asdict() for hour in repeats.hours],
            "paths": [{"legs": _legs(legs)} for legs in repeats.paths],
        },
    }


def _legs(legs: "tuple[Leg, ...]") -> list[dict[str, Any]]:
    return [{name: value for name, value in leg._asdict().items() if name != "train"} for leg in legs]
