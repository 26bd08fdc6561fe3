"""`trackalloc compare`: the trains that differ between two timetables."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.selectors import AsJson, ResultsArgument, choose
from trackalloc.cli.wording import chosen_line, figure
from trackalloc.errors import InputError
from trackalloc.scenario.clock import format_clock

if TYPE_CHECKING:
    from trackalloc.analysis.compare import Comparison
    from trackalloc.results.select import Selection

Selector = tuple[bool, str | None, str | None]

_KNEE: Selector = (True, None, None)
_MOST_PROFIT: Selector = (False, "0", None)
_CHANGES = ("added", "dropped", "rerouted", "moved")


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Which timetables, in order")


def compare(
    context: typer.Context,
    results: ResultsArgument,
    other: Annotated[
        str | None, typer.Argument(metavar="[DIR2]", help="The results that hold the second timetable.")
    ] = None,
    as_json: AsJson = False,
    scenario: Annotated[list[str] | None, _option("--scenario", "NAME", "Once for both, or twice.")] = None,
    knee: Annotated[bool, _option("--knee", None, "Where the frontier bends most.")] = False,
    max_loss: Annotated[
        list[str] | None, _option("--max-loss", "SHARE", "The most robust within this loss of profit.")
    ] = None,
    solution: Annotated[
        list[str] | None, _option("--solution", "ID", "By its id, or the start of it.")
    ] = None,
) -> None:
    """List the trains added, dropped, moved and rerouted between two timetables or scenarios.

    Two selectors name the two timetables. With one, or by default the knee: within a scenario it is set
    against the most profitable timetable, and across two scenarios or folders it picks on both sides.
    """
    from trackalloc.analysis.compare import compare as compare_timetables

    given: dict[str, list[Selector]] = {
        "knee": [_KNEE] * knee,
        "max_loss": [(False, share, None) for share in max_loss or ()],
        "solution": [(False, None, start) for start in solution or ()],
    }
    # The context has the options in the order in which they were typed.
    selectors = [selector for name in context.params for selector in given.get(name, ())]
    first, second = _choose_both((results, other or results), scenario or [], selectors or [_KNEE])
    found = compare_timetables(first.point.timetable, second.point.timetable)
    if as_json:
        lists = {name: [row._asdict() for row in getattr(found, name)] for name in _CHANGES}
        sides = {"first": _side(first), "second": _side(second)}
        return print(json.dumps(sides | lists | {"unchanged": found.unchanged}, indent=2))
    print(f"from {chosen_line(first)}\n  to {chosen_line(second)}\n")
    print(
        *(f"{len(getattr(found, name))} {name}" for name in _CHANGES),
        f"{found.unchanged} unchanged",
        sep=", ",
    )
    _print_changes(found)


def _choose_both(folders: tuple[str, str], names: list[str], selectors: list[Selector]) -> "list[Selection]":
    if len(names) > 2 or len(selectors) > 2:
        raise InputError("compare takes two timetables: give at most two scenarios and two selectors")
    places = [(folders[side], names[side] if names else None) for side in (0, -1)]
    if len(selectors) == 1:
        selectors = [_MOST_PROFIT if places[0] == places[1] else selectors[0], selectors[0]]
    return [choose(folder, name, *pick) for (folder, name), pick in zip(places, selectors, strict=True)]


def _side(chosen: "Selection") -> dict[str, Any]:
    figures = {name: getattr(chosen.point, name) for name in ("solution", "profit", "robustness")}
    return {"scenario": chosen.scenario.name} | figures


def _print_changes(found: "Comparison") -> None:
    from trackalloc.cli.outcome import print_table

    for title, journeys in (("Added", found.added), ("Dropped", found.dropped)):
        if journeys:
            print(f"\n{title}:")
            rows = (
                (*row[:3], format_clock(row.departure_s), format_clock(row.arrival_s)) for row in journeys
            )
            print_table(("train", "from", "to", "leaves", "arrives"), rows, text_columns=3)
    if found.rerouted:
        print("\nRerouted (shifts in minutes):")
        print_table(
            ("train", "no longer over", "now over", "leaves", "arrives"),
            (
                (train, ", ".join(left), ", ".join(taken), figure(leaves, "+"), figure(arrives, "+"))
                for train, leaves, arrives, left, taken in found.rerouted
            ),
            text_columns=3,
        )
    if found.moved:
        print("\nMoved (minutes):")
        print_table(
            ("train", "leaves", "arrives", "most on the way"),
            ((train, *(figure(shift, "+") for shift in shifts)) for train, *shifts in found.moved),
        )
