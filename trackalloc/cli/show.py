"""`trackalloc show`: pick one timetable and sum it up."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.selectors import AsJson, Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.cli.wording import chosen_line, figure, with_margin
from trackalloc.scenario.clock import format_clock

if TYPE_CHECKING:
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
    """Pick one timetable, and show its figures, its rejected and moved trains and its tightest tracks."""
    chosen = choose(results, scenario, knee, max_loss, solution)
    facts = _facts(results, chosen)
    if as_json:
        return print(json.dumps(facts, indent=2))
    _print_figures(chosen, facts)
    _print_operators(facts["operators"])
    trains = facts["trains"]
    if everything:
        _print_trains(
            "All trains", chosen, sorted(trains, key=lambda row: row["requested_departure_s"]), len(trains)
        )
    else:
        moved = [row for row in trains if row["outcome"] == "moved"]
        _print_trains("Rejected", chosen, [row for row in trains if not row["scheduled"]], _LISTED)
        _print_trains("Moved most", chosen, sorted(moved, key=lambda row: -row["missed_minutes"]), _LISTED)
    _print_tracks(chosen, facts["tightest_tracks"])


def _facts(results: str, chosen: "Selection") -> dict[str, Any]:
    from trackalloc.analysis.outcomes import tightest_tracks
    from trackalloc.analysis.verify import Verifier
    from trackalloc.results.reader import open_results
    from trackalloc.results.tables import of_solutions
    from trackalloc.results.trains import operator_totals, trains_table

    scenario, point, verifier = chosen.scenario, chosen.point, Verifier(chosen.scenario)
    simulated = of_solutions(open_results(results).table("simulations", scenario.name), [point.solution])
    tracks = tightest_tracks(point.timetable, verifier.check(point.timetable).buffer_minutes, _LISTED)
    keys = ["scenario", "solution"]
    trains = trains_table(scenario, [point]).drop_columns(keys).to_pylist()
    return {
        "scenario": scenario.name,
        "solution": point.solution,
        "profit": point.profit,
        "robustness": point.robustness,
        "trains_scheduled": point.timetable.trains_scheduled,
        "proven": point.proven,
        "simulation": next(iter(simulated.drop_columns(keys).to_pylist()), None),
        "trains": trains,
        "operators": operator_totals(trains),
        "tightest_tracks": [row._asdict() | {"track": scenario.tracks[row.track].id} for row in tracks],
    }


def _print_figures(chosen: "Selection", facts: dict[str, Any]) -> None:
    point, best, simulated = chosen.point, chosen.frontier.points[0], facts["simulation"]
    print(f"{chosen_line(chosen)}\n")
    lines = {"solution": point.solution + (", proven efficient" if point.proven else "")}
    if point is not best:
        loss = f" ({(best.profit - point.profit) / abs(best.profit):.2%})" if best.profit else ""
        lines["trade-off"] = (
            f"{figure(best.profit - point.profit)} less profit{loss} than the most profitable, "
            f"for {figure(point.robustness - best.robustness)} more robustness"
        )
    outcomes = [row["outcome"] for row in facts["trains"]]
    kinds = ("as_requested", "moved", "rejected")
    lines["trains"] = ", ".join(f"{outcomes.count(kind)} {kind.replace('_', ' ')}" for kind in kinds)
    if simulated is None:
        lines["knock-on"] = "not simulated; run `trackalloc simulate`"
    elif simulated["trains_scheduled"]:
        lines["knock-on"] = (
            f"{with_margin(simulated, 'knock_on_minutes', ',.1f')} min, "
            f"{with_margin(simulated, 'knock_on_minutes_per_train', '.2f')} per train"
        )
        lines["punctual"] = with_margin(simulated, "punctuality", ".1%")
    for name, text in lines.items():
        print(f"{name:<11}{text}")


def _print_operators(rows: "list[Row]") -> None:
    from trackalloc.cli.outcome import print_table

    if not rows:
        return
    figures = ("trains", "as_requested", "moved", "rejected", "missed_minutes", "profit")
    print("\nBy operator:")
    print_table(
        ("operator", "trains", "as requested", "moved", "rejected", "missed min", "profit"),
        ((row["operator"] or "(none)", *(figure(row[name]) for name in figures)) for row in rows),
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


def _print_tracks(chosen: "Selection", rows: "list[Row]") -> None:
    from trackalloc.analysis.outcomes import tight_minutes
    from trackalloc.cli.outcome import print_table

    if not rows:
        return
    ends = {track.id: (track.from_station, track.to_station) for track in chosen.scenario.tracks}
    print(f"\nTightest tracks (a buffer under {tight_minutes(chosen.scenario.settings):g} min is tight):")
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
