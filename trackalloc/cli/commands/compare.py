"""`trackalloc compare` lists the trains that differ between two timetables."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import MAX_LOSS_HELP, SOLUTION_HELP, AsJson, Encoding, panel, parse_share
from trackalloc.cli.output import print_prose, print_result, print_table
from trackalloc.cli.result_text import selection_line
from trackalloc.frontier.choice import Selector
from trackalloc.log import AS_NOTE, logger
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.analysis.evaluation.compare import Comparison
    from trackalloc.api.comparing import Side

_selecting = panel("Which timetables (the first that you name is compared with the second)")


def compare(
    context: typer.Context,
    results: Annotated[
        str,
        typer.Argument(
            metavar="DIR",
            help="The results or the file that hold the first timetable. Or a scenario, if timetable files "
            "follow.",
        ),
    ],
    other: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DIR2 | FILE]...",
            help="The results or the file that hold the second timetable. After a scenario, one or two "
            "timetable files.",
        ),
    ] = None,
    as_json: AsJson = False,
    scenario: Annotated[
        list[str] | None, _selecting("The scenario to use. Give the option twice to compare two.", "NAME")
    ] = None,
    knee: Annotated[
        bool, _selecting("Take the knee, after which more robustness costs much more profit.", flag="--knee")
    ] = False,
    max_loss: Annotated[list[str] | None, _selecting(MAX_LOSS_HELP, "SHARE")] = None,
    solution: Annotated[list[str] | None, _selecting(SOLUTION_HELP, "ID")] = None,
    encoding: Encoding = None,
) -> None:
    """List the trains that are added, dropped, moved or rerouted between two timetables.

    Choose the timetables with two of --knee, --max-loss and --solution. The default choice is the knee.

    Within one scenario, a single choice is compared with the most profitable timetable.

    Across two scenarios or two results folders, a single choice applies to both.

    Given a scenario and one file, the requested timetable is compared with that file.
    """
    from trackalloc.api.comparing import compare_sides, find_sides

    by_option = {
        "knee": [Selector(knee=True)] if knee else [],
        "max_loss": [Selector(max_loss=parse_share(share)) for share in max_loss or ()],
        "solution": [Selector(solution=start) for start in solution or ()],
    }
    # The context has the options in the order in which they were typed.
    selectors = [selector for name in context.params for selector in by_option.get(name, ())]
    first, second = sides = find_sides([results, *(other or ())], scenario or (), selectors, encoding)
    for caveat in dict.fromkeys(side.chosen.caveat for side in sides if side.chosen and side.chosen.caveat):
        logger.info(caveat, extra=AS_NOTE)
    comparison = compare_sides(first, second)
    print_result(comparison, as_json, partial(_to_dict, first, second), partial(_print_text, first, second))


def _to_dict(first: "Side", second: "Side", comparison: "Comparison") -> dict[str, Any]:
    from trackalloc.api.comparing import CHANGES

    return {
        "first": first.to_dict(),
        "second": second.to_dict(),
        **{name: getattr(comparison, name) for name in CHANGES},
        "unchanged": comparison.unchanged,
        "sentence": comparison.sentence or None,
    }


def _print_text(first: "Side", second: "Side", comparison: "Comparison") -> None:
    print(f"from {_side_line(first)}\n  to {_side_line(second)}\n")
    if comparison.sentence:
        print_prose(comparison.sentence)
        print()
    print(comparison.counts)
    for title, journeys in (("Added", comparison.added), ("Dropped", comparison.dropped)):
        rows = (
            {
                "train": train,
                "from": origin,
                "to": destination,
                "leaves": format_clock(departure_s),
                "arrives": format_clock(arrival_s),
            }
            for train, origin, destination, departure_s, arrival_s in journeys
        )
        print_table(rows, text_columns=3, title=title)
    rerouted = (
        {
            "train": train,
            "no longer over": ", ".join(old_tracks),
            "now over": ", ".join(new_tracks),
            "leaves": figure(leaves, "+"),
            "arrives": figure(arrives, "+"),
        }
        for train, leaves, arrives, old_tracks, new_tracks in comparison.rerouted
    )
    print_table(rerouted, text_columns=3, title="Rerouted, with the change of times in minutes")
    moved = (
        {
            "train": train,
            "leaves": figure(leaves, "+"),
            "arrives": figure(arrives, "+"),
            "most on the way": figure(largest, "+"),
        }
        for train, leaves, arrives, largest in comparison.moved
    )
    print_table(moved, title="Moved, with the change of times in minutes")


def _side_line(side: "Side") -> str:
    if side.chosen:
        return selection_line(side.chosen)
    assert side.verdict
    trains = f"{side.timetable.trains_scheduled:,} of {count(len(side.timetable.scenario.trains), 'train')}"
    figures = f"profit {figure(side.verdict.profit)}, robustness {figure(side.verdict.robustness)}"
    return f"{side.name} ({side.verdict}): {figures}, {trains}"
