"""`trackalloc status`: how far a run has come, or how it ended."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from trackalloc.cli.selectors import ResultsArgument

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]

_STATES = {
    "running": "running",
    "done": "done",
    "interrupted": "interrupted; the same command carries on",
    "failed": "failed",
    "died": "crashed or was killed before its end; the same command carries on",
}


def status(results: ResultsArgument, as_json: AsJson = False) -> None:
    """Show the progress of a run, or its outcome."""
    from trackalloc.api import summaries
    from trackalloc.cli.outcome import failures, print_outcomes, tally
    from trackalloc.cli.progress import progress_line

    activity, rows = summaries.status(results)
    if as_json:
        print(json.dumps({"run": asdict(activity), "scenarios": rows}, indent=2))
        return
    print(f"run: {_STATES[activity.state]}{f': {activity.error}' if activity.error else ''}")
    print(progress_line(activity, {}), end="\n\n")
    print_outcomes(rows)
    print("", tally(rows), *failures(rows), sep="\n")
