"""`trackalloc status` shows how far a run has come, or how it ended."""

from typing import TYPE_CHECKING

from trackalloc.cli.options import AsJson, ResultsArgument
from trackalloc.cli.output import print_result
from trackalloc.cli.result_text import failure_lines, print_status_table, status_counts

if TYPE_CHECKING:
    from trackalloc.api.summaries import RunStatus

_STATES = {
    "interrupted": "interrupted; give the same command again to carry on",
    "died": "crashed or was killed; give the same command again to carry on",
}
"""The states of a run that need more words than their name."""


def status(results: ResultsArgument, as_json: AsJson = False) -> None:
    """Show how far a run has come, or how it ended."""
    from trackalloc.api.summaries import RunStatus, run_status

    print_result(run_status(results), as_json, RunStatus._asdict, _print_text)


def _print_text(found: "RunStatus") -> None:
    from trackalloc.cli.progress import progress_line

    activity, rows = found
    cause = f": {activity.error}" if activity.error else ""
    print(f"run: {_STATES.get(activity.state, activity.state)}{cause}")
    print(progress_line(activity, {}), end="\n\n")
    print_status_table(rows)
    print("", status_counts(rows), *failure_lines(rows), sep="\n")
