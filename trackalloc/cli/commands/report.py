"""`trackalloc report`: one HTML file to decide from."""

from pathlib import Path
from typing import Annotated

import typer

from trackalloc.api.files import beside_results
from trackalloc.cli.files import Force
from trackalloc.cli.selectors import ResultsArgument, ScenarioNames


def report(
    results: ResultsArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Where it goes.", show_default="DIR/report.html")
    ] = None,
    scenario: ScenarioNames = None,
    corridor: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Offer the line through these stations first. Repeatable."),
    ] = None,
    force: Force = False,
) -> None:
    """Write a report that works offline: frontiers, simulated delays and time-distance diagrams."""
    from trackalloc.api.pictures import report_file

    path = out or beside_results(results) / "report.html"
    report_file(results, path, scenario or (), corridor or (), force)
    print(
        f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB); open it in a browser: {path.absolute().as_uri()}"
    )
