"""Reads a study file: a base scenario, named variants of it, and sweeps that multiply them."""

import math
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.model import Scenario, Stop
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.studies.variant import NewTrain, Variant, check_references, derive
from trackalloc.scenario.tables import Findings, cells
from trackalloc.scenario.tables.archive import read_file
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.sheet import typed_cell

MAX_VARIANTS = 10_000

Parser = Callable[[Any], Any]


@dataclass(frozen=True)
class Study:
    base: Scenario
    variants: list[tuple[str, Variant]]

    def parameters(self, variant: Variant) -> dict[str, Any]:
        return {
            "base": self.base.name,
            "variant": variant.name,
            "closed_tracks": list(variant.close_tracks),
            "added_trains": [new.id for new in variant.add_trains],
            "dropped_trains": list(variant.drop_trains),
            **variant.values,
        }

    def build(self, name: str, variant: Variant) -> tuple[Scenario, dict[str, Any]]:
        scenario, dropped = derive(self.base, name, variant)
        return scenario, self.parameters(variant) | {"dropped_trains": dropped}


def read_study(path: Path, overrides: Mapping[str, Any]) -> Study:
    """Raises `InputError` with every problem of the file. `overrides` are settings for the base."""
    try:
        document = tomllib.loads(decode(read_file(path), str(path), Findings()))
    except tomllib.TOMLDecodeError as error:
        raise InputError([Problem(f"not valid TOML: {error}", str(path))]) from None
    reading = _Reading(str(path))
    top = reading.table(document, "", _STUDY, required=("base",))
    sweep = reading.table(top.get("sweep", {}), "sweep", {key: _several(p) for key, p in _VALUES.items()})
    named = [reading.variant(table, f"variant {n}") for n, table in enumerate(top.get("variant", ()), 1)]
    reading.check_overlap(sweep, named, overrides)
    if math.prod(map(len, sweep.values())) * max(1, len(named)) > MAX_VARIANTS:
        reading.report("sweep", f"makes more than {MAX_VARIANTS:,} variants")
    reading.raise_problems()
    base = read_scenario(path.parent / top["base"], **overrides)
    for variant in named:
        for cause in check_references(base, variant):
            reading.report(f"variant {variant.name!r}", cause)
    reading.raise_problems()
    return Study(base, list(_swept(top.get("name", base.name), named or [Variant()], sweep)))


def _swept(stem: str, named: list[Variant], sweep: dict[str, list[Any]]) -> Iterator[tuple[str, Variant]]:
    for variant, *choice in product(named, *sweep.values()):
        values = dict(zip(sweep, choice, strict=True))
        labels = [f"{key}={str(value).removesuffix('.0')}" for key, value in values.items()]
        name = "+".join(filter(None, [stem, variant.name, *labels]))
        yield name, replace(variant, values=_without_window({**variant.values, **values}))


def _without_window(values: Mapping[str, Any]) -> dict[str, Any]:
    """`window` is short for `max_early` and `max_late`."""
    return {key: value for given, value in values.items() for key in _meaning(given)}


def _meaning(key: str) -> tuple[str, ...]:
    return ("max_early", "max_late") if key == "window" else (key,)


class _Reading:
    def __init__(self, file: str) -> None:
        self._file = file
        self._problems: list[Problem] = []

    def report(self, place: str, cause: str) -> None:
        self._problems.append(Problem(f"{place}: {cause}" if place else cause, self._file))

    def raise_problems(self) -> None:
        if self._problems:
            raise InputError(self._problems)

    def table(
        self, table: dict[str, Any], place: str, parsers: Mapping[str, Parser], required: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        parsed = {}
        for key, value in table.items():
            if key not in parsers:
                hint = did_you_mean(key, parsers) or f"; the keys are {', '.join(parsers)}"
                self.report(place, f"unknown key {key!r}{hint}")
                continue
            try:
                parsed[key] = parsers[key](value)
            except ValueError as error:
                self.report(place, f"{key}: {error}")
        for key in required:
            if key not in table:
                self.report(place, f"{key} is missing")
        return parsed

    def variant(self, table: dict[str, Any], place: str) -> Variant:
        given = self.table(table, place, _VARIANT, required=("name",))
        added = enumerate(given.get("add_trains", ()), 1)
        return Variant(
            given.get("name"),
            {key: value for key, value in given.items() if key in _VALUES},
            tuple(given.get("close_tracks", ())),
            tuple(given.get("drop_trains", ())),
            tuple(self._train(train, f"{place}, added train {n}") for n, train in added),
        )

    def check_overlap(
        self, sweep: dict[str, Any], named: list[Variant], overrides: Mapping[str, Any]
    ) -> None:
        """Two places that set one value would give variants names that mislead."""
        twice = set()
        for variant in named or [Variant()]:
            keys = [key for given in (*sweep, *variant.values, *overrides) for key in _meaning(given)]
            twice |= {key for key in keys if keys.count(key) > 1}
        for key in sorted(twice):
            self.report("", f"{key} is set more than once among the sweep, a variant and the command line")

    def _train(self, table: dict[str, Any], place: str) -> NewTrain:
        needed = ("train",) if "like" in table else ("train", "train_type", "stops")
        given = self.table(table, place, _TRAIN, required=needed)
        if "stops" in given:
            stops = enumerate(given["stops"], 1)
            rows = [self.table(stop, f"{place}, stop {n}", _STOP, ("station",)) for n, stop in stops]
            given["stops"] = tuple(
                Stop(row.get("station", ""), *map(row.get, list(_STOP)[1:])) for row in rows
            )
        identity = given.pop("train", ""), given.pop("like", None), given.pop("shift_minutes", 0.0)
        terms = {f"{key}_minutes" if key.startswith("max_") else key: value for key, value in given.items()}
        return NewTrain(*identity, terms)


def _single(parse: Parser, least: float | None = None) -> Parser:
    def parser(value: Any) -> Any:
        if isinstance(value, list | dict) or value == "":
            raise ValueError("expected one value")
        parsed = parse(typed_cell(value))
        if least is not None and not least <= parsed <= 1e9:
            raise ValueError(f"must lie between {least:g} and 1e9, not {value}")
        return parsed

    return parser


def _several(parse: Parser, least: int = 1) -> Parser:
    def parser(value: Any) -> list[Any]:
        values = value if isinstance(value, list) else [value]
        if len(values) < least:
            raise ValueError("the list is empty")
        return [parse(item) for item in values]

    return parser


def _section(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected a table of keys and values, not {value!r}")
    return value


def _measure(value: Any) -> str:
    if value not in ("buffer", "shortfall"):
        raise ValueError(f'must be "buffer" or "shortfall", not {value!r}')
    return str(value)


_TEXT, _AMOUNT, _WHOLE = _single(cells.text), _single(cells.number, 0), _single(cells.whole_number, 1)
_STUDY = {"base": _single(str), "name": _TEXT, "sweep": _section, "variant": _several(_section)}
_VALUES = {
    "step_seconds": _WHOLE,
    "max_routes": _WHOLE,
    "measure": _measure,
    **dict.fromkeys(("buffer_minutes", "empty_track_bonus"), _AMOUNT),
    **dict.fromkeys(("window", "max_early", "max_late", "headway_scale"), _AMOUNT),
}
_VARIANT = {
    "name": _TEXT,
    **dict.fromkeys(("close_tracks", "drop_trains"), _several(_TEXT, 0)),
    "add_trains": _several(_section, 0),
    **_VALUES,
}
_TRAIN = {
    **dict.fromkeys(("train", "like", "train_type"), _TEXT),
    **dict.fromkeys(("value", "penalty", "max_early", "max_late"), _AMOUNT),
    "shift_minutes": _single(cells.number, -1e9),
    "mandatory": _single(cells.yes_no),
    "stops": _several(_section),
}
_STOP = {
    "station": _TEXT,
    **dict.fromkeys(("arrival", "departure"), _single(cells.clock)),
    **dict.fromkeys(("min_dwell", "run_time"), _AMOUNT),
}
