"""`trackalloc show` picks one stored timetable and sums it up."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from trackalloc.cli.option_groups import SelectorOptions
from trackalloc.cli.options import AsJson, ResultsArgument, option
from trackalloc.cli.output import print_fields, print_prose, print_result, print_table
from trackalloc.cli.result_text import delay_fields, selection_line
from trackalloc.frontier.choice import most_profitable
from trackalloc.scenario.display import figure, listed
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.api.outcomes import TimetableDetails
    from trackalloc.results.tables import Row
    from trackalloc.scenario.model import Scenario

_MOST_LISTED = 10
_TOTALS = {
    "trains": "trains",
    "as requested": "as_requested",
    "moved": "moved",
    "rejected": "rejected",
    "missed min": "missed_minutes",
    "profit": "profit",
    "lost": "lost_profit",
    "moved min": "moved_minutes",
    "journey +min": "added_journey_minutes",
}
"""The headings of a table of totals, and the columns that they show."""


def show(
    results: ResultsArgument,
    *,
    all_trains: Annotated[bool, option("List every train, in order of departure.", flag="--all")] = False,
    as_json: AsJson = False,
    which: SelectorOptions,
) -> None:
    """Show one timetable: what it costs and gains, which trains lose by it, and its tightest tracks."""
    from trackalloc.api.inputs import select_timetable
    from trackalloc.api.outcomes import TimetableDetails, timetable_details

    details = timetable_details(select_timetable(results, which.selector()))
    print_result(details, as_json, TimetableDetails.to_dict, partial(_print_text, all_trains=all_trains))


def _print_text(details: "TimetableDetails", all_trains: bool) -> None:
    from trackalloc.api.outcomes import cancellation_cause

    outcomes, scenario = details.outcomes, details.chosen.scenario
    _print_figures(details)
    _print_totals("operator", "operator", outcomes.operators.to_pylist())
    if len(outcomes.train_types) > 1:
        _print_totals("type", "train_type", outcomes.train_types.to_pylist())
    if cancelled := details.chosen.choices.cancelled:
        print(
            f"\nThe totals leave out these cancelled trains. Each was {cancellation_cause(details.chosen)}:"
        )
        print_prose(listed(cancelled, len(cancelled) if all_trains else _MOST_LISTED))
    trains = outcomes.trains.to_pylist()
    if all_trains:
        trains.sort(key=lambda row: row["requested_departure_s"])
        _print_trains("All trains", scenario, trains, len(trains))
    else:
        moved = [row for row in trains if row["outcome"] == "moved"]
        _print_trains("Rejected", scenario, [row for row in trains if not row["scheduled"]])
        _print_trains("Moved most", scenario, sorted(moved, key=lambda row: -row["missed_minutes"]))
    _print_tracks(scenario, outcomes.tightest_tracks.to_pylist(), outcomes.tight_minutes)


def _print_figures(details: "TimetableDetails") -> None:
    chosen, best = details.chosen, most_profitable(details.chosen.choices.scores)
    point, cancelled = chosen.point, len(chosen.choices.cancelled)
    print(selection_line(chosen))
    if chosen.caveat:
        print_prose(f"Note: {chosen.caveat}.")
    print()
    print_prose(details.headline)
    fields = {"solution": point.solution + (", proven efficient" if point.proven else "")}
    if point.solution != best.solution:
        loss = f" ({(best.profit - point.profit) / abs(best.profit):.2%})" if best.profit else ""
        fields["trade-off"] = (
            f"{figure(best.profit - point.profit)} less profit{loss} than the most profitable timetable, "
            f"for {figure(point.robustness - best.robustness)} more robustness"
        )
    fields["trains"] = str(details.outcomes) + (f", {cancelled:,} cancelled" if cancelled else "")
    if (simulation := details.headline.trade.after).trains_scheduled:
        fields |= delay_fields(simulation.row()) | {"delays": simulation.model.describe()}
    print()
    print_fields(fields)


def _print_totals(group: str, column: str, rows: "list[Row]") -> None:
    table = (
        {group: row[column] or "(none)"} | {heading: figure(row[name]) for heading, name in _TOTALS.items()}
        for row in rows
    )
    print_table(table, title=f"Totals by {group}, with the greatest loss of profit first")


def _print_trains(title: str, scenario: "Scenario", rows: "list[Row]", most: int = _MOST_LISTED) -> None:
    stops = {train.id: train.stops for train in scenario.trains}
    table = (
        {
            "train": row["train"],
            "type": row["train_type"],
            "from": stops[row["train"]][0].station,
            "to": stops[row["train"]][-1].station,
            "leaves ±min": _time_and_shift(row, "departure"),
            "arrives ±min": _time_and_shift(row, "arrival"),
            "missed min": figure(row["missed_minutes"]) if row["scheduled"] else "rejected",
        }
        for row in rows[:most]
    )
    if len(rows) > most:
        title += f" ({most} of {len(rows)} trains; --all lists every train)"
    print_table(table, text_columns=4, title=title)


def _time_and_shift(row: "Row", event: str) -> str:
    """Writes the time of a departure or arrival and its shift. A rejected train has its wish in brackets."""
    if not row["scheduled"]:
        return f"({format_clock(row[f'requested_{event}_s'])})"
    return f"{format_clock(row[f'{event}_s'])} {figure(row[f'{event}_shift_minutes'], '+'):>3}"


def _print_tracks(scenario: "Scenario", rows: "list[Row]", tight_minutes: float) -> None:
    tracks = {track.id: track for track in scenario.tracks}
    table = (
        {
            "track": row["track"],
            "from": tracks[row["track"]].from_station,
            "to": tracks[row["track"]].to_station,
            "trains": str(row["trains"]),
            "tight": str(row["tight"]),
            "least min": figure(row["least_minutes"]),
            "at": format_clock(row["time_s"]),
        }
        for row in rows
    )
    print_table(
        table, text_columns=3, title=f"Tightest tracks (a buffer under {tight_minutes:g} min is tight)"
    )
