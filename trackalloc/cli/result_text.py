"""The tables and sentences about results that more than one command prints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from trackalloc.cli.output import (
    duration_text,
    optional_text,
    print_prose,
    print_table,
    ratio_text,
    with_margin,
)
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.analysis.evaluation.sentence import Headline
    from trackalloc.api.summaries import KeyPoints
    from trackalloc.results.possessions import Possession, VariantProfit
    from trackalloc.results.reader import Results
    from trackalloc.results.select import Selection
    from trackalloc.results.tables import Row

_MOST_TIMES_NAMED = 6


def selection_line(chosen: Selection) -> str:
    """Says in one line which timetable was chosen, and gives its figures."""
    point, cancelled = chosen.point, len(chosen.choices.cancelled)
    requested = count(len(chosen.scenario.trains) + cancelled, "train")
    line = (
        f"timetable {point.solution[:8]} of {chosen.scenario.name} ({chosen.reason}): "
        f"profit {figure(point.profit)}, robustness {figure(point.robustness)}, "
        f"{point.timetable.trains_scheduled:,} of {requested}"
    )
    return f"{line} ({cancelled:,} cancelled)" if cancelled else line


def delay_fields(row: Row) -> dict[str, str]:
    """Returns the figures of one simulated timetable, for `print_fields`."""

    def total_and_mean(column: str) -> str:
        mean = with_margin(row, f"{column}_per_train", ".2f")
        return f"{with_margin(row, column, ',.1f')} min, {mean} per train"

    return {
        "lateness": total_and_mean("lateness_minutes"),
        "knock-on": total_and_mean("knock_on_minutes"),
        "punctual": with_margin(row, "punctuality", ".1%"),
    }


def print_delay_table(key_points: KeyPoints) -> None:
    """Prints the simulated delays of a scenario's key points."""
    rows = (
        {
            "timetable": label,
            "solution": score.solution[:8],
            "loss": optional_text(loss, ".2%"),
            "trains": f"{score.trains_scheduled:,} of {key_points.trains_requested:,}",
            "lateness per train": with_margin(simulated, "lateness_minutes_per_train", ".2f"),
            "knock-on min": with_margin(simulated, "knock_on_minutes", ",.1f"),
            "per train": with_margin(simulated, "knock_on_minutes_per_train", ".2f"),
            "punctual": optional_text(simulated["punctuality"], ".1%"),
        }
        for label, score, loss, _, simulated in key_points.points
        if simulated
    )
    print_table(rows, text_columns=2)


def print_headline(headline: Headline, caveat: str | None) -> None:
    """Prints the sentence that sums up one scenario, and the caveat about its knee."""
    print()
    print_prose(headline)
    if caveat:
        print_prose(f"Note: {caveat}.")


def print_headlines(results: Results, headlines: Mapping[str, Headline]) -> None:
    """Prints each scenario's sentence. A delay model is named once, above the scenarios that share it."""
    from trackalloc.api.summaries import any_has_knee

    described = None
    for name, headline in headlines.items():
        if (model := headline.trade.after.model) != described:
            if described:
                print()
            print(f"Simulated {model.describe()}:\n")
            described = model
        print_prose(f"{name}: {headline}")
    if any_has_knee(results, headlines):
        print(
            "\nNote: a knee depends on how far its run searched (--max-loss), "
            "and on the two ends of the frontier that it found."
        )


def print_status_table(rows: list[Row]) -> None:
    """Prints how far the search of each scenario has come."""
    table = (
        {
            "scenario": row["scenario"],
            "status": row["status"],
            "finished": "yes" if row["finished"] else "no",
            "points": str(row["points"]),
            "hypervolume": ratio_text(row["hypervolume_ratio"]),
            "cells": str(row["cells"]),
            "worker time": duration_text(row["seconds"] or 0),
        }
        for row in rows
    )
    print_table(table, text_columns=3)


def status_counts(rows: list[Row]) -> str:
    """Counts the scenarios by status, as in "3 scenarios: 2 feasible, 1 error"."""
    statuses = Counter(row["status"] for row in rows).most_common()
    total = "1 scenario" if len(rows) == 1 else f"{len(rows)} scenarios"
    return f"{total}: {', '.join(f'{number} {status}' for status, number in statuses)}" if rows else total


def failure_lines(rows: list[Row]) -> list[str]:
    """Returns a line with the cause for each scenario that failed or is infeasible."""
    failed = [row for row in rows if row["status"] in ("error", "infeasible")]
    return [f"{row['scenario']}: {row['status']}: {row['error']}" for row in failed]


def print_possession(possession: Possession) -> None:
    """Prints what a closure costs at each of the times that a study tried, and which time is cheapest."""
    tracks = f"{', '.join(possession.tracks)} {'is' if len(possession.tracks) == 1 else 'are'}"
    print(f"{possession.name}: the best profit found for each time at which {tracks} closed\n")
    trials = [possession.unclosed, *possession.trials] if possession.unclosed else possession.trials
    print_table((_trial_row(possession, trial) for trial in trials), text_columns=2)
    if len(possession.trials) > 1:
        print(f"\n{_cheapest_time(possession)}")


def _trial_row(possession: Possession, trial: VariantProfit) -> dict[str, str]:
    """Returns the row of one closing time. Its cost counts from no closure, or else from the cheapest."""
    reference = possession.unclosed or next(iter(possession.cheapest), None)
    cost = None
    if trial.profit is not None and reference and reference.profit is not None:
        cost = reference.profit - trial.profit
    return {
        "closed": _closed_hours(trial),
        "status": trial.status,
        "profit": optional_text(trial.profit, ",.1f"),
        "at most": optional_text(trial.profit_bound, ",.1f"),
        "cost" if possession.unclosed else "extra cost": optional_text(cost, ",.1f"),
        "trains": optional_text(trial.trains_scheduled, "d"),
    }


def _cheapest_time(possession: Possession) -> str:
    """Says when the closure costs least, and whether the bounds prove that."""
    cheapest, unclosed, rivals = possession.cheapest, possession.unclosed, possession.rivals
    if not cheapest:
        return "No timetable was found for any of these times."
    text = f"The closure costs least at {_any_of(cheapest)}"
    if unclosed:
        text += f". It then costs {figure((unclosed.profit or 0) - (cheapest[0].profit or 0))} of profit"
        lost_trains = (unclosed.trains_scheduled or 0) - (cheapest[0].trains_scheduled or 0)
        if len(cheapest) == 1 and lost_trains > 0:
            text += f" and {count(lost_trains, 'train')}"
        text += f", compared with {unclosed.scenario}"
    if rivals:
        return f"{text}.\nThat is not proven: a longer search may find more profit at {_any_of(rivals)}."
    return f"{text}.\nIt is proven that none of the other times tried costs less."


def _any_of(trials: list[VariantProfit]) -> str:
    more = f" or {len(trials) - _MOST_TIMES_NAMED} more" if len(trials) > _MOST_TIMES_NAMED else ""
    return " or ".join(map(_closed_hours, trials[:_MOST_TIMES_NAMED])) + more


def _closed_hours(trial: VariantProfit) -> str:
    if trial.start_s is None or trial.end_s is None:
        return "never"
    return f"{format_clock(trial.start_s)}-{format_clock(trial.end_s)}"
