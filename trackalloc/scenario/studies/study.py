"""Reads a study file: a base scenario, named variants of it, and sweeps that multiply them."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.model import Closure, Link, Scenario, Stop
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.studies import possession
from trackalloc.scenario.studies.parsers import (
    CLOCK_VALUES,
    CLOSURE,
    LINK,
    MAX_VARIANTS,
    STOP,
    STUDY,
    SWEEP,
    TRAIN,
    VALUES,
    VARIANT,
    Parser,
)
from trackalloc.scenario.studies.variant import NewTrain, Variant, check_references, derive
from trackalloc.scenario.tables import Findings
from trackalloc.scenario.tables.archive import read_file
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.times import format_clock, hard_time, next_day


@dataclass(frozen=True)
class Study:
    base: Scenario
    variants: list[tuple[str, Variant]]

    def parameters(self, variant: Variant) -> dict[str, Any]:
        start_s, end_s = possession.closed_span(variant.values) or (None, None)
        return {
            "base": self.base.name,
            "variant": variant.name,
            "closed_tracks": list(variant.close_tracks),
            "added_trains": [new.id for new in variant.add_trains],
            "dropped_trains": list(variant.drop_trains),
            "closure_start_s": start_s,
            "closure_end_s": end_s,
            **{key: value for key, value in variant.values.items() if key not in possession.KEYS},
        }

    def build(self, name: str, variant: Variant) -> tuple[Scenario, dict[str, Any]]:
        scenario, dropped = derive(self.base, name, variant)
        return scenario, self.parameters(variant) | {"dropped_trains": dropped}


def read_study(path: Path, overrides: Mapping[str, Any], encoding: str | None = None) -> Study:
    """Raises `InputError` with every problem of the file. `overrides` are settings for the base."""
    try:
        document = tomllib.loads(decode(read_file(path), str(path), Findings(), encoding))
    except tomllib.TOMLDecodeError as error:
        raise InputError([Problem(f"not valid TOML: {error}", str(path))]) from None
    reading = _Reading(str(path))
    top = reading.table(document, "", STUDY, required=("base",))
    sweep = reading.table(top.get("sweep", {}), "sweep", SWEEP)
    named = [reading.variant(table, f"variant {n}") for n, table in enumerate(top.get("variant", ()), 1)]
    reading.check_overlap(sweep, named, overrides)
    if sum(math.prod(map(len, _sweep_of(v, sweep).values())) for v in named or [Variant()]) > MAX_VARIANTS:
        reading.report("sweep", f"makes more than {MAX_VARIANTS:,} variants")
    reading.raise_problems()
    reading.check_closure_times(sweep, named)
    reading.raise_problems()
    base = read_scenario(path.parent / top["base"], encoding=encoding, **overrides)
    for variant in named:
        for cause in check_references(base, variant):
            reading.report(f"variant {variant.name!r}", cause)
    reading.raise_problems()
    return Study(base, list(_swept(top.get("name", base.name), named or [Variant()], sweep)))


def _swept(stem: str, named: list[Variant], sweep: dict[str, list[Any]]) -> Iterator[tuple[str, Variant]]:
    for variant in named:
        own = _sweep_of(variant, sweep)
        for choice in product(*own.values()):
            values = dict(zip(own, choice, strict=True))
            name = "+".join(filter(None, [stem, variant.name, *map(_label, values, choice)]))
            yield name, replace(variant, values=_without_window({**variant.values, **values}))


def _sweep_of(variant: Variant, sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The time of a closure means nothing to a variant that closes no track."""
    return {
        key: values for key, values in sweep.items() if variant.close_tracks or key not in possession.KEYS
    }


def _label(key: str, value: Any) -> str:
    return f"{key}={format_clock(value) if key in CLOCK_VALUES else str(value).removesuffix('.0')}"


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
        given = self.table(table, place, VARIANT, required=("name",))
        added = enumerate(given.get("add_trains", ()), 1)
        return Variant(
            given.get("name"),
            {key: value for key, value in given.items() if key in VALUES},
            tuple(given.get("close_tracks", ())),
            tuple(given.get("drop_trains", ())),
            tuple(self._train(train, f"{place}, added train {n}") for n, train in added),
            tuple(Link(**row) for row in self._rows(given, place, "link", LINK)),
            tuple(
                Closure(row["track"], row["start"], next_day(row["end"], row["start"]))
                for row in self._rows(given, place, "closure", CLOSURE)
            ),
        )

    def _rows(
        self, variant: dict[str, Any], place: str, noun: str, parsers: Mapping[str, Parser]
    ) -> Iterator[dict[str, Any]]:
        """The added links or closures that are whole. In both, the first three keys are required."""
        required = tuple(parsers)[:3]
        for n, table in enumerate(variant.get(f"add_{noun}s", ()), 1):
            row = self.table(table, f"{place}, added {noun} {n}", parsers, required)
            if all(key in row for key in required):
                yield row

    def check_closure_times(self, sweep: dict[str, Any], named: list[Variant]) -> None:
        if not any(variant.close_tracks for variant in named):
            for key in (key for key in possession.KEYS if key in sweep):
                self.report("sweep", f"{key} needs a variant with close_tracks")
        for variant in named:
            for cause in possession.timing_faults(
                set(variant.values), set(sweep), bool(variant.close_tracks)
            ):
                self.report(f"variant {variant.name!r}", cause)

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
        given = self.table(table, place, TRAIN, required=needed)
        if "stops" in given:
            stops = enumerate(given["stops"], 1)
            rows = [self.table(stop, f"{place}, stop {n}", STOP, ("station",)) for n, stop in stops]
            for row, key in product(rows, ("earliest_departure", "latest_arrival")):
                row[key] = hard_time(row.get(key), rows[0].get("departure", 0))
            given["stops"] = tuple(
                Stop(row.get("station", ""), *map(row.get, list(STOP)[1:])) for row in rows
            )
        identity = given.pop("train", ""), given.pop("like", None), given.pop("shift_minutes", 0.0)
        terms = {f"{key}_minutes" if key.startswith("max_") else key: value for key, value in given.items()}
        return NewTrain(*identity, terms)
