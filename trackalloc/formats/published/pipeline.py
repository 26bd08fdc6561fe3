"""From what a reader found to a scenario."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.analysis.verification.violations import Violation
from trackalloc.errors import InputError, as_text
from trackalloc.formats.published.assemble import make_train, usual_run_times, with_type_headways
from trackalloc.formats.published.coupling import Couplings
from trackalloc.formats.published.grid import Timed, on_grid
from trackalloc.formats.published.links import Linker, interval_links, regular_series
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.published.stretches import chosen_parts, declared_tracks, lay_network
from trackalloc.formats.published.tracks import lay_tracks
from trackalloc.formats.published.trip import Log, Source
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.limits import MAX_ROWS
from trackalloc.scenario.model import HeadwayKey, Link, Scenario, Settings, Track
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Timetable

_SHOWN_FAULTS = 20


@dataclass(frozen=True)
class Imported:
    """`conflicts` are those of the `published` timetable under the `assumptions`."""

    scenario: Scenario
    published: Timetable
    conflicts: tuple[Violation, ...]
    assumptions: Assumptions
    log: Log


def build(source: Source, name: str, scope: Scope, assumptions: Assumptions, log: Log) -> Imported:
    """Raises `InputError` if an option fits nothing or no train is left."""
    if not source.trips:
        _refuse_empty(source, log)
    _check_train_types(assumptions, source.train_types | {trip.train_type for trip in source.trips})
    network, couplings = lay_network(source, assumptions), Couplings(source.trips if source.portions else ())
    trips = couplings.uncouple(list(chosen_parts(source, network, scope, log)), log)
    check_rows(sum(len(trip.calls) for trip in trips))
    if not (trains := on_grid(trips, assumptions.step_s, log)):
        _refuse_empty(source, log)
    _note_inferred_times(trains, log)
    series = [[train] for train in trains]
    if "intervals" not in assumptions.no_links:
        series = regular_series(trains, assumptions.step_s)
    tracks = lay_tracks(series, declared_tracks(source, network, trips, assumptions), assumptions, log)
    links = Linker(source, couplings, trains, assumptions).links(log)
    links += interval_links(series, assumptions.step_s)
    scenario = _scenario(source, name, trains, tracks, links, assumptions)
    validate(scenario)
    verifier = Verifier(scenario)
    published = wished_timetable(verifier.rules)
    return Imported(scenario, published, verifier.check(published).violations, assumptions, log)


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"the chosen trips have more than the limit of {MAX_ROWS:,} stops; "
            "choose fewer, as with --from and --to"
        )


def _scenario(
    source: Source,
    name: str,
    timed: Sequence[Timed],
    tracks: list[Track],
    links: Sequence[Link],
    assumptions: Assumptions,
) -> Scenario:
    trains = tuple(make_train(train, assumptions) for train in timed)
    run_times, headways = usual_run_times(trains, tracks), dict[HeadwayKey, float]()
    if source.headway_minutes and assumptions.headway_minutes is None:
        tracks, headways = with_type_headways(tracks, run_times, source.headway_minutes)
    used = {end for track in tracks for end in (track.from_station, track.to_station)}
    return Scenario(
        as_text(name),
        tuple(sorted({s for s in source.stations.values() if s.id in used}, key=lambda s: s.id)),
        tuple(tracks),
        trains,
        run_times,
        headways,
        Settings(step_seconds=assumptions.step_s),
        as_text(source.title),
        tuple(links),
        date=source.date,
        timezone=source.timezone,
    )


def _refuse_empty(source: Source, log: Log) -> NoReturn:
    if log.faults:
        raise InputError(list(log.faults)[:_SHOWN_FAULTS])
    reasons = "".join(f"; {reason} ({len(names):,})" for reason, names in log.left_out.items())
    if not reasons:
        raise InputError(f"{source.title} has no train to import")
    raise InputError(f"every trip of {source.date or source.title} is left out{reasons}")


def _check_train_types(assumptions: Assumptions, known: frozenset[str]) -> None:
    for flag, figures in assumptions.by_type.items():
        for name in figures.exceptions:
            if name not in known:
                hint = did_you_mean(name, sorted(known)) or f"; the types are {', '.join(sorted(known)[:30])}"
                raise InputError(f"{flag}: no train has the type {name!r}{hint}")


def _note_inferred_times(trains: Sequence[Timed], log: Log) -> None:
    kinds = Counter(call.kind for train in trains for call in train.trip.calls)
    if kinds["passing"]:
        log.notes.append(f"times inferred where a train passes a station: {kinds['passing']:,}")
    if kinds["untimed"]:
        log.notes.append(f"calls with no published time are interpolated: {kinds['untimed']:,}")
