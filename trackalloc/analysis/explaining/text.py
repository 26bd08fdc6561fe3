"""An explanation in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from trackalloc.analysis.verification.violations import Violation
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.links import link_name
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.analysis.explaining.explain import Explanation, Option

_LISTED = 5
_WHY_NOT = {
    "buffer": "The timetable keeps that room {use}: taking it would {changes}.",
    "unprofitable": "Nothing is to be gained by it: it would {changes}.",
    "unexplained": "Taking it would {changes}. The search has missed this; let it run for longer.",
}


def paragraphs(found: "Explanation") -> Iterator[str]:
    train, actual, requested, other = found.train, found.actual, found.requested, found.alternative
    if found.reason == "cancelled":
        yield f"Train {train} is cancelled in this variant: it is {found.barred_by[0]}."
        return
    if found.reason == "kept" and actual:
        yield f"Train {train} is kept as the timetable given to --keep has it, {_times(actual)}."
        return
    if requested is None or found.reason == "impossible":
        yield f"Train {train} is rejected: {no_path(found.barred_by)}."
        return
    yield _outcome(train, actual, requested)
    if requested.conflicts:
        yield "\n".join(("As requested it is blocked by:", *blockers(train, requested.conflicts)))
    if found.partners:
        lines = (f"  {partner.train}, by {link_name(partner.link)}" for partner in found.partners)
        yield "\n".join(("It can only run together with:", *lines))
    if found.reason == "together":
        yield from _partners_faults(found)
    elif other is None:
        if found.reason == "blocked":
            yield "With the other trains as they are, no free path is better for it."
    elif other.conflicts:
        yield "With the other trains as they are, no path within its windows is free."
        if other.legs != requested.legs:
            title = f"The least blocked one, {_times(other)}, is blocked by:"
            yield "\n".join((title, *blockers(train, other.conflicts)))
    else:
        path = "Its requested path" if other.legs == requested.legs else f"A path {_times(other)}"
        also = ", and so is one for each of those trains; the figures are for all" if found.partners else ""
        yield f"{path} is free{also}.\n{_why_not(found, other)}"
        if found.reason == "buffer" and other.squeezed:
            shortened = "spare time to other trains" if found.measure == "delay" else "buffers"
            yield "\n".join((f"It would shorten the {shortened} to:", *_squeezes(other)))


def _why_not(found: "Explanation", free: "Option") -> str:
    use, change = "as buffer", f"robustness by {figure(free.robustness_change, '+')}"
    if found.measure == "delay":
        use, change = "against delays", f"expected lateness by {figure(0 - free.robustness_change, '+')} min"
    changes = f"change profit by {figure(free.profit_change, '+')} and {change}"
    return _WHY_NOT[found.reason].format(use=use, changes=changes)


def no_path(barred_by: tuple[str, ...]) -> str:
    if barred_by:
        return f"every path within its windows is barred by {' and '.join(barred_by)}"
    return "even on empty tracks it has no path within its windows"


def _partners_faults(found: "Explanation") -> Iterator[str]:
    for train, _, best, barred_by in found.partners:
        if best is None:
            yield f"It has a free path itself, but {train} can never run: {no_path(barred_by)}."
            return
        if best.conflicts:
            title = (
                f"It has a free path itself, but {train} has none. The least blocked, {_times(best)}, meets:"
            )
            yield "\n".join((title, *blockers(train, best.conflicts)))
            return
    assert found.alternative
    title = "Each has a free path alone. But with this train on its best, the others meet:"
    yield "\n".join((title, *(f"  {conflict}" for conflict in found.alternative.conflicts[:_LISTED])))


def _outcome(train: str, actual: "Option | None", requested: "Option") -> str:
    if actual is None:
        return f"Train {train} is rejected. It asks to run {_times(requested)}."
    usual = {leg.track for leg in requested.legs}
    detour = ", ".join(leg.track for leg in actual.legs if leg.track not in usual)
    rerouted = f"\nIt is rerouted over {detour}." if detour else ""
    if (longer := actual.excess_journey_minutes - requested.excess_journey_minutes) > 0:
        rerouted += f"\nIts journey takes {figure(longer)} min longer than requested."
    if actual.missed_minutes > requested.missed_minutes:
        return (
            f"Train {train} is moved, and misses its wishes by {figure(actual.missed_minutes)} min in all.\n"
            f"  requested: {_times(requested)}\n  scheduled: {_times(actual)}{rerouted}"
        )
    how = (
        "as close to its wishes as it could on empty tracks"
        if actual.missed_minutes
        else "at the times requested"
    )
    return f"Train {train} runs {how}, {_times(actual)}.{rerouted}"


def _times(option: "Option") -> str:
    first, last = option.legs[0], option.legs[-1]
    leaves, arrives = format_clock(first.departure_s), format_clock(last.arrival_s)
    return f"from {first.from_station} at {leaves} to {last.to_station} at {arrives}"


def blockers(train: str, conflicts: Iterable[Violation]) -> Iterator[str]:
    """The first conflict with each train, link and closure in full, and how far the rest reach."""
    grouped = defaultdict(list)
    for conflict in conflicts:
        names = ", ".join(name for name in conflict.trains if name != train)
        grouped[names or conflict.kind, conflict.link, conflict.closure].append(conflict)
    for (names, *_), (first, *rest) in grouped.items():
        yield f"  {names}: {first}"
        if rest:
            place = f"on track {rest[-1].track}" if rest[-1].track else f"at {rest[-1].station}"
            until = format_clock(rest[-1].time_s or 0)
            yield f"    and {count(len(rest), 'more conflict')}, the last at {until} {place}"


def _squeezes(option: "Option") -> Iterator[str]:
    for train, track, ahead, time_s, minutes, now in option.squeezed[:_LISTED]:
        place = f"{'ahead of' if ahead else 'behind'} it on track {track} at {format_clock(time_s)}"
        yield f"  {train}, {place}: {figure(minutes)} min" + (
            "" if now is None else f" instead of {figure(now)}"
        )
