"""`trackalloc summary`: the price of robustness across scenarios."""

import json

from trackalloc.cli.selectors import ResultsArgument
from trackalloc.cli.status import AsJson


def summary(results: ResultsArgument, as_json: AsJson = False) -> None:
    """Show what 1%, 2%, 5% and 10% of profit buy in robustness, by scenario and across them."""
    from trackalloc.cli.outcome import print_summary
    from trackalloc.results.reader import open_results
    from trackalloc.results.summary import summarise

    figures = summarise(open_results(results))
    if as_json:
        print(json.dumps(figures, indent=2))
    else:
        print_summary(figures)
