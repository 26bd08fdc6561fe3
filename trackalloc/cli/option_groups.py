"""The groups of options that several commands share, each declared once as a dataclass.

A command takes a group as one parameter. `expand_option_groups` shows Typer one option for each field.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, is_dataclass
from enum import StrEnum
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args, get_origin

from trackalloc.api.options import parse_by_type
from trackalloc.cli.options import MAX_LOSS_HELP, SOLUTION_HELP, option, panel, parse_share
from trackalloc.frontier.choice import Selector
from trackalloc.log import AS_NOTE, logger
from trackalloc.solver.cell import Cell

if TYPE_CHECKING:
    from trackalloc.results.select import Selection


class GroupUse(NamedTuple):
    """Adapts a group to one command, as in `Annotated[SettingOptions, GroupUse(only=["max_routes"])]`.

    The command gets `only` these options, and `defaults` replace the group's own.
    """

    only: Collection[str] | None = None
    defaults: Mapping[str, Any] = {}


def expand_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps a command so that Typer sees the fields of each dataclass parameter in that parameter's place.

    A field is left out if the command has a parameter of that name itself.
    """
    own = inspect.signature(command).parameters
    parameters: list[inspect.Parameter] = []
    groups: dict[str, tuple[Any, list[str]]] = {}
    for name, parameter in own.items():
        annotation = parameter.annotation
        group, use = get_args(annotation) if get_origin(annotation) is Annotated else (annotation, GroupUse())
        if not (isinstance(group, type) and is_dataclass(group)):
            parameters.append(parameter)
            continue
        fields = [
            field.replace(default=use.defaults.get(field.name, field.default))
            for field in inspect.signature(group).parameters.values()
            if field.name not in own and (use.only is None or field.name in use.only)
        ]
        parameters += fields
        groups[name] = group, [field.name for field in fields]

    @wraps(command)
    def expanded(**values: Any) -> None:
        for name, (group, field_names) in groups.items():
            values[name] = group(**{field: values.pop(field) for field in field_names})
        command(**values)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


class MeasureChoice(StrEnum):
    """The measures of robustness."""

    BUFFER = "buffer"
    SHORTFALL = "shortfall"
    DELAY = "delay"


_setting = panel("Scenario settings (these override scenario.toml)")


@dataclass
class SettingOptions:
    """The options that override the settings in `scenario.toml`."""

    step_seconds: Annotated[
        int | None,
        _setting("The length of a time step, in seconds. All times in a timetable are whole steps."),
    ] = None
    buffer_minutes: Annotated[
        float | None, _setting("A buffer between two trains adds to robustness only up to this many minutes.")
    ] = None
    measure: Annotated[
        MeasureChoice | None,
        _setting(
            "How robustness is counted: 'buffer' rewards time between trains, 'shortfall' counts how much "
            "of that time is missing, and 'delay' counts the expected lateness."
        ),
    ] = None
    empty_track_bonus: Annotated[
        float | None, _setting("The robustness that each track earns if no train uses it.")
    ] = None
    max_routes: Annotated[
        int | None, _setting("How many routes a train may choose from where no track joins two of its stops.")
    ] = None

    def overrides(self) -> dict[str, Any]:
        """Returns the settings that are given, as keywords for `read_scenario`."""
        return _given(vars(self) | {"measure": self.measure and self.measure.value})


_selecting = panel("Which timetable")


@dataclass
class SelectorOptions:
    """The options that pick one stored timetable."""

    scenario: Annotated[
        str | None, _selecting("The scenario to use, if the results hold several.", "NAME")
    ] = None
    knee: Annotated[
        bool,
        _selecting(
            "Take the knee, after which more robustness costs much more profit. This is the default. The "
            "knee depends on how far the run searched.",
            flag="--knee",
        ),
    ] = False
    max_loss: Annotated[str | None, _selecting(MAX_LOSS_HELP, "SHARE")] = None
    solution: Annotated[str | None, _selecting(SOLUTION_HELP, "ID")] = None

    def selector(self) -> Selector:
        """Returns the selector that the options describe."""
        max_loss = None if self.max_loss is None else parse_share(self.max_loss)
        return Selector(self.scenario, self.knee, max_loss, self.solution)

    def select(self, results: str) -> "Selection":
        """Picks the timetable from these results, and logs the caveat of the choice."""
        from trackalloc.api.inputs import select_timetable

        chosen = select_timetable(results, self.selector())
        if chosen.caveat:
            logger.info(chosen.caveat, extra=AS_NOTE)
        return chosen


@dataclass
class CellOptions:
    """The options that define one (alpha, epsilon) cell."""

    alpha: Annotated[
        float, option("The weight of profit, from 0 (only robustness counts) to 1 (only profit counts).")
    ]
    min_profit: Annotated[float | None, option("Accept only timetables with at least this profit.")] = None
    min_robustness: Annotated[
        float | None, option("Accept only timetables with at least this robustness.")
    ] = None

    def cell(self) -> Cell:
        """Returns the cell, which checks the values."""
        return Cell(self.alpha, self.min_profit, self.min_robustness)


delay_option = panel("Delay simulation")


@dataclass
class DelayOptions:
    """The options that change the delay model of a simulation."""

    delay_probability: Annotated[
        list[str] | None,
        delay_option(
            "The chance that a train is delayed: 30% for all trains, or ICE=60% for one type. Repeat the "
            "option for several types.",
            "[TYPE=]SHARE",
            show_default="the scenario's, or 50%",
        ),
    ] = None
    mean_delay: Annotated[
        list[str] | None,
        delay_option(
            "The mean delay of a delayed train: 3 for all trains, or freight=15 for one type. Repeat the "
            "option for several types.",
            "[TYPE=]MINUTES",
            show_default="the scenario's, or 5",
        ),
    ] = None
    punctual_minutes: Annotated[
        float | None,
        delay_option(
            "A train is punctual if it ends its journey at most this late.", "MINUTES", show_default="5"
        ),
    ] = None
    replications: Annotated[
        int | None, delay_option("The number of days to simulate.", "N", show_default="1000")
    ] = None

    def changes(self, seed: int) -> dict[str, Any]:
        """Returns the fields of `DelayModel` that the options set. Each scenario supplies the others."""
        from trackalloc.api.delays import check_delay_changes

        probabilities = parse_by_type("--delay-probability", self.delay_probability, parse_share)
        means = parse_by_type("--mean-delay", self.mean_delay)
        fields = {
            "probability": probabilities.pop("", None),
            "mean_minutes": means.pop("", None),
            "probability_by_type": probabilities,
            "mean_minutes_by_type": means,
            "punctual_minutes": self.punctual_minutes,
            "replications": self.replications,
            "seed": seed,
        }
        check_delay_changes(changes := _given(fields))
        return changes


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
