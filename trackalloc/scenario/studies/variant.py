"""Derives a variant from a base scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any

from trackalloc.errors import InputError
from trackalloc.machine.stopping import checked
from trackalloc.scenario.checks.reach import Reach
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.links import Partners
from trackalloc.scenario.model import Closure, Link, Scenario, Settings, Stop, Train
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.studies.possession import closed_span

SETTINGS = tuple(setting.name for setting in fields(Settings))
_ADDED = "\0"  # no id holds a control character


@dataclass(frozen=True)
class NewTrain:
    """A copy of the train `like`, moved by `shift_minutes`, or a train of its own. `terms` are its fields."""

    id: str
    like: str | None = None
    shift_minutes: float = 0.0
    terms: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Variant:
    """`values` holds settings, the time of the closure, `max_early`, `max_late` and `headway_scale`."""

    name: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    close_tracks: tuple[str, ...] = ()
    drop_trains: tuple[str, ...] = ()
    add_trains: tuple[NewTrain, ...] = ()
    add_links: tuple[Link, ...] = ()
    add_closures: tuple[Closure, ...] = ()


def check_references(base: Scenario, variant: Variant) -> Iterable[str]:
    """What the variant names that the base does not have."""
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


def derive(base: Scenario, name: str, variant: Variant) -> tuple[Scenario, list[str]]:
    """The variant, and the trains that it lacks: those dropped or without a route, and their partners."""
    values, span = variant.values, closed_span(variant.values)
    settings = replace(base.settings, **{key: values[key] for key in SETTINGS if key in values})
    timed = [Closure(track, *span) for track in variant.close_tracks] if span else []
    scenario = replace(
        base, name=name, settings=settings, closures=(*base.closures, *variant.add_closures, *timed)
    )
    scenario = _with_tracks(
        scenario, set(() if span else variant.close_tracks), values.get("headway_scale", 1.0)
    )
    kept = [train for train in base.trains if train.id not in variant.drop_trains]
    windows = {f"{key}_minutes": values[key] for key in ("max_early", "max_late") if key in values}
    trains = [replace(train, **windows) for train in _with_routes(scenario, kept)]
    scenario, dropped = _with_trains(
        scenario, trains, [_build(base, new, windows) for new in variant.add_trains], variant.add_links
    )
    validate(scenario)
    return scenario, dropped


def _with_trains(
    base: Scenario, kept: list[Train], added: list[Train], new_links: tuple[Link, ...]
) -> tuple[Scenario, list[str]]:
    """An added train may take the id of a dropped one. Only new links then mean the new train."""
    new_ids = {train.id for train in added}

    def marked(train: str) -> str:
        return train + _ADDED if train in new_ids else train

    ties = [
        *base.links,
        *(
            replace(x, first_train=marked(x.first_train), second_train=marked(x.second_train))
            for x in new_links
        ),
    ]
    trains = [*((train.id, train) for train in kept), *((marked(train.id), train) for train in added)]
    gone = {train.id for train in base.trains} - {train.id for train in kept}
    partners = Partners(ties)
    lost = {other: cause for cause in sorted(gone) for other in partners.of(cause)}
    for key, train in trains:
        if key in lost and train.mandatory:
            raise InputError(
                f"the mandatory train {train.id!r} must run together with {lost[key]!r}, which this variant "
                "lacks; name it in drop_trains to do without it"
            )
    gone.update(lost)
    links = zip((*base.links, *new_links), ties, strict=True)
    scenario = replace(
        base,
        trains=tuple(train for key, train in trains if key not in gone),
        links=tuple(link for link, tie in links if gone.isdisjoint((tie.first_train, tie.second_train))),
    )
    return scenario, sorted({key.removesuffix(_ADDED) for key in gone})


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
        closures=tuple(closure for closure in base.closures if closure.track not in closed),
    )


def _with_routes(scenario: Scenario, trains: list[Train]) -> Iterable[Train]:
    """A row's own run time holds for direct tracks only; without one, the train's type must get through."""
    reach = Reach(scenario)
    for train in checked(trains):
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
    names = ("arrival_s", "departure_s", "earliest_departure_s", "latest_arrival_s")
    return replace(
        stop, **{name: time + seconds for name in names if (time := getattr(stop, name)) is not None}
    )
