"""One more train around a fixed timetable."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.analysis.fitting.answer import Fit
from trackalloc.analysis.fitting.fitter import Fitter
from trackalloc.analysis.fitting.placing import without
from trackalloc.analysis.fitting.request import Newcomer, with_request
from trackalloc.analysis.fitting.request import Request as Request
from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.api.choosing import Reference
from trackalloc.api.inputs import as_timetable, on_scenario
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.spelling import train_hint
from trackalloc.scenario.times import parse_hours
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned

PATHS, _MOST_PATHS = 3, 100


def fit(
    scenario: Scenario,
    around: "Planned | None" = None,
    *,
    train: str | None = None,
    train_type: str | None = None,
    like: str | None = None,
    origin: str | None = None,
    destination: str | None = None,
    via: Sequence[str] = (),
    hours: str | None = None,
    max_wait: float | None = None,
    paths: int = PATHS,
    repeat: bool = False,
) -> Fit:
    """The best paths for each train that the timetable lacks, each taken alone, with nothing else moved.

    `around` defaults to the requested timetable. `train` names one train. A new train is `like` one of the
    scenario, or has a `train_type`, `origin` and `destination`; it leaves in `hours`, such as "10:00-14:00".
    """
    validate(scenario)
    stops = [via] if isinstance(via, str) else via
    request = Request(
        train_type, like, origin, destination, stops, parse_hours(hours) if hours else None, max_wait
    )
    verifier, new = _prepare(scenario, request, train, paths)
    timetable = None if around is None else on_scenario(verifier.scenario, as_timetable(around))
    return _fit(verifier, timetable, new, train, paths, repeat)


def fit_files(
    path: Path,
    settings: Mapping[str, Any],
    around: Reference | None,
    request: Request,
    train: str | None,
    paths: int,
    repeat: bool,
    encoding: str | None,
) -> Fit:
    """Results bring the settings of their run, but for those in `settings`."""
    scenario = read_scenario(path, encoding=encoding, **settings)
    if around:
        scenario = around.under_its_settings(scenario, settings)
    verifier, new = _prepare(scenario, request, train, paths)
    return _fit(verifier, around.timetable(verifier) if around else None, new, train, paths, repeat)


def _prepare(
    scenario: Scenario, request: Request, name: str | None, paths: int
) -> tuple[Verifier, Newcomer | None]:
    if not isinstance(paths, int) or not 1 <= paths <= _MOST_PATHS:
        raise InputError(f"the number of paths must lie between 1 and {_MOST_PATHS}, not {paths}")
    scenario, new = with_request(scenario, request, name) if request.given else (scenario, None)
    return Verifier(scenario), new


def _fit(
    verifier: Verifier,
    fixed: Timetable | None,
    new: Newcomer | None,
    name: str | None,
    paths: int,
    repeat: bool,
) -> Fit:
    index = {train.id: i for i, train in enumerate(verifier.scenario.trains)}
    if name is not None and name not in index:
        raise InputError(
            f"scenario {verifier.scenario.name!r} has no train {name!r}{train_hint(name, index)}"
        )
    if new or name is not None:
        newcomers = [new or Newcomer(index[name or ""])]
        fixed = (
            wished_timetable(verifier.rules, newcomers[0].train)
            if fixed is None
            else without(fixed, [newcomers[0].train])
        )
    else:
        fixed = wished_timetable(verifier.rules) if fixed is None else fixed
        newcomers = list(map(Newcomer, sorted(set(index.values()) - set(fixed.train.tolist()))))
    return Fitter(verifier, fixed).fit(newcomers, paths, repeat)
