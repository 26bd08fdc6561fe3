"""Finds paths for one more train around a fixed timetable."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.analysis.fitting.answer import Fit
from trackalloc.analysis.fitting.fitter import Fitter
from trackalloc.analysis.fitting.request import TrainDescription as Request
from trackalloc.analysis.fitting.request import TrainToFit, with_new_train
from trackalloc.analysis.fitting.room import without_trains
from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.api.inputs import TimetableSource, as_timetable, on_scenario
from trackalloc.api.options import one_or_more
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.spelling import did_you_mean_train
from trackalloc.scenario.times import parse_hours
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.api.inputs import TimetableLike

_MOST_PATHS = 100


def fit(
    scenario: Scenario,
    around: "TimetableLike | None" = None,
    *,
    train: str | None = None,
    train_type: str | None = None,
    like: str | None = None,
    origin: str | None = None,
    destination: str | None = None,
    via: Sequence[str] = (),
    hours: str | None = None,
    max_wait: float | None = None,
    paths: int = 3,
    repeat: bool = False,
) -> Fit:
    """Finds the best paths for one more train, with no other train moved.

    By default it tries each train that the timetable lacks, one at a time. To try a new train, give `like`,
    or give `train_type`, `origin` and `destination`.

    Args:
        scenario: The network, its rules and its trains.
        around: The timetable to hold fixed. The default is the requested timetable.
        train: The id of the only train to try, or the name for a new train.
        train_type: The type of a new train that runs nonstop.
        like: The id of a train whose calls and run times the new train copies.
        origin: The station at which the new train starts.
        destination: The station at which the new train ends.
        via: Stations that a new train of `train_type` must pass, in order.
        hours: When the new train may leave, such as "10:00-14:00". The default is all day.
        max_wait: The most minutes by which waiting may lengthen its journey. The default is 30.
        paths: How many paths to look for.
        repeat: Whether also to count how many such trains fit at once.
    """
    validate(scenario)
    hours_s = parse_hours(hours) if hours else None
    request = Request(train_type, like, origin, destination, one_or_more(via), hours_s, max_wait)
    verifier, new = _prepare(scenario, request, train, paths)
    timetable = None if around is None else on_scenario(verifier.scenario, as_timetable(around))
    return _fit(verifier, timetable, new, train, paths, repeat)


def fit_files(
    path: Path,
    settings: Mapping[str, Any],
    around: TimetableSource | None,
    request: Request,
    train: str | None,
    paths: int,
    repeat: bool,
    encoding: str | None,
) -> Fit:
    """Does `fit` for a scenario on disk. Results bring their run's settings, except those in `settings`."""
    scenario = read_scenario(path, encoding=encoding, **settings)
    if around:
        scenario = around.with_run_settings(scenario, settings)
    verifier, new = _prepare(scenario, request, train, paths)
    return _fit(verifier, around.timetable(verifier) if around else None, new, train, paths, repeat)


def _prepare(
    scenario: Scenario, request: Request, name: str | None, paths: int
) -> tuple[Verifier, TrainToFit | None]:
    """Checks the request, and returns the verifier of the scenario with the new train, if there is one."""
    if not isinstance(paths, int) or not 1 <= paths <= _MOST_PATHS:
        raise InputError(f"the number of paths must lie between 1 and {_MOST_PATHS}, not {paths}")
    scenario, new = with_new_train(scenario, request, name) if request.given else (scenario, None)
    return Verifier(scenario), new


def _fit(
    verifier: Verifier,
    fixed: Timetable | None,
    new: TrainToFit | None,
    name: str | None,
    paths: int,
    repeat: bool,
) -> Fit:
    """Fits the new or the named train, or else each train that the fixed timetable lacks."""
    index = {train.id: i for i, train in enumerate(verifier.scenario.trains)}
    if name is not None and name not in index:
        raise InputError(
            f"scenario {verifier.scenario.name!r} has no train {name!r}{did_you_mean_train(name, index)}"
        )
    if name is not None and new is None:
        new = TrainToFit(index[name])
    if new:
        trains = [new]
        fixed = (
            wished_timetable(verifier.rules, new.train)
            if fixed is None
            else without_trains(fixed, [new.train])
        )
    else:
        fixed = wished_timetable(verifier.rules) if fixed is None else fixed
        trains = list(map(TrainToFit, sorted(set(index.values()) - set(fixed.train.tolist()))))
    return Fitter(verifier, fixed).fit(trains, paths, repeat)
