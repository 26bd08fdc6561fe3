"""What `explain` finds for one train, and its text."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from trackalloc.analysis.paths.blockers import Neighbour, blocker_lines, describe_journey, describe_no_path
from trackalloc.analysis.verification.violations import Violation
from trackalloc.scenario.display import Tabular, arrow_table, figure
from trackalloc.scenario.links import link_name
from trackalloc.scenario.model import Link
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import LEG_COLUMNS, Leg

if TYPE_CHECKING:
    import pyarrow as pa

Reason = Literal[
    "none", "impossible", "blocked", "together", "buffer", "unprofitable", "unexplained", "cancelled", "kept"
]

_MOST_LISTED = 5
_WHY_NOT_TAKEN = {
    "buffer": "The timetable leaves that path unused {use}. Taking it would {changes}.",
    "unprofitable": "That path gains nothing. Taking it would {changes}.",
    "unexplained": "Taking it would {changes}. The search has missed this gain, so give it more time.",
}


@dataclass(frozen=True)
class Option:
    """One path for the train, and what would follow from putting it into the timetable.

    `squeezed` has each train to which the buffer would shrink, at the place where it would be least.
    """

    legs: tuple[Leg, ...]
    missed_minutes: float
    conflicts: tuple[Violation, ...]
    profit_change: float
    robustness_change: float
    squeezed: tuple[Neighbour, ...]
    excess_journey_minutes: float


class Partner(NamedTuple):
    """A rejected train that must run together with the explained one, because of `link`.

    The link binds it to that train directly or through another partner. `best` is the partner's best path if
    it alone were added. Where it cannot run even on empty tracks, `best` is None and `barred_by` says why.
    """

    train: str
    link: Link
    best: Option | None
    barred_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Explanation(Tabular):
    """Why one train runs as it does in a timetable, or does not run.

    `actual` is the train's path, and `requested` is its best path if all tracks were empty and open.
    `alternative` is the free path nearest to its wishes, if that is better than the actual one. For a
    rejected train with no free path, it is the path with the fewest conflicts. If the train and its
    `partners` each have a free path, the alternative's conflicts and changes are those of adding them all,
    one after the other.
    """

    train: str
    reason: Reason
    actual: Option | None
    requested: Option | None
    alternative: Option | None = None
    barred_by: tuple[str, ...] = ()
    partners: tuple[Partner, ...] = ()
    measure: str = "buffer"

    def to_table(self) -> "pa.Table":
        """A row for each leg of the three paths."""
        options = ((name, getattr(self, name)) for name in ("actual", "requested", "alternative"))
        rows = ({"path": name, **leg._asdict()} for name, option in options if option for leg in option.legs)
        return arrow_table(rows, path="string", **LEG_COLUMNS)

    def __str__(self) -> str:
        return "\n\n".join(_paragraphs(self))


def _paragraphs(found: Explanation) -> Iterator[str]:
    train, actual, requested = found.train, found.actual, found.requested
    if found.reason == "cancelled":
        yield f"Train {train} is cancelled in this variant: it is {found.barred_by[0]}."
    elif found.reason == "kept" and actual:
        journey = describe_journey(actual.legs)
        yield f"Train {train} is kept on its path in the timetable given to --keep, {journey}."
    elif requested is None or found.reason == "impossible":
        yield f"Train {train} is rejected: {describe_no_path(found.barred_by)}."
    else:
        yield _outcome(train, actual, requested)
        if requested.conflicts:
            yield "\n".join(("Its requested path is blocked by:", *blocker_lines(train, requested.conflicts)))
        if found.partners:
            lines = (f"  {partner.train}, by {link_name(partner.link)}" for partner in found.partners)
            yield "\n".join(("It can only run together with:", *lines))
        yield from [_partner_problem(found)] if found.reason == "together" else _alternative(found, requested)


def _outcome(train: str, actual: Option | None, requested: Option) -> str:
    asked = describe_journey(requested.legs)
    if actual is None:
        return f"Train {train} is rejected. It asks to run {asked}."
    usual, given = {leg.track for leg in requested.legs}, describe_journey(actual.legs)
    detour = ", ".join(leg.track for leg in actual.legs if leg.track not in usual)
    remarks = f"\nIt is rerouted over {detour}." if detour else ""
    if (longer := actual.excess_journey_minutes - requested.excess_journey_minutes) > 0:
        remarks += f"\nIts journey takes {figure(longer)} min longer than requested."
    if actual.missed_minutes > requested.missed_minutes:
        return (
            f"Train {train} is moved, and misses its wishes by {figure(actual.missed_minutes)} min in all.\n"
            f"  requested: {asked}\n  scheduled: {given}{remarks}"
        )
    if actual.missed_minutes:
        return f"Train {train} runs as close to its wishes as it could on empty tracks, {given}.{remarks}"
    return f"Train {train} runs at the times requested, {given}.{remarks}"


def _alternative(found: Explanation, requested: Option) -> Iterator[str]:
    """The paragraphs on whether the train has a better path, and why it does not take it."""
    other = found.alternative
    if other is None:
        if found.reason == "blocked":
            yield "With the other trains as they are, it has no better path that is free."
        return
    journey = describe_journey(other.legs)
    if other.conflicts:
        yield "With the other trains as they are, no path within its windows is free."
        if other.legs != requested.legs:
            title = f"The path with the fewest conflicts runs {journey}, and is blocked by:"
            yield "\n".join((title, *blocker_lines(found.train, other.conflicts)))
    else:
        path = "Its requested path" if other.legs == requested.legs else f"A path {journey}"
        also = ", and so is one for each of those trains. The figures below cover them all"
        yield f"{path} is free{also if found.partners else ''}.\n{_why_not_taken(found, other)}"
        if found.reason == "buffer" and other.squeezed:
            shortened = "spare time" if found.measure == "delay" else "buffers"
            lines = map(_neighbour_line, other.squeezed[:_MOST_LISTED])
            yield "\n".join((f"It would shorten the {shortened} to these trains:", *lines))


def _why_not_taken(found: Explanation, free: Option) -> str:
    use, change = "as a buffer", f"robustness by {figure(free.robustness_change, '+')}"
    if found.measure == "delay":
        use, change = "to absorb delays", f"expected lateness by {figure(-free.robustness_change, '+')} min"
    changes = f"change profit by {figure(free.profit_change, '+')} and {change}"
    return _WHY_NOT_TAKEN[found.reason].format(use=use, changes=changes)


def _partner_problem(found: Explanation) -> str:
    """The paragraph on why the trains that must run with this one cannot."""
    for train, _, best, barred_by in found.partners:
        if best is None:
            return f"It has a free path itself, but {train} can never run: {describe_no_path(barred_by)}."
        if best.conflicts:
            title = (
                f"It has a free path itself, but {train} has none.\n"
                f"The least blocked path of {train} runs {describe_journey(best.legs)}, and is blocked by:"
            )
            return "\n".join((title, *blocker_lines(train, best.conflicts)))
    assert found.alternative
    title = "Each of these trains has a free path, but adding them one after the other breaks these rules:"
    return "\n".join((title, *(f"  {conflict}" for conflict in found.alternative.conflicts[:_MOST_LISTED])))


def _neighbour_line(other: Neighbour) -> str:
    side = "ahead of" if other.ahead else "behind"
    place = f"{side} it on track {other.track} at {format_clock(other.time_s)}"
    now = "" if other.now_minutes is None else f" instead of {figure(other.now_minutes)}"
    return f"  {other.train}, {place}: {figure(other.buffer_minutes)} min{now}"
