"""`trackalloc summary`: the price of robustness across scenarios."""

import json

from trackalloc.cli.commands.status import AsJson
from trackalloc.cli.selectors import ResultsArgument, ScenarioNames


def summary(results: ResultsArgument, as_json: AsJson = False, scenario: ScenarioNames = None) -> None:
    """Show what 1%, 2%, 5% and 10% of profit buy in robustness, by scenario and across them."""
    from trackalloc import summarise
    from trackalloc.cli.outcome import print_summary
    from trackalloc.cli.possessions import plain_possession, print_possession

    found = summarise(results, scenarios=scenario or ())
    if as_json:
        said = {name: headline.plain() for name, headline in found.headlines.items()}
        plain = {
            "scenarios": [row | {"headline": said.get(row["scenario"])} for row in found.scenarios],
            "price_of_robustness": found.across,
            "possessions": list(map(plain_possession, found.possessions)),
        }
        return print(json.dumps(plain, indent=2))
    print_summary(found)
    for possession in found.possessions:
        print()
        print_possession(possession)
