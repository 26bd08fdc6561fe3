"""Derives the scenario in which a timetable's trains stay as they are."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.analysis.verification.violations import in_time_order
from trackalloc.api.inputs import as_timetable, on_scenario
from trackalloc.errors import InputError, Problem
from trackalloc.launch.plan import PlannedScenario
from trackalloc.scenario.keeping import keeping
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned

Kept = Callable[[Verifier], Timetable]
"""Gives the timetable to keep, in the verifier's scenario."""

_SHOWN_FAULTS = 10


def kept_from(timetable: "Planned | None") -> Kept | None:
    if timetable is None:
        return None
    given = as_timetable(timetable)
    return lambda verifier: on_scenario(verifier.scenario, given)


def with_kept(scenario: Scenario, kept: Kept) -> Scenario:
    """Raises `InputError` if the timetable breaks a rule that no further train could mend."""
    timetable = kept(verifier := Verifier(scenario))
    if faults := in_time_order(
        v for v in verifier.violations(timetable) if v.kind not in ("mandatory", "together")
    ):
        more = [f"and {len(faults) - _SHOWN_FAULTS:,} more"] * (len(faults) > _SHOWN_FAULTS)
        causes = (*map(str, faults[:_SHOWN_FAULTS]), *more)
        raise InputError(
            Problem(f"the timetable to keep breaks a rule of {scenario.name!r}: {cause}") for cause in causes
        )
    return keeping(timetable)


def plan_keeping(plan: list[PlannedScenario], kept: Kept) -> list[PlannedScenario]:
    def load(entry: PlannedScenario) -> tuple[Scenario, dict[str, Any]]:
        scenario, parameters = entry.load()
        return with_kept(scenario, kept), parameters

    return [replace(entry, load=partial(load, entry)) for entry in plan]
