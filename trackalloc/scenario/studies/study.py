"""Reads a study file: a base scenario, named variants of it, and a sweep that multiplies them."""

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
from trackalloc.scenario.reading.columns import train_fields
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.studies import keys
from trackalloc.scenario.studies.variant import (
    NewTrain,
    Variant,
    closed_span,
    derive_variant,
    unknown_references,
)
from trackalloc.scenario.tables.binary import read_input_file
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.times import format_clock, hard_time, next_day

MAX_VARIANTS = 10_000


@dataclass(frozen=True)
class Study:
    """A base scenario and its variants, one for each combination of the sweep's values.

    Each variant is paired with the name of its scenario. The scenarios are built only on demand.
    """

    base: Scenario
    variants: list[tuple[str, Variant]]

    def parameters(self, variant: Variant) -> dict[str, Any]:
        """What a variant changes, in the form in which it is stored with the results."""
        start_s, end_s = closed_span(variant.values) or (None, None)
        return {
            "base": self.base.name,
            "variant": variant.name,
            "closed_tracks": list(variant.close_tracks),
            "added_trains": [new.id for new in variant.add_trains],
            "dropped_trains": list(variant.drop_trains),
            "closure_start_s": start_s,
            "closure_end_s": end_s,
            **{key: value for key, value in variant.values.items() if key not in keys.CLOSURE_TIMES},
        }

    def build(self, name: str, variant: Variant) -> tuple[Scenario, dict[str, Any]]:
        """Builds a variant's scenario. In the parameters, `dropped_trains` lists every train that it lost."""
        scenario, dropped = derive_variant(self.base, name, variant)
        return scenario, self.parameters(variant) | {"dropped_trains": dropped}


def read_study(path: Path, overrides: Mapping[str, Any], encoding: str | None = None) -> Study:
    """Reads a study file and its base scenario. Raises `InputError` with the problems of the file.

    `overrides` are settings for the base scenario.
    """
    try:
        document = tomllib.loads(decode(read_input_file(path), str(path), Diagnostics(), encoding))
    except tomllib.TOMLDecodeError as error:
        refuse(f"not valid TOML: {error}", str(path))
    parser = _StudyParser(str(path))
    top = parser.table(document, "", keys.STUDY, "base")
    sweep = parser.table(top.get("sweep", {}), "sweep", keys.SWEEP)
    variants = [parser.variant(table, f"variant {n}") for n, table in enumerate(top.get("variant", ()), 1)]
    variants = variants or [Variant()]
    parser.check_set_once(sweep, variants, overrides)
    if sum(math.prod(map(len, _sweep_of(v, sweep).values())) for v in variants) > MAX_VARIANTS:
        parser.report("sweep", f"makes more than {MAX_VARIANTS:,} variants")
    parser.raise_problems()
    parser.check_closure_times(sweep, variants)
    parser.raise_problems()
    base = read_scenario(path.parent / top["base"], encoding=encoding, **overrides)
    for variant in variants:
        for cause in unknown_references(base, variant):
            parser.report(f"variant {variant.name!r}", cause)
    parser.raise_problems()
    return Study(base, list(_swept_variants(top.get("name", base.name), variants, sweep)))


def _swept_variants(
    stem: str, variants: list[Variant], sweep: dict[str, list[Any]]
) -> Iterator[tuple[str, Variant]]:
    """Yields each variant under each combination of the sweep's values, with the name of its scenario."""
    for variant in variants:
        own = _sweep_of(variant, sweep)
        for choice in product(*own.values()):
            values = dict(zip(own, choice, strict=True))
            name = "+".join(filter(None, [stem, variant.name, *map(_name_part, values, choice)]))
            given = {**variant.values, **values}
            yield name, replace(variant, values={key: given[k] for k in given for key in _keys_set_by(k)})


def _sweep_of(variant: Variant, sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The part of the sweep that applies to a variant. A closure's times apply only if it closes tracks."""
    return {key: sweep[key] for key in sweep if variant.close_tracks or key not in keys.CLOSURE_TIMES}


def _name_part(key: str, value: Any) -> str:
    return f"{key}={format_clock(value) if key in keys.CLOCK_VALUES else str(value).removesuffix('.0')}"


def _keys_set_by(key: str) -> tuple[str, ...]:
    """The keys that a key stands for: `window` is short for two, and any other means itself."""
    return ("max_early", "max_late") if key == "window" else (key,)


class _StudyParser:
    """Parses the tables of a study file and collects their problems. A `place` names a table in messages."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._problems: list[Problem] = []

    def report(self, place: str, cause: str) -> None:
        """Records a problem."""
        self._problems.append(Problem(f"{place}: {cause}" if place else cause, self._file))

    def raise_problems(self) -> None:
        """Raises `InputError` if any problem has been recorded."""
        if self._problems:
            raise InputError(self._problems)

    def table(
        self, table: dict[str, Any], place: str, parsers: Mapping[str, keys.Parser], *required: str
    ) -> dict[str, Any]:
        """Parses one TOML table. Reports each key that is unknown, bad, or required and absent."""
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
        """Parses one `[[variant]]` table."""
        given = self.table(table, place, keys.VARIANT, "name")
        added = enumerate(given.get("add_trains", ()), 1)
        return Variant(
            given.get("name"),
            {key: value for key, value in given.items() if key in keys.VALUES},
            tuple(given.get("close_tracks", ())),
            tuple(given.get("drop_trains", ())),
            tuple(self._train(train, f"{place}, added train {n}") for n, train in added),
            tuple(Link(**row) for row in self._added_rows(given, place, "link", keys.LINK)),
            tuple(
                Closure(row["track"], row["start"], next_day(row["end"], row["start"]))
                for row in self._added_rows(given, place, "closure", keys.CLOSURE)
            ),
        )

    def _added_rows(
        self, variant: dict[str, Any], place: str, noun: str, parsers: Mapping[str, keys.Parser]
    ) -> Iterator[dict[str, Any]]:
        """Yields the added links or closures that are complete. The first three `parsers` are required."""
        required = tuple(parsers)[:3]
        for n, table in enumerate(variant.get(f"add_{noun}s", ()), 1):
            row = self.table(table, f"{place}, added {noun} {n}", parsers, *required)
            if all(key in row for key in required):
                yield row

    def check_closure_times(self, sweep: dict[str, Any], variants: list[Variant]) -> None:
        """Checks that a closure's times come with closed tracks, and are a start with an end or a length."""
        if not any(variant.close_tracks for variant in variants):
            for key in (key for key in keys.CLOSURE_TIMES if key in sweep):
                self.report("sweep", f"{key} needs a variant with close_tracks")
        for variant in variants:
            place = f"variant {variant.name!r}"
            if not variant.close_tracks:
                for key in (key for key in keys.CLOSURE_TIMES if key in variant.values):
                    self.report(place, f"{key} needs close_tracks")
            elif given := [key for key in keys.CLOSURE_TIMES if key in variant.values or key in sweep]:
                where = "here or in the sweep"
                if "closure_start" not in given:
                    self.report(place, f"{given[0]} needs closure_start, {where}")
                elif len(given) != 2:
                    self.report(place, f"closure_start needs either closure_minutes or closure_end, {where}")

    def check_set_once(
        self, sweep: dict[str, Any], variants: list[Variant], overrides: Mapping[str, Any]
    ) -> None:
        """Checks that no value is set in two places, since the name of a variant would then mislead."""
        twice = set()
        for variant in variants:
            set_keys = [key for given in (*sweep, *variant.values, *overrides) for key in _keys_set_by(given)]
            twice |= {key for key in set_keys if set_keys.count(key) > 1}
        for key in sorted(twice):
            places = "the sweep, a variant and the command line"
            self.report("", f"{key} is set more than once; set it in only one of {places}")

    def _train(self, table: dict[str, Any], place: str) -> NewTrain:
        needed = ("train",) if "like" in table else ("train", "train_type", "stops")
        given = self.table(table, place, keys.TRAIN, *needed)
        if "stops" in given:
            stops = enumerate(given["stops"], 1)
            rows = [self.table(stop, f"{place}, stop {n}", keys.STOP, "station") for n, stop in stops]
            for row, key in product(rows, ("earliest_departure", "latest_arrival")):
                row[key] = hard_time(row.get(key), rows[0].get("departure", 0))
            _, *details = keys.STOP
            given["stops"] = tuple(Stop(row.get("station", ""), *map(row.get, details)) for row in rows)
        identity = given.pop("train", ""), given.pop("like", None), given.pop("shift_minutes", 0.0)
        return NewTrain(*identity, train_fields(given))
