"""Derives a variant from a base scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any

from trackalloc.errors import InputError
from trackalloc.scenario.model import Scenario, Settings, Stop, Train
from trackalloc.scenario.reach import Reach
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.validate import validate

SETTINGS = tuple(setting.name for setting in fields(Settings))


@dataclass(frozen=True)
class NewTrain:
    """A copy of the train `like`, moved by `shift_minutes`, or a train of its own. `terms` are its fields."""

    id: str
    like: str | None = None
    shift_minutes: float = 0.0
    terms: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Variant:
    """`values` holds settings and any of `max_early`, `max_late` and `headway_scale`."""

    name: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    close_tracks: tuple[str, ...] = ()
    drop_trains: tuple[str, ...] = ()
    add_trains: tuple[NewTrain, ...] = ()


def check_references(base: Scenario, variant: Variant) -> Iterable[str]:
    """What the variant names that the base does not have."""
    tracks, trains = {track.id for track in base.tracks}, {train.id for train in base.trains}
    copied = [new.like for new in variant.add_trains if new.like is not None]
    for kind, names, known in (
        ("track", variant.close_tracks, tracks),
        ("train", [*variant.drop_trains, *copied], trains),
    ):
        for name in names:
            if name not in known:
                yield f"{base.name} has no {kind} {name!r}{did_you_mean(name, sorted(known))}"


def derive(base: Scenario, name: str, variant: Variant) -> tuple[Scenario, list[str]]:
    """The variant, and the trains that it lacks: those dropped, and those that closures leave no route."""
    values = variant.values
    settings = replace(base.settings, **{key: values[key] for key in SETTINGS if key in values})
    scenario = _with_tracks(base, set(variant.close_tracks), values.get("headway_scale", 1.0))
    kept = [train for train in base.trains if train.id not in variant.drop_trains]
    windows = {f"{key}_minutes": values[key] for key in ("max_early", "max_late") if key in values}
    trains = [replace(train, **windows) for train in _with_routes(scenario, kept)]
    dropped = sorted({train.id for train in base.trains} - {train.id for train in trains})
    trains += [_build(base, new, windows) for new in variant.add_trains]
    scenario = replace(scenario, name=name, settings=settings, trains=tuple(trains))
    validate(scenario)
    return scenario, dropped


def _with_tracks(base: Scenario, closed: set[str], scale: float) -> Scenario:
    tracks = (
        track
        if track.headway_minutes is None
        else replace(track, headway_minutes=track.headway_minutes * scale)
        for track in base.tracks
        if track.id not in closed
    )
    return replace(
        base,
        tracks=tuple(tracks),
        run_times={key: minutes for key, minutes in base.run_times.items() if key[0] not in closed},
        headways={key: minutes * scale for key, minutes in base.headways.items() if key.track not in closed},
    )


def _with_routes(scenario: Scenario, trains: list[Train]) -> Iterable[Train]:
    """A row's own run time holds for direct tracks only; without one, the train's type must get through."""
    reach = Reach(scenario)
    for train in trains:
        stops = [train.stops[0]]
        for before, stop in pairwise(train.stops):
            if stop.run_time_minutes is not None and reach.direct_tracks(before.station, stop.station):
                stops.append(stop)
            elif reach.connects(before.station, stop.station, train.train_type):
                stops.append(replace(stop, run_time_minutes=None))
            elif train.mandatory:
                raise InputError(
                    f"the closed tracks leave the mandatory train {train.id!r} no route from "
                    f"{before.station!r} to {stop.station!r}; name it in drop_trains to do without it"
                )
            else:
                break
        else:
            yield replace(train, stops=tuple(stops))


def _build(base: Scenario, new: NewTrain, windows: dict[str, Any]) -> Train:
    model = next((train for train in base.trains if train.id == new.like), Train("", "", ()))
    train = replace(model, id=new.id, **{**windows, **new.terms})
    return replace(train, stops=tuple(_shifted(stop, round(60 * new.shift_minutes)) for stop in train.stops))


def _shifted(stop: Stop, seconds: int) -> Stop:
    arrival, departure = (
        None if time is None else time + seconds for time in (stop.arrival_s, stop.departure_s)
    )
    return replace(stop, arrival_s=arrival, departure_s=departure)
