"""Derives the scenario of one variant from the base scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import compress, pairwise
from typing import Any

from trackalloc.errors import InputError
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.links import TogetherPartners
from trackalloc.scenario.model import Closure, Link, Scenario, Settings, Stop, Train
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.station_graph import StationGraph
from trackalloc.scenario.times import next_day

_SETTING_NAMES = tuple(setting.name for setting in fields(Settings))
# Appended to the id of an added train, to tell it from a dropped one. No id holds this character.
_ADDED_MARK = "\0"


@dataclass(frozen=True)
class NewTrain:
    """A train that a variant adds. With `like`, it is a copy of that train of the base scenario.

    `train_fields` sets fields of `Train`, and `shift_minutes` then moves all its clock times.
    """

    id: str
    like: str | None = None
    shift_minutes: float = 0.0
    train_fields: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Variant:
    """The changes that one variant makes to the base scenario.

    `values` holds the keys that a sweep can also set: the settings, `max_early`, `max_late`, `headway_scale`
    and the times at which `close_tracks` are closed. Without such times, those tracks are removed.
    """

    name: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    close_tracks: tuple[str, ...] = ()
    drop_trains: tuple[str, ...] = ()
    add_trains: tuple[NewTrain, ...] = ()
    add_links: tuple[Link, ...] = ()
    add_closures: tuple[Closure, ...] = ()


def closed_span(values: Mapping[str, Any]) -> tuple[int, int] | None:
    """When a variant's tracks close and open again, in seconds since midnight. None if it gives no times."""
    if (start_s := values.get("closure_start")) is None:
        return None
    if "closure_end" in values:
        return start_s, next_day(values["closure_end"], start_s)
    return start_s, start_s + round(60 * values["closure_minutes"])


def unknown_references(base: Scenario, variant: Variant) -> Iterable[str]:
    """Yields a cause for each track or train that the variant names and the base scenario lacks."""
    tracks, trains = {track.id for track in base.tracks}, {train.id for train in base.trains}
    copied = [new.like for new in variant.add_trains if new.like is not None]
    linked = [name for link in variant.add_links for name in (link.first_train, link.second_train)]
    for kind, names, known in (
        ("track", [*variant.close_tracks, *(closure.track for closure in variant.add_closures)], tracks),
        ("train", [*variant.drop_trains, *copied], trains),
        ("train", linked, trains | {new.id for new in variant.add_trains}),
    ):
        for name in names:
            if name not in known:
                yield f"{base.name} has no {kind} {name!r}{did_you_mean(name, sorted(known))}"


def derive_variant(base: Scenario, name: str, variant: Variant) -> tuple[Scenario, list[str]]:
    """Builds and validates a variant's scenario, and lists the trains that it has lost.

    These are the trains that it drops, those left without a route, and the `together` partners of both.
    """
    values, span = variant.values, closed_span(variant.values)
    settings = replace(base.settings, **{key: values[key] for key in _SETTING_NAMES if key in values})
    timed = [Closure(track, *span) for track in variant.close_tracks] if span else []
    closures = (*base.closures, *variant.add_closures, *timed)
    scenario = replace(base, name=name, settings=settings, closures=closures)
    removed = set(() if span else variant.close_tracks)
    scenario = _with_tracks(scenario, removed, values.get("headway_scale", 1.0))
    kept = [train for train in base.trains if train.id not in variant.drop_trains]
    windows = {f"{key}_minutes": values[key] for key in ("max_early", "max_late") if key in values}
    trains = [replace(train, **windows) for train in _with_routes(scenario, kept)]
    added = [_added_train(base, new, windows) for new in variant.add_trains]
    scenario, dropped = _with_trains(scenario, trains, added, variant.add_links)
    validate(scenario)
    return scenario, dropped


def _with_trains(
    base: Scenario, kept: list[Train], added: list[Train], new_links: tuple[Link, ...]
) -> tuple[Scenario, list[str]]:
    """Sets the trains and the links. The partners of a missing train are removed too.

    An added train may take the id of a dropped one. Only the new links then refer to the new train.
    """
    new_ids = {train.id for train in added}

    def marked(train: str) -> str:
        return train + _ADDED_MARK if train in new_ids else train

    def with_marks(link: Link) -> Link:
        return replace(link, first_train=marked(link.first_train), second_train=marked(link.second_train))

    marked_links = [*base.links, *map(with_marks, new_links)]
    trains = [*((train.id, train) for train in kept), *((marked(train.id), train) for train in added)]
    gone = {train.id for train in base.trains} - {train.id for train in kept}
    partners = TogetherPartners(marked_links)
    lost = {other: cause for cause in sorted(gone) for other in partners.of(cause)}
    for key, train in trains:
        if key in lost and train.mandatory:
            raise InputError(
                f"the mandatory train {train.id!r} must run together with {lost[key]!r}, which this variant "
                f"lacks; to cancel {train.id!r}, add it to drop_trains"
            )
    gone.update(lost)
    stays = (gone.isdisjoint((link.first_train, link.second_train)) for link in marked_links)
    scenario = replace(
        base,
        trains=tuple(train for key, train in trains if key not in gone),
        links=tuple(compress((*base.links, *new_links), stays)),
    )
    return scenario, sorted({key.removesuffix(_ADDED_MARK) for key in gone})


def _with_tracks(base: Scenario, closed: set[str], scale: float) -> Scenario:
    """Removes the `closed` tracks, and multiplies all headways by `scale`."""
    tracks = [track for track in base.tracks if track.id not in closed]
    for j, track in enumerate(tracks):
        if track.headway_minutes is not None:
            tracks[j] = replace(track, headway_minutes=track.headway_minutes * scale)
    return replace(
        base,
        tracks=tuple(tracks),
        run_times={key: minutes for key, minutes in base.run_times.items() if key[0] not in closed},
        headways={key: minutes * scale for key, minutes in base.headways.items() if key.track not in closed},
        closures=tuple(closure for closure in base.closures if closure.track not in closed),
    )


def _with_routes(scenario: Scenario, trains: list[Train]) -> Iterable[Train]:
    """Yields the trains that still have a route. Raises `InputError` if a mandatory train has none.

    A stop's own run time holds only on a direct track. If none is left, the run times of the type apply.
    """
    graph = StationGraph(scenario)
    for train in stoppable(trains):
        stops = [train.stops[0]]
        for before, stop in pairwise(train.stops):
            if stop.run_time_minutes is not None and graph.direct_tracks(before.station, stop.station):
                stops.append(stop)
            elif graph.connects(before.station, stop.station, train.train_type):
                stops.append(replace(stop, run_time_minutes=None))
            elif train.mandatory:
                raise InputError(
                    f"the closed tracks leave the mandatory train {train.id!r} no route from "
                    f"{before.station!r} to {stop.station!r}; to cancel the train, add it to drop_trains"
                )
            else:
                break
        else:
            yield replace(train, stops=tuple(stops))


def _added_train(base: Scenario, new: NewTrain, windows: dict[str, Any]) -> Train:
    original = next((train for train in base.trains if train.id == new.like), Train("", "", ()))
    train = replace(original, id=new.id, **{**windows, **new.train_fields})
    return replace(train, stops=tuple(_shifted(stop, round(60 * new.shift_minutes)) for stop in train.stops))


def _shifted(stop: Stop, seconds: int) -> Stop:
    names = ("arrival_s", "departure_s", "earliest_departure_s", "latest_arrival_s")
    times = {name: time + seconds for name in names if (time := getattr(stop, name)) is not None}
    return replace(stop, **times)
