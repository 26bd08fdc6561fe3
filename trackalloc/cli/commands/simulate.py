"""`trackalloc simulate`: what each stored timetable makes of random delays."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import Encoding, parse_share
from trackalloc.cli.selectors import ScenarioNames
from trackalloc.cli.wording import print_prose, with_margin
from trackalloc.errors import InputError
from trackalloc.log import logger

if TYPE_CHECKING:
    from trackalloc.analysis.delays.figures import Simulation
    from trackalloc.analysis.verification.verifier import Verdict

_PANEL = "Delay simulation"

Simulate = Annotated[
    bool,
    typer.Option(
        "--simulate", help="Simulate delays afterwards. The options below imply it.", rich_help_panel=_PANEL
    ),
]
DelayProbability = Annotated[
    list[str] | None,
    typer.Option(
        "--delay-probability",
        metavar="[TYPE=]SHARE",
        help="The chance that a train is delayed, such as 30% or ICE=60%. Repeatable.",
        show_default="the scenario's, or 50%",
        rich_help_panel=_PANEL,
    ),
]
MeanDelay = Annotated[
    list[str] | None,
    typer.Option(
        "--mean-delay",
        metavar="[TYPE=]MINUTES",
        help="The mean delay of a delayed train, such as 3 or freight=15. Repeatable.",
        show_default="the scenario's, or 5",
        rich_help_panel=_PANEL,
    ),
]
PunctualMinutes = Annotated[
    float | None,
    typer.Option(
        "--punctual-minutes",
        metavar="MINUTES",
        help="A train that arrives no later than this is punctual.",
        show_default="5",
        rich_help_panel=_PANEL,
    ),
]
Replications = Annotated[
    int | None,
    typer.Option(
        "--replications", metavar="N", help="Days to simulate.", show_default="1000", rich_help_panel=_PANEL
    ),
]


def simulate(
    results: Annotated[
        str, typer.Argument(metavar="DIR", help="The results of a run; or a scenario, if a file follows.")
    ],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A timetable of your own, as `verify` reads it.")
    ] = None,
    scenario: ScenarioNames = None,
    delay_probability: DelayProbability = None,
    mean_delay: MeanDelay = None,
    punctual_minutes: PunctualMinutes = None,
    replications: Replications = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the delays.", rich_help_panel=_PANEL)] = 0,
    encoding: Encoding = None,
) -> None:
    """Simulate random delays in every stored timetable and store the figures, or in a file of your own."""
    from trackalloc.api import delays
    from trackalloc.api.summaries import landmarks_of
    from trackalloc.cli.outcome import print_delays, print_headline, print_headlines

    changes = delay_changes(delay_probability, mean_delay, punctual_minutes, replications, seed)
    if file:
        return _print_file(file, *delays.simulate_file(results, file, scenario or (), changes, encoding))
    found = delays.simulate_results(results, scenario or (), changes)
    if len(found.scenarios) > 1:
        return print_headlines({name: headline for name, _, headline in found.scenarios})
    ((name, model, headline),) = found.scenarios
    print(f"Simulated {model.describe()}:\n")
    print_delays(marks := landmarks_of(found.results, name))
    print_headline(headline, marks.caveat)


def _print_file(file: Path, verdict: "Verdict", simulation: "Simulation") -> None:
    if not verdict.ok:
        logger.warning(f"{file} is {verdict}; a buffer that is too short counts as none")
    print(f"Simulated {simulation.model.describe()}:\n")
    print_figures(simulation.row())
    print()
    print_prose(simulation.sentence)


def print_figures(row: dict[str, Any]) -> None:
    for label, name in (("lateness", "lateness_minutes"), ("knock-on", "knock_on_minutes")):
        each = with_margin(row, f"{name}_per_train", ".2f")
        print(f"{label:<11}{with_margin(row, name, ',.1f')} min, {each} per train")
    print(f"{'punctual':<11}{with_margin(row, 'punctuality', '.1%')}")


def delay_changes(
    probability: list[str] | None,
    mean: list[str] | None,
    punctual: float | None,
    times: int | None,
    seed: int,
) -> dict[str, Any]:
    """The fields of `DelayModel` that the options set. The others are each scenario's own."""
    from trackalloc.api.delays import check_changes

    chances = _by_type("--delay-probability", probability, parse_share)
    means = _by_type("--mean-delay", mean, _parse_minutes)
    fields: dict[str, Any] = {
        "probability": chances.pop("", None),
        "mean_minutes": means.pop("", None),
        "probability_by_type": chances,
        "mean_minutes_by_type": means,
        "punctual_minutes": punctual,
        "replications": times,
        "seed": seed,
    }
    changes = {name: value for name, value in fields.items() if value is not None}
    check_changes(changes)
    return changes


def _by_type(flag: str, texts: list[str] | None, parse: Callable[[str], float]) -> dict[str, float]:
    """The value for all types is under the empty name."""
    try:
        return {name.strip(): parse(value) for name, _, value in (t.rpartition("=") for t in texts or ())}
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _parse_minutes(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number of minutes") from None
