"""The table `[delays]` as flat settings, such as `delays.mean_minutes_by_type.freight`."""

from collections.abc import Iterator, Mapping
from typing import Any

from trackalloc.errors import InputError
from trackalloc.scenario.model import Delays, Scenario

SECTION = "delays"
BY_TYPE = ("probability_by_type", "mean_minutes_by_type")


def setting_name(field: str, train_type: str | None = None) -> str:
    return f"{SECTION}.{field}" if train_type is None else f"{SECTION}.{field}.{train_type}"


def delay_settings(delays: Delays) -> Iterator[tuple[str, str | None, Any]]:
    """(field, train type, value). The type is None for a value that holds for all."""
    for field, value in vars(delays).items():
        if field in BY_TYPE:
            yield from ((field, kind, number) for kind, number in value.items())
        else:
            yield field, None, value


def delays_from(settings: Mapping[str, Any]) -> Delays:
    """Takes those of the settings that belong to the table."""
    fields: dict[str, Any] = {}
    for name, value in settings.items():
        match name.split(".", 2):
            case [_, field]:
                fields[field] = value
            case [_, field, train_type]:
                fields.setdefault(field, {})[train_type] = value
    return Delays(**fields)


def train_types(scenario: Scenario) -> set[str]:
    """The types for which a file may set delays."""
    return {train.train_type for train in scenario.trains} | {kind for _, kind in scenario.run_times}


def refuse_under_delay(scenario: Scenario, what: str) -> None:
    """For whatever rests on the linear models, in which lateness has no place."""
    if scenario.settings.measure == "delay":
        raise InputError(
            f'{scenario.name}: {what} is not available under the measure "delay", for which there is a search'
            ' but no exact model; do without it, or use the measure "buffer" or "shortfall"'
        )
