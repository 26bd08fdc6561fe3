"""Tells the user what to change when time has run out without a timetable. It does not load the solver."""

from trackalloc.graphs.size import shrink_advice
from trackalloc.scenario.display import count
from trackalloc.scenario.model import Scenario

MORE_TIME = "raise --time-limit"
WHILE_READING = f"time ran out while the input was being read; {MORE_TIME}"


def while_building(scenario: Scenario) -> str:
    """Returns the advice for a scenario whose graphs were not built in time."""
    cause = "time ran out while its routes and graphs were being built"
    return f"{cause}; {MORE_TIME}, or {shrink_advice(scenario)}"


def while_searching(
    scenario: Scenario, concluded: bool, constrained: bool = False, counted: bool = False
) -> str:
    """Returns the advice for a search that found no timetable.

    `concluded` says that the search came to its own end and was not cut off. `constrained` says that the cell
    has an epsilon, and `counted` that the search ran under a work limit.
    """
    more = "raise --work-limit" if counted and concluded else MORE_TIME
    mandatory = sum(train.mandatory for train in scenario.trains)
    if constrained:
        return f"none was found that reaches the least profit or robustness; ask for less, or {more}"
    if mandatory and concluded:
        return (
            f"no way was found to run the {count(mandatory, 'mandatory train')}, nor was it ruled out;"
            f" make fewer mandatory, widen their max_early and max_late, or {more}"
        )
    return f"time ran out in the first search; {more}, or {shrink_advice(scenario)}"
