"""`trackalloc report`: one HTML file to decide from."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.files import Force, beside_results, write_file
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
    from trackalloc.report import MARK
    from trackalloc.report.page import render_report
    from trackalloc.results.reader import open_results

    stored = open_results(results)
    names = list(dict.fromkeys(scenario or stored.names))

    def note(name: str) -> None:
        if len(names) > 1:
            print(f"{names.index(name) + 1} of {len(names)}: {name}", file=sys.stderr)

    page = render_report(stored, names, corridor or (), note).encode()
    path = out or beside_results(results) / "report.html"
    write_file(path, page, force, MARK)
    print(f"Wrote {path} ({len(page) / 1e6:.1f} MB); open it in a browser: {path.absolute().as_uri()}")
