"""Helpers for the delays of a scenario.

Files and messages name their values as flat settings, such as `delays.mean_minutes_by_type.freight`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from trackalloc.errors import InputError
from trackalloc.scenario.model import Delays, Scenario

DELAYS = "delays"
BY_TYPE_FIELDS = ("probability_by_type", "mean_minutes_by_type")


def dotted_name(field: str, train_type: str | None = None) -> str:
    """The flat name of a field of `Delays`, or of one train type's entry in it."""
    return f"{DELAYS}.{field}" if train_type is None else f"{DELAYS}.{field}.{train_type}"


def delay_settings(delays: Delays) -> Iterator[tuple[str, str | None, Any]]:
    """Yields (field, train type, value) for each value. The type is None for a value that holds for all."""
    for field, value in vars(delays).items():
        if field in BY_TYPE_FIELDS:
            yield from ((field, train_type, number) for train_type, number in value.items())
        else:
            yield field, None, value


def delays_from_settings(settings: Mapping[str, Any]) -> Delays:
    """Builds `Delays` from the settings that have dotted names, and ignores the others."""
    fields: dict[str, Any] = {}
    for name, value in settings.items():
        match name.split(".", 2):
            case [_, field]:
                fields[field] = value
            case [_, field, train_type]:
                fields.setdefault(field, {})[train_type] = value
    return Delays(**fields)


def train_types(scenario: Scenario) -> set[str]:
    """The train types that have trains or run times. Only these may have delays of their own."""
    return {train.train_type for train in scenario.trains} | {kind for _, kind in scenario.run_times}


def require_exact_model(scenario: Scenario, what: str) -> None:
    """Refuses the option named by `what` under the measure "delay", which has no linear model."""
    if scenario.settings.measure == "delay":
        raise InputError(
            f'{scenario.name}: {what} is not available under the measure "delay", which has no exact model;'
            ' leave it out, or use the measure "buffer" or "shortfall"'
        )
