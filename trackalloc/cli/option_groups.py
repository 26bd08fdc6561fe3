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
from trackalloc.cli.options import option, panel, parse_share
from trackalloc.errors import InputError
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


_setting = panel("Scenario settings (override scenario.toml)")


@dataclass
class SettingOptions:
    """The options that override the settings in `scenario.toml`."""

    step_seconds: Annotated[int | None, _setting("Length of one time step.")] = None
    buffer_minutes: Annotated[float | None, _setting("A longer buffer earns no more than this.")] = None
    measure: Annotated[MeasureChoice | None, _setting("Robustness as buffers, or as lateness.")] = None
    empty_track_bonus: Annotated[float | None, _setting("Robustness of an unused track.")] = None
    max_routes: Annotated[int | None, _setting("Routes between stops with no direct track.")] = None

    def overrides(self) -> dict[str, Any]:
        """Returns the settings that are given, as keywords for `read_scenario`."""
        return _given(vars(self) | {"measure": self.measure and self.measure.value})


_selecting = panel("Which timetable")


@dataclass
class SelectorOptions:
    """The options that pick one stored timetable."""

    scenario: Annotated[str | None, _selecting("Needed if there are several.", "NAME")] = None
    knee: Annotated[
        bool,
        _selecting(
            "Where the frontier bends most, which depends on the range searched. The default.", flag="--knee"
        ),
    ] = False
    max_loss: Annotated[
        str | None,
        _selecting("The most robust that gives up at most this share of profit, such as 2%.", "SHARE"),
    ] = None
    solution: Annotated[str | None, _selecting("By its id, or the start of it.", "ID")] = None

    def selector(self) -> Selector:
        """Parses the options."""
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

    alpha: Annotated[float, option("The weight of profit, from 0 to 1; the rest is on robustness.")]
    min_profit: Annotated[float | None, option("Admit only timetables with this profit.")] = None
    min_robustness: Annotated[float | None, option("Admit only timetables this robust.")] = None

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
            "The chance that a train is delayed, such as 30% or ICE=60%. Repeatable.",
            "[TYPE=]SHARE",
            show_default="the scenario's, or 50%",
        ),
    ] = None
    mean_delay: Annotated[
        list[str] | None,
        delay_option(
            "The mean delay of a delayed train, such as 3 or freight=15. Repeatable.",
            "[TYPE=]MINUTES",
            show_default="the scenario's, or 5",
        ),
    ] = None
    punctual_minutes: Annotated[
        float | None,
        delay_option("A train that arrives no later than this is punctual.", "MINUTES", show_default="5"),
    ] = None
    replications: Annotated[int | None, delay_option("Days to simulate.", "N", show_default="1000")] = None

    @property
    def any_given(self) -> bool:
        return bool(_given(vars(self)))

    def changes(self, seed: int) -> dict[str, Any]:
        """Returns the fields of `DelayModel` that the options set. Each scenario supplies the others."""
        from trackalloc.api.delays import check_delay_changes

        probabilities = parse_by_type("--delay-probability", self.delay_probability, parse_share)
        means = parse_by_type("--mean-delay", self.mean_delay, _parse_minutes)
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


def _parse_minutes(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number of minutes") from None
