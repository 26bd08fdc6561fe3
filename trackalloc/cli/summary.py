"""`trackalloc summary`: the price of robustness across scenarios."""

import json

from trackalloc.cli.selectors import ResultsArgument
from trackalloc.cli.status import AsJson


def summary(results: ResultsArgument, as_json: AsJson = False) -> None:
    """Show what 1%, 2%, 5% and 10% of profit buy in robustness, by scenario and across them."""
    from trackalloc.cli.outcome import print_summary
    from trackalloc.cli.possessions import plain_possession, print_possession
    from trackalloc.results.possessions import possessions
    from trackalloc.results.reader import open_results
    from trackalloc.results.summary import summarise

    stored = open_results(results)
    figures, closed = summarise(stored), possessions(stored)
    if as_json:
        print(json.dumps(figures | {"possessions": list(map(plain_possession, closed))}, indent=2))
    else:
        print_summary(figures)
        for found in closed:
            print()
            print_possession(found)
