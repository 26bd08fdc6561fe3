"""`trackalloc simulate`: what each stored timetable makes of random delays."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import parse_share
from trackalloc.cli.selectors import ResultsArgument, ScenarioNames
from trackalloc.errors import InputError

if TYPE_CHECKING:
    from trackalloc.launch.deadline import Deadline
    from trackalloc.results.reader import Results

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
    results: ResultsArgument,
    scenario: ScenarioNames = None,
    delay_probability: DelayProbability = None,
    mean_delay: MeanDelay = None,
    punctual_minutes: PunctualMinutes = None,
    replications: Replications = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the delays.", rich_help_panel=_PANEL)] = 0,
) -> None:
    """Simulate random delays in every stored timetable, and store knock-on delay and punctuality."""
    from trackalloc.analysis.delays import DelayModel
    from trackalloc.results.reader import open_results
    from trackalloc.results.summary import scores

    changes = delay_changes(delay_probability, mean_delay, punctual_minutes, replications, seed)
    stored = open_results(results)
    for name in scenario or ():
        stored.scenario(name)
    solved = scores(stored)
    names = [name for name in dict.fromkeys(scenario or stored.names) if name in solved]
    if not names:
        raise InputError(f"{stored.folder} has no timetable to simulate; `trackalloc status` says why")
    DelayModel(**changes).check_types(t.train_type for name in names for t in stored.scenario(name).trains)
    simulate_batch(results, names, changes)
    if len(names) == 1:
        print_delays(stored, names[0], changes)
    else:
        _print_batch(stored, names, changes)


def delay_changes(
    probability: list[str] | None,
    mean: list[str] | None,
    punctual: float | None,
    times: int | None,
    seed: int,
) -> dict[str, Any]:
    """The fields of `DelayModel` that the options set. The others are each scenario's own."""
    from trackalloc.analysis.delays import DelayModel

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
    DelayModel(**changes)  # refuses a value that is out of range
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


def simulate_batch(
    results: str, names: Sequence[str], changes: dict[str, Any], deadline: "Deadline | None" = None
) -> None:
    """Stops between two scenarios once the deadline has passed."""
    started = time.monotonic()
    from trackalloc.analysis.delays import DelayModel
    from trackalloc.results.simulations import simulate_stored
    from trackalloc.results.store import open_store

    with open_store(results) as store:
        for done, name in enumerate(names):
            if done and deadline and deadline.left < -deadline.grace:
                left = len(names) - done
                print(f"warning: no time to simulate {left} more; run `trackalloc simulate`", file=sys.stderr)
                return
            print(f"simulating {done + 1} of {len(names)}: {name}", file=sys.stderr)
            simulate_stored(store, name, DelayModel.of(store.results.scenario(name), **changes))
            if deadline and not done:  # the first has compiled the kernel, which is not on the clock
                deadline.postpone(time.monotonic() - started)


def print_delays(results: "Results", name: str, changes: dict[str, Any]) -> None:
    from trackalloc.analysis.delays import DelayModel
    from trackalloc.analysis.rules import Rules
    from trackalloc.cli.outcome import percent, print_table
    from trackalloc.cli.wording import with_margin
    from trackalloc.results.headline import headline
    from trackalloc.results.landmarks import landmarks
    from trackalloc.results.simulations import simulation_rows

    points, model = results.frontier(name).points, DelayModel.of(results.scenario(name), **changes)
    print(f"Simulated {model.describe()}:\n")
    shown, best = landmarks(points), points[0].profit
    print_table(
        ("timetable", "solution", "loss", "trains", "knock-on min", "per train", "punctual"),
        (
            (
                label,
                point.solution[:8],
                percent((best - point.profit) / abs(best) if best else None, ".2%"),
                str(row["trains_scheduled"]),
                with_margin(row, "knock_on_minutes", ",.1f"),
                with_margin(row, "knock_on_minutes_per_train", ".2f"),
                percent(row["punctuality"]),
            )
            for (point, label), row in zip(
                shown.items(), simulation_rows(results, name, list(shown), model), strict=True
            )
        ),
        text_columns=2,
    )
    print(f"\n{headline(Rules(points[0].timetable.scenario), points, model).sentence}")


def _print_batch(results: "Results", names: Sequence[str], changes: dict[str, Any]) -> None:
    from trackalloc.analysis.delays import DelayModel
    from trackalloc.analysis.rules import Rules
    from trackalloc.results.headline import headline

    described = None
    for name in names:
        points, model = results.frontier(name).points, DelayModel.of(results.scenario(name), **changes)
        if model != described:
            print("\n" * bool(described) + f"Simulated {model.describe()}:\n")
            described = model
        print(f"{name}: {headline(Rules(points[0].timetable.scenario), points, model).sentence}")
