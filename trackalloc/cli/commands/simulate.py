"""`trackalloc simulate` simulates random delays in the stored timetables, or in a timetable file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from trackalloc.cli.option_groups import DelayOptions, delay_option
from trackalloc.cli.options import Encoding, ScenarioNames
from trackalloc.cli.output import print_fields, print_prose
from trackalloc.cli.result_text import delay_fields, print_delay_table, print_headline, print_headlines
from trackalloc.log import logger

if TYPE_CHECKING:
    from trackalloc.analysis.delays.figures import Simulation
    from trackalloc.analysis.verification.verifier import Verdict


def simulate(
    results: Annotated[
        str,
        typer.Argument(
            metavar="DIR", help="The results of a run, or a scenario if a timetable file follows."
        ),
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A timetable of your own, as a CSV or .xlsx file.")
    ] = None,
    *,
    scenario: ScenarioNames = None,
    delays: DelayOptions,
    seed: Annotated[
        int, delay_option("The seed of the random delays. Another seed draws other delays.", "N")
    ] = 0,
    encoding: Encoding = None,
) -> None:
    """Simulate random delays, and show the lateness and punctuality that result.

    Without FILE, every stored timetable is simulated, and the figures are added to the results.
    """
    from trackalloc.api.delays import simulate_file, simulate_results
    from trackalloc.api.summaries import key_points_of

    changes = delays.changes(seed)
    if file:
        return _print_file(file, *simulate_file(results, file, scenario or (), changes, encoding))
    simulated = simulate_results(results, scenario or (), changes)
    if len(simulated.scenarios) > 1:
        return print_headlines(
            simulated.results, {name: headline for name, _, headline in simulated.scenarios}
        )
    ((name, model, headline),) = simulated.scenarios
    print(f"Simulated {model.describe()}:\n")
    print_delay_table(key_points := key_points_of(simulated.results, name))
    print_headline(headline, key_points.caveat)


def _print_file(file: Path, verdict: "Verdict", simulation: "Simulation") -> None:
    if not verdict.ok:
        logger.warning(f"{file} is {verdict}; trains that are in conflict are simulated with no buffer")
    print(f"Simulated {simulation.model.describe()}:\n")
    print_fields(delay_fields(simulation.row()))
    print()
    print_prose(simulation.sentence)
