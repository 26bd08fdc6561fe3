"""`trackalloc show`: pick one timetable and sum it up."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.commands.simulate import print_figures
from trackalloc.cli.selectors import AsJson, Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.cli.wording import chosen_line, print_prose
from trackalloc.scenario.display import figure, listed
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.api.outcomes import Portrait
    from trackalloc.results.select import Selection
    from trackalloc.results.tables import Row

_LISTED = 10


def show(
    results: ResultsArgument,
    everything: Annotated[bool, typer.Option("--all", help="List every train, by departure.")] = False,
    as_json: AsJson = False,
    scenario: ScenarioName = None,
    knee: Knee = False,
    max_loss: MaxLoss = None,
    solution: SolutionId = None,
) -> None:
    """Pick one timetable, and show its price and gain, who loses by it, and its tightest tracks."""
    from trackalloc.api.outcomes import cancellation, portrait

    chosen = choose(results, scenario, knee, max_loss, solution, quiet=True)
    found, cancelled = portrait(chosen), chosen.choices.cancelled
    if as_json:
        return print(json.dumps(_plain(chosen, found), indent=2))
    _print_figures(chosen, found)
    _print_totals("operator", found.outcomes.operators.to_pylist())
    if len(found.outcomes.train_types) > 1:
        _print_totals("train_type", found.outcomes.train_types.to_pylist())
    if cancelled:
        print(f"\nCancelled, and in no total above; {cancellation(chosen)}:")
        print_prose(listed(cancelled, len(cancelled) if everything else _LISTED))
    trains = found.outcomes.trains.to_pylist()
    if everything:
        _print_trains(
            "All trains", chosen, sorted(trains, key=lambda row: row["requested_departure_s"]), len(trains)
        )
    else:
        moved = [row for row in trains if row["outcome"] == "moved"]
        _print_trains("Rejected", chosen, [row for row in trains if not row["scheduled"]], _LISTED)
        _print_trains("Moved most", chosen, sorted(moved, key=lambda row: -row["missed_minutes"]), _LISTED)
    _print_tracks(chosen, found.outcomes.tightest_tracks.to_pylist(), found.outcomes.tight_minutes)


def _plain(chosen: "Selection", found: "Portrait") -> dict[str, Any]:
    tables = ("trains", "operators", "train_types", "tightest_tracks")
    return {
        "scenario": chosen.scenario.name,
        **chosen.point.row(),
        "trains_requested": found.headline.trade.trains_requested,
        "cancelled_trains": chosen.choices.cancelled,
        "caveat": chosen.caveat,
        "headline": found.headline.plain(),
        "simulation": found.simulated,
        **{name: getattr(found.outcomes, name).to_pylist() for name in tables},
    }


def _print_figures(chosen: "Selection", found: "Portrait") -> None:
    point, best, cancelled = chosen.point, found.best, len(chosen.choices.cancelled)
    print(chosen_line(chosen))
    if chosen.caveat:
        print_prose(f"Note: {chosen.caveat}.")
    print()
    print_prose(found.headline)
    lines = {"solution": point.solution + (", proven efficient" if point.proven else "")}
    if point.solution != best.solution:
        loss = f" ({(best.profit - point.profit) / abs(best.profit):.2%})" if best.profit else ""
        lines["trade-off"] = (
            f"{figure(best.profit - point.profit)} less profit{loss} than the most profitable, "
            f"for {figure(point.robustness - best.robustness)} more robustness"
        )
    lines["trains"] = f"{found.outcomes}{f', {cancelled:,} cancelled' if cancelled else ''}"
    print("", *(f"{name:<11}{text}" for name, text in lines.items()), sep="\n")
    if (simulation := found.headline.trade.after).trains_scheduled:
        print_figures(simulation.row())
        print(f"{'delays':<11}{simulation.model.describe()}")


def _print_totals(column: str, rows: "list[Row]") -> None:
    from trackalloc.cli.outcome import print_table

    if not rows:
        return
    figures = {
        **{name: name.replace("_", " ") for name in ("trains", "as_requested", "moved", "rejected")},
        "missed_minutes": "missed min",
        "profit": "profit",
        "lost_profit": "lost",
        "moved_minutes": "moved min",
        "added_journey_minutes": "journey +min",
    }
    title = column.removeprefix("train_")
    print(f"\nBy {title}, the greatest loss of profit first:")
    print_table(
        (title, *figures.values()),
        ((row[column] or "(none)", *(figure(row[name]) for name in figures)) for row in rows),
    )


def _print_trains(title: str, chosen: "Selection", rows: "list[Row]", most: int) -> None:
    from trackalloc.cli.outcome import print_table

    if not rows:
        return
    stops = {train.id: train.stops for train in chosen.scenario.trains}

    def time(row: "Row", event: str) -> str:
        if not row["scheduled"]:
            return f"({format_clock(row[f'requested_{event}_s'])})"
        return f"{format_clock(row[f'{event}_s'])} {figure(row[f'{event}_shift_minutes'], '+'):>3}"

    part = f", {most} of {len(rows)}; --all lists every train" if len(rows) > most else ""
    print(f"\n{title}{part}:")
    print_table(
        ("train", "type", "from", "to", "leaves ±min", "arrives ±min", "missed min"),
        (
            (
                *(row["train"], row["train_type"]),
                *(stops[row["train"]][end].station for end in (0, -1)),
                *(time(row, event) for event in ("departure", "arrival")),
                figure(row["missed_minutes"]) if row["scheduled"] else "rejected",
            )
            for row in rows[:most]
        ),
        text_columns=4,
    )


def _print_tracks(chosen: "Selection", rows: "list[Row]", tight_minutes: float) -> None:
    from trackalloc.cli.outcome import print_table

    if not rows:
        return
    ends = {track.id: (track.from_station, track.to_station) for track in chosen.scenario.tracks}
    print(f"\nTightest tracks (a buffer under {tight_minutes:g} min is tight):")
    print_table(
        ("track", "from", "to", "trains", "tight", "least min", "at"),
        (
            (
                *(row["track"], *ends[row["track"]], str(row["trains"]), str(row["tight"])),
                *(figure(row["least_minutes"]), format_clock(row["time_s"])),
            )
            for row in rows
        ),
        text_columns=3,
    )
