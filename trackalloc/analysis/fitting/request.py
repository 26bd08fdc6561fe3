"""Turns the options that describe a new train into a train of the scenario."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple

from trackalloc.analysis.rules import UNLIMITED
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import train_types
from trackalloc.scenario.display import listed
from trackalloc.scenario.model import MAX_MINUTES, Scenario, Stop, Train
from trackalloc.scenario.spelling import did_you_mean, find_station, name_key
from trackalloc.scenario.times import DAY_S, clock_step, whole_steps

MAX_WAIT_MINUTES = 30.0
"""The default limit on waiting. Without one, any train would fit by standing aside until the night."""


class TrainDescription(NamedTuple):
    """A new train as the options of `fit` describe it. It may leave at any time within `hours_s`.

    Stations and the train type may be given by a part of their names.
    """

    train_type: str | None = None
    like: str | None = None
    origin: str | None = None
    destination: str | None = None
    via: Sequence[str] = ()
    hours_s: tuple[int, int] | None = None
    max_wait_minutes: float | None = None

    @property
    def given(self) -> bool:
        """Whether any of the options was given."""
        return any(value not in (None, (), []) for value in self)


class TrainToFit(NamedTuple):
    """The index of a train in the scenario, and the limits on it that its windows cannot express.

    Its journey may be at most `max_excess_steps` longer than the fastest possible one.
    """

    train: int
    last_departure_s: int = UNLIMITED
    max_excess_steps: int = UNLIMITED


def with_new_train(
    scenario: Scenario, request: TrainDescription, name: str | None
) -> tuple[Scenario, TrainToFit]:
    """Adds the described train as the scenario's last one. It pays 1 for each minute of waiting."""
    ids, step_s = {train.id for train in scenario.trains}, scenario.settings.step_seconds
    if name in ids:
        raise InputError(f"the scenario has a train {name!r} already; to add a copy of it, use --like")
    numbered = (f"extra-{k}" for k in count(2))
    name = name or next(text for text in chain(["extra"], numbered) if text not in ids)
    wait = MAX_WAIT_MINUTES if request.max_wait_minutes is None else request.max_wait_minutes
    if not 0 <= wait <= MAX_MINUTES / 2:
        raise InputError(f"--max-wait must lie between 0 and {MAX_MINUTES // 2} minutes, not {wait:g}")
    start_s, end_s = request.hours_s or _whole_day(scenario)
    if end_s - start_s > DAY_S:
        raise InputError("--hours may span 24 hours at most")
    first_s, last_s = -(-start_s // step_s) * step_s, (end_s - 1) // step_s * step_s
    # The wish lies in the middle of the hours, because each side of a window has a greatest length.
    middle_s = first_s + max(0, last_s - first_s) // step_s // 2 * step_s
    template = _like(scenario, request.like, request) if request.like else _of_type(scenario, request)
    train = replace(
        template,
        id=name,
        stops=(Stop(template.stops[0].station, departure_s=middle_s), *template.stops[1:]),
        max_early_minutes=(middle_s - first_s) / 60,
        max_late_minutes=min(max(0, last_s - middle_s) / 60 + wait, MAX_MINUTES),
        penalty=0.0,
        journey_penalty=1.0,
        mandatory=False,
    )
    validate(replace(scenario, trains=(train,), links=()))
    new = TrainToFit(len(ids), last_s, whole_steps(wait, step_s))
    return replace(scenario, trains=(*scenario.trains, train)), new


def _whole_day(scenario: Scenario) -> tuple[int, int]:
    """The whole hours in which the scenario's trains leave, or the first 24 of them."""
    hours = [(train.stops[0].departure_s or 0) // 3600 for train in scenario.trains] or [0, 23]
    return 3600 * min(hours), 3600 * min(max(hours) + 1, min(hours) + 24)


def _of_type(scenario: Scenario, request: TrainDescription) -> Train:
    """A train of the requested type that calls at the requested stations."""
    if not (request.train_type and request.origin and request.destination):
        raise InputError("give the new train as --like TRAIN, or with all of --type, --from and --to")
    via = [("--via", text) for text in request.via]
    places = [("--from", request.origin), *via, ("--to", request.destination)]
    stops = tuple(Stop(find_station(text, scenario.stations, flag)) for flag, text in places)
    return Train("", _train_type(scenario, request.train_type), stops)


def _train_type(scenario: Scenario, text: str) -> str:
    """The train type that has this name, or else the only one whose name contains it."""
    known, part = sorted(train_types(scenario)), name_key(text)
    matches = [text] if text in known else [name for name in known if part and part in name_key(name)]
    if len(matches) == 1:
        return matches[0]
    hint = did_you_mean(text, known) or f"; there are {listed(known)}"
    raise InputError(f"--type: {text!r} does not match exactly one train type{hint}")


def _like(scenario: Scenario, like: str, request: TrainDescription) -> Train:
    """A copy of the train named by `like`, with its calls, run times and dwells but without its wishes."""
    trains = {train.id: train for train in scenario.trains}
    if (template := trains.get(like)) is None:
        raise InputError(f"--like: there is no train {like!r}{did_you_mean(like, trains)}")
    if request.via or request.train_type:
        raise InputError("--like takes the type and the calls from that train, so leave out --type and --via")
    calls = [stop.station for stop in template.stops]
    served = [station for station in scenario.stations if station.id in calls]
    what = f"among the calls of {like}, "
    start = calls.index(find_station(request.origin, served, f"{what}--from")) if request.origin else 0
    goal = find_station(request.destination, served, f"{what}--to") if request.destination else None
    if goal not in (None, *calls[start + 1 :]) or start == len(calls) - 1:
        raise InputError(
            f"train {like!r} does not run from {calls[start]!r} to {goal or 'a further station'!r}"
        )
    end = calls.index(goal, start + 1) if goal else len(calls) - 1
    stops = (_untimed(stop, scenario.settings.step_seconds) for stop in template.stops[start : end + 1])
    return replace(template, stops=tuple(stops))


def _untimed(stop: Stop, step_s: int) -> Stop:
    """The stop without its times of day. The dwell that its wishes implied becomes its least dwell."""
    dwell, longest = stop.min_dwell_minutes, stop.max_dwell_minutes
    if dwell is None and stop.arrival_s is not None and stop.departure_s is not None:
        steps = clock_step(stop.departure_s, step_s) - clock_step(stop.arrival_s, step_s)
        dwell = max(0, steps) * step_s / 60
        longest = None if longest is None else max(longest, dwell)
    return Stop(stop.station, None, None, dwell, stop.run_time_minutes, longest)
