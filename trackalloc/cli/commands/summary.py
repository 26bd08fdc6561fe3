"""`trackalloc summary` shows how much robustness a loss of profit buys, in each scenario and across them."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from trackalloc.cli.options import AsJson, ResultsArgument, ScenarioNames
from trackalloc.cli.output import optional_text, print_result, print_table
from trackalloc.cli.result_text import print_headlines, print_possession, status_counts

if TYPE_CHECKING:
    from trackalloc.api.summaries import Summary
    from trackalloc.results.reader import Results
    from trackalloc.results.tables import Row


def summary(results: ResultsArgument, as_json: AsJson = False, scenario: ScenarioNames = None) -> None:
    """Show how much robustness each scenario gains for giving up 1%, 2%, 5% and 10% of its profit."""
    from trackalloc import open_results, summarise
    from trackalloc.api.summaries import Summary

    stored = open_results(results)
    found = summarise(stored, scenarios=scenario or ())
    print_result(found, as_json, Summary.to_dict, partial(_print_text, stored))


def _print_text(results: "Results", found: "Summary") -> None:
    print("The most profitable timetable, and the robustness gained for giving up a share of its profit:\n")
    print_table((_scenario_row(row, found.losses) for row in found.scenarios), text_columns=2)
    print(f"\n{status_counts(found.scenarios)}")
    if limits := sorted({row["searched_loss"] for row in found.scenarios} - {None}):
        shares = " or ".join(f"{100 * limit:g}%" for limit in limits)
        print(f"Runs with --max-loss did not search beyond a loss of {shares}.")
    if len(found.scenarios) > 1 and found.across:
        print()
        print_table(map(_across_row, found.across))
    if found.headlines:
        print()
        print_headlines(results, found.headlines)
    elif found.across:
        print("\nTo see a scenario's cost in trains and minutes, and its delays, name it with --scenario.")
    for possession in found.possessions:
        print()
        print_possession(possession)


def _scenario_row(row: "Row", losses: Sequence[float]) -> dict[str, str]:
    solved = row["profit"] is not None
    gains = {
        offer["max_loss"]: f"{offer['gain']:+,.2f}" if offer["searched"] else "not searched"
        for offer in row["price_of_robustness"]
    }
    return {
        "scenario": row["scenario"],
        "status": row["status"],
        "points": str(row["points"]),
        "profit": optional_text(row["profit"], ",.1f"),
        "robustness": optional_text(row["robustness"], ",.2f"),
        **{f"for {loss:.0%}": gains.get(loss, "-") for loss in losses},
        "trains": f"{row['trains_scheduled']:,} of {row['trains_requested']:,}" if solved else "-",
    }


def _across_row(row: "Row") -> dict[str, str]:
    return {
        "profit given up": f"{row['max_loss']:.0%}",
        "scenarios": str(row["scenarios"]),
        "median gain": f"{row['median_gain']:+,.2f}",
        "as a share: least": optional_text(row["least_gain_share"], "+.1%"),
        "median": optional_text(row["median_gain_share"], "+.1%"),
        "most": optional_text(row["most_gain_share"], "+.1%"),
    }
