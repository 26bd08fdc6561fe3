"""`trackalloc report` writes the report, which is one HTML file."""

from pathlib import Path
from typing import Annotated

from trackalloc.cli.options import Force, ResultsArgument, ScenarioNames, option


def report(
    results: ResultsArgument,
    out: Annotated[
        Path | None, option("The file to write.", "FILE.html", show_default="DIR/report.html")
    ] = None,
    scenario: ScenarioNames = None,
    corridor: Annotated[
        list[str] | None,
        option("Offer a diagram of the line through these stations. You may repeat the option.", "A,B,..."),
    ] = None,
    force: Force = False,
) -> None:
    """Write an HTML report with frontiers, simulated delays and time-distance diagrams. It works offline."""
    from trackalloc.api.pictures import default_output_folder, write_report

    path = out or default_output_folder(results) / "report.html"
    write_report(results, path, scenarios=scenario or (), corridors=corridor or (), force=force)
    megabytes = path.stat().st_size / 1e6
    print(f"Wrote {path} ({megabytes:.1f} MB); open it in a browser: {path.absolute().as_uri()}")
