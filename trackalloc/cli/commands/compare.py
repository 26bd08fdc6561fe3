"""`trackalloc compare`: the trains that differ between two timetables."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import Encoding
from trackalloc.cli.selectors import AsJson, selector
from trackalloc.cli.wording import chosen_line, print_prose
from trackalloc.log import AS_NOTE, logger
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.analysis.compare import Comparison
    from trackalloc.api.comparing import Side


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Which timetables, in order")


def compare(
    context: typer.Context,
    results: Annotated[
        str,
        typer.Argument(metavar="DIR", help="Results or a timetable file; or a scenario, if files follow."),
    ],
    other: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DIR2 | FILE]...", help="The results or file that hold the second timetable."
        ),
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
    encoding: Encoding = None,
) -> None:
    """List the trains added, dropped, moved and rerouted between two timetables or scenarios.

    Two selectors name the two timetables. With one, or by default the knee: within a scenario it is set
    against the most profitable timetable, and across two scenarios or folders it picks on both sides.
    A scenario with one file sets the requested timetable against that file.
    """
    from trackalloc.api.comparing import CHANGES, compare_sides, find_sides

    given = {
        "knee": [selector(None, True, None, None)] * knee,
        "max_loss": [selector(None, False, share, None) for share in max_loss or ()],
        "solution": [selector(None, False, None, start) for start in solution or ()],
    }
    # The context has the options in the order in which they were typed.
    selectors = [pick for name in context.params for pick in given.get(name, ())]
    first, second = sides = find_sides([results, *(other or ())], scenario or (), selectors, encoding)
    for caveat in dict.fromkeys(side.chosen.caveat for side in sides if side.chosen and side.chosen.caveat):
        logger.info(caveat, extra=AS_NOTE)
    found = compare_sides(first, second)
    if as_json:
        lists = {name: [row._asdict() for row in getattr(found, name)] for name in CHANGES}
        rest = {"unchanged": found.unchanged, "sentence": found.sentence or None}
        return print(json.dumps({"first": _plain(first), "second": _plain(second)} | lists | rest, indent=2))
    print(f"from {_line(first)}\n  to {_line(second)}\n")
    if found.sentence:
        print_prose(found.sentence)
        print()
    print(found.counts)
    _print_changes(found)


def _plain(side: "Side") -> dict[str, Any]:
    scored = side.chosen.point if side.chosen else side.verdict
    figures = {name: getattr(scored, name) for name in ("profit", "robustness")}
    return {"scenario": side.timetable.scenario.name, "solution": side.timetable.solution} | figures


def _line(side: "Side") -> str:
    if side.chosen:
        return chosen_line(side.chosen)
    assert side.verdict
    trains = f"{side.timetable.trains_scheduled:,} of {count(len(side.timetable.scenario.trains), 'train')}"
    figures = f"profit {figure(side.verdict.profit)}, robustness {figure(side.verdict.robustness)}"
    return f"{side.name} ({side.verdict}): {figures}, {trains}"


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
