"""Runs the steps that make a scenario from a published timetable."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.analysis.verification.violations import Violation
from trackalloc.errors import InputError
from trackalloc.formats.published.assemble import assemble_scenario
from trackalloc.formats.published.links import LinkBuilder, interval_links, regular_series
from trackalloc.formats.published.named_lines import declared_tracks, infer_network, trips_in_scope
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.published.portions import CoupledPortions
from trackalloc.formats.published.rounding import TripInSteps, round_all_to_steps
from trackalloc.formats.published.tracks import make_tracks
from trackalloc.formats.published.trip import ImportLog, PublishedTimetable
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables.sheet import MAX_ROWS
from trackalloc.scenario.timetable import Timetable

_SHOWN_FAULTS = 20


@dataclass(frozen=True)
class Imported:
    """The result of an import. `conflicts` are the rules that the `published` timetable breaks."""

    scenario: Scenario
    published: Timetable
    conflicts: tuple[Violation, ...]
    assumptions: Assumptions
    log: ImportLog


def build_scenario(
    source: PublishedTimetable, name: str, scope: Scope, assumptions: Assumptions, log: ImportLog
) -> Imported:
    """Makes a scenario called `name` from the trips that lie within the scope.

    Raises `InputError` if an option names something that the timetable lacks, or if no train is left.
    """
    if not source.trips:
        _refuse_empty(source, log)
    _check_train_types(assumptions, source.train_types | {trip.train_type for trip in source.trips})

    network = infer_network(source, assumptions)
    portions = CoupledPortions(source.trips if source.has_portions else ())
    trips = portions.uncouple(list(trips_in_scope(source, network, scope, log)), log)
    check_call_count(sum(len(trip.calls) for trip in trips))
    if not (trains := round_all_to_steps(trips, assumptions.step_s, log)):
        _refuse_empty(source, log)
    _note_inferred_times(trains, log)

    series = [[train] for train in trains]
    if "intervals" not in assumptions.no_links:
        series = regular_series(trains, assumptions.step_s)
    tracks = make_tracks(series, declared_tracks(source, network, trips, assumptions), assumptions, log)
    links = LinkBuilder(source, portions, trains, assumptions).links(log)
    links += interval_links(series, assumptions.step_s)

    scenario = assemble_scenario(source, name, trains, tracks, links, assumptions)
    validate(scenario)
    verifier = Verifier(scenario)
    published = wished_timetable(verifier.rules)
    return Imported(scenario, published, verifier.check(published).violations, assumptions, log)


def check_call_count(calls: int) -> None:
    """Refuses an import that has more calls than a scenario may have."""
    if calls > MAX_ROWS:
        raise InputError(
            f"the chosen trips have more than the limit of {MAX_ROWS:,} stops; "
            "choose fewer trips, for example with --from and --to"
        )


def _refuse_empty(source: PublishedTimetable, log: ImportLog) -> NoReturn:
    if log.faults:
        raise InputError(list(log.faults)[:_SHOWN_FAULTS])
    reasons = "".join(f"; {reason} ({len(names):,})" for reason, names in log.left_out.items())
    if not reasons:
        raise InputError(f"{source.title} has no train to import")
    raise InputError(f"every trip of {source.date or source.title} is left out{reasons}")


def _check_train_types(assumptions: Assumptions, known: frozenset[str]) -> None:
    for flag, figures, _ in assumptions.by_type:
        for name in figures.exceptions:
            if name not in known:
                hint = did_you_mean(name, sorted(known)) or f"; the types are {', '.join(sorted(known)[:30])}"
                raise InputError(f"{flag}: no train has the type {name!r}{hint}")


def _note_inferred_times(trains: Sequence[TripInSteps], log: ImportLog) -> None:
    kinds = Counter(call.kind for train in trains for call in train.trip.calls)
    if kinds["passing"]:
        log.notes.append(f"passing times inferred where a train does not stop: {kinds['passing']:,}")
    if kinds["untimed"]:
        log.notes.append(f"times interpolated for calls that have no published time: {kinds['untimed']:,}")
