"""Finds paths for one more train around a fixed timetable."""

from collections.abc import Sequence

from trackalloc.analysis.fitting.answer import Fit
from trackalloc.analysis.fitting.fitter import Fitter
from trackalloc.analysis.fitting.request import TrainDescription, TrainToFit, with_new_train
from trackalloc.analysis.fitting.room import without_trains
from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.api.inputs import FixedTimetable, TimetableLike, as_fixed
from trackalloc.api.options import one_or_more
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.spelling import did_you_mean_train
from trackalloc.scenario.times import parse_hours

_MOST_PATHS = 100


def fit(
    scenario: Scenario,
    around: TimetableLike | None = None,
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
    request = TrainDescription(train_type, like, origin, destination, one_or_more(via), hours_s, max_wait)
    return fit_around(scenario, as_fixed(around), request, train, paths, repeat)


def fit_around(
    scenario: Scenario,
    around: FixedTimetable | None,
    request: TrainDescription,
    name: str | None,
    paths: int,
    repeat: bool,
) -> Fit:
    """Fits the new or the named train into a valid scenario, or else each train that the timetable lacks."""
    if not isinstance(paths, int) or not 1 <= paths <= _MOST_PATHS:
        raise InputError(f"the number of paths must lie between 1 and {_MOST_PATHS}, not {paths}")
    scenario, train = with_new_train(scenario, request, name) if request.given else (scenario, None)
    verifier = Verifier(scenario)
    fixed = around(verifier) if around else None
    index = {known.id: i for i, known in enumerate(scenario.trains)}
    if name is not None:
        if name not in index:
            hint = did_you_mean_train(name, index)
            raise InputError(f"scenario {scenario.name!r} has no train {name!r}{hint}")
        train = train or TrainToFit(index[name])
    if fixed is None:
        fixed = wished_timetable(verifier.rules, train.train if train else None)
    elif train:
        fixed = without_trains(fixed, [train.train])
    lacking = sorted(set(index.values()) - set(fixed.train.tolist()))
    return Fitter(verifier, fixed).fit([train] if train else list(map(TrainToFit, lacking)), paths, repeat)
