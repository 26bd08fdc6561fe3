"""`trackalloc fit` finds paths for one more train around a fixed timetable."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.option_groups import GroupUse, SelectorOptions, SettingOptions
from trackalloc.cli.options import AsJson, Encoding, option, panel
from trackalloc.cli.output import print_prose, print_result, print_table
from trackalloc.log import logger
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock, parse_hours

if TYPE_CHECKING:
    from trackalloc.analysis.fitting.answer import Answer, Fit
    from trackalloc.analysis.fitting.answer import Path as TrainPath
    from trackalloc.scenario.timetable import Leg

_new_train = panel("A new train")


class _PandasBlocker:
    """An import hook that makes `import pandas` fail."""

    @staticmethod
    def find_spec(name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


@contextmanager
def _quick_start() -> Iterator[None]:
    """Hides pandas and pauses the garbage collector, since `fit` should answer at once.

    pyarrow imports pandas wherever it is installed, only to see whether it was given a data frame. Reading
    makes many objects and few cycles, so the collector would find nothing. They are frozen afterwards, so
    that later collections pass over them too.
    """
    gc.disable()
    sys.meta_path.insert(0, blocker := _PandasBlocker())
    try:
        yield
    finally:
        sys.meta_path.remove(blocker)
        gc.freeze()
        gc.enable()


@_quick_start()
def fit(
    path: Annotated[
        Path, typer.Argument(metavar="SCENARIO", help="The scenario, which gives the network and the trains.")
    ],
    *,
    around: Annotated[
        str | None,
        option(
            "The timetable that stays as it is: a timetable file, or the results of a run.",
            "TIMETABLE",
            show_default="the requested timetable",
        ),
    ] = None,
    train: Annotated[
        str | None,
        option(
            "Fit only this train of the scenario. For a new train, this is its name.",
            "ID",
            show_default="every train that the timetable lacks",
        ),
    ] = None,
    paths: Annotated[int, option("How many paths to look for.", "N")] = 3,
    repeat: Annotated[
        bool, option("Also count how many such trains fit at once, hour by hour.", flag="--repeat")
    ] = False,
    legs: Annotated[bool, option("List the tracks and times of each path.", flag="--legs")] = False,
    as_json: AsJson = False,
    like: Annotated[
        str | None, _new_train("The new train has the calls and run times of this train.", "ID")
    ] = None,
    train_type: Annotated[
        str | None,
        _new_train(
            "The new train runs nonstop, with the run times of this train type. Give --from and --to as "
            "well.",
            "TYPE",
            "--type",
        ),
    ] = None,
    origin: Annotated[
        str | None,
        _new_train("The station where it starts: an id, a name or a part of a name.", "STATION", "--from"),
    ] = None,
    destination: Annotated[str | None, _new_train("The station where it ends.", "STATION", "--to")] = None,
    via: Annotated[
        list[str] | None,
        _new_train("With --type, a station on its way. Repeat the option for several.", "STATION"),
    ] = None,
    hours: Annotated[
        str | None,
        _new_train(
            "The hours in which it may leave.",
            "HH:MM-HH:MM",
            show_default="the hours in which the scenario's trains leave",
        ),
    ] = None,
    max_wait: Annotated[
        float | None,
        _new_train("How much longer than its fastest journey it may take.", "MINUTES", show_default="30"),
    ] = None,
    which: SelectorOptions,
    settings: Annotated[SettingOptions, GroupUse(only=("step_seconds", "buffer_minutes", "max_routes"))],
    encoding: Encoding = None,
) -> None:
    """Find paths for one more train, without moving any other.

    If the train does not fit, say what is in its way and which change would make room.
    """
    from trackalloc import read_scenario
    from trackalloc.api.fitting import TrainDescription, fit_around
    from trackalloc.api.inputs import TimetableSource

    hours_s = None if hours is None else parse_hours(hours)
    request = TrainDescription(train_type, like, origin, destination, via or (), hours_s, max_wait)
    fixed = TimetableSource.from_option("--around", around, which.selector(), encoding)
    scenario = read_scenario(path, encoding=encoding, **settings.overrides())
    if fixed:
        scenario = fixed.with_run_settings(scenario, settings.overrides())
    result = fit_around(scenario, fixed.timetable if fixed else None, request, train, paths, repeat)
    if result.faults:
        logger.warning(
            f"the fixed timetable breaks {count(result.faults, 'rule')}; `trackalloc verify` lists the faults"
        )
    print_text = partial(_print_text, with_legs=legs, with_profit=not request.given)
    print_result(result, as_json, _to_dict, print_text)


def _print_text(result: "Fit", with_legs: bool, with_profit: bool) -> None:
    if not result.trains:
        print(f"{result} To fit a new train, describe it with --like, or with --type, --from and --to.")
    for position, answer in enumerate(result.trains):
        print(f"\n{answer}" if position else answer)
        _print_tables(answer, with_legs, with_profit)
    if result.delays:
        print()
        print_prose(
            "The buffers are the smallest to any train ahead and behind. 'adds lateness' is the minutes that "
            "the other trains lose in all, and 'its own' is this train's lateness in minutes. "
            f"Both are means over {result.delays}."
        )


def _print_tables(answer: "Answer", with_legs: bool, with_profit: bool) -> None:
    if answer.paths:
        print()
        print_table((_path_row(path, with_profit) for path in answer.paths), text_columns=4)
    for path in answer.paths if with_legs else ():
        print()
        print_table(map(_leg_row, path.legs), text_columns=3)
    if answer.repeats and answer.repeats.paths:
        print()
        print_table(
            {"hour from": format_clock(start_s), "trains": str(trains), "at most": str(bound)}
            for start_s, trains, bound in answer.repeats.hours
        )


def _path_row(path: "TrainPath", with_profit: bool) -> dict[str, str]:
    def least_buffer(ahead: bool) -> str:
        buffer = path.least_buffer(ahead)
        return f"{figure(buffer.minutes)} min, {buffer.train}" if buffer else "-"

    row = {
        "leaves": format_clock(path.legs[0].departure_s),
        "arrives": format_clock(path.legs[-1].arrival_s),
        "buffer ahead": least_buffer(ahead=True),
        "buffer behind": least_buffer(ahead=False),
        "waits min": figure(path.waiting_minutes),
        "adds lateness": f"{path.added_lateness_minutes:.1f} ±{path.added_lateness_margin:.1f}",
        "its own": f"{path.lateness_minutes:.1f}",
    }
    return row | {"profit": figure(path.profit)} if with_profit else row


def _leg_row(leg: "Leg") -> dict[str, str]:
    times = {"leaves": format_clock(leg.departure_s), "arrives": format_clock(leg.arrival_s)}
    return {"track": leg.track, "from": leg.from_station, "to": leg.to_station} | times


def _to_dict(result: "Fit") -> dict[str, Any]:
    return {
        "trains": list(map(_answer_dict, result.trains)),
        "faults": result.faults,
        "delays": result.delays,
    }


def _answer_dict(answer: "Answer") -> dict[str, Any]:
    room, repeats = answer.room, answer.repeats
    return {
        "train": answer.train,
        "paths": [
            {name: value for name, value in vars(path).items() if name != "timetable"}
            | {"legs": _leg_dicts(path.legs)}
            for path in answer.paths
        ],
        "barred_by": answer.barred_by,
        "nearest": _leg_dicts(answer.nearest),
        "conflicts": [
            {n: getattr(v, n) for n in ("kind", "message", "trains", "track", "station", "time_s")}
            for v in answer.conflicts
        ],
        "room_sought": answer.room_sought,
        "room": room
        and {"legs": _leg_dicts(room.legs)}
        | {name: getattr(room.changes, name) for name in ("moved", "rerouted", "dropped")},
        "repeats": repeats
        and {
            "trains": len(repeats.paths),
            "bound": repeats.bound,
            "hours": repeats.hours,
            "paths": [{"legs": _leg_dicts(legs)} for legs in repeats.paths],
        },
    }


def _leg_dicts(legs: "tuple[Leg, ...]") -> list[dict[str, Any]]:
    return [{name: value for name, value in leg._asdict().items() if name != "train"} for leg in legs]
