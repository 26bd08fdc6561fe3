"""Estimates the time and memory that a scenario takes beside solving. They limit how many points are kept."""

import math
from typing import NamedTuple

# Measured on a day of 8,245 trains and on a grid with 100 routes a train, on the benchmark machine.
_TASK_SECONDS_PER_RUN, _TASK_SECONDS_PER_PAIR = 1e-5, 2e-7
_VERIFY_SECONDS_PER_LEG, _STORE_SECONDS_PER_LEG = 1e-6, 2e-6
_PRICE_SECONDS_PER_SLOT = 1e-6
_STORE_BYTES_PER_LEG = 400
"""The memory for one row of `timetables` while the table is held, extended and written."""


class SaveBudget(NamedTuple):
    """The time and memory that one save of a scenario may take.

    If `repeatable`, no measured time or memory may change a result.
    """

    seconds: float = math.inf
    bytes: float = math.inf
    repeatable: bool = False


REPEATABLE_SAVE_BUDGET = SaveBudget(bytes=4e9, repeatable=True)
"""The budget under a work limit: a quarter of the memory that a driver can be expected to have."""


class Overheads:
    """Estimates of what one scenario costs beside solving.

    `overrun_seconds` is the time that a task takes to set up and to sum up, which no limit shortens.
    """

    def __init__(self, legs: int, runs: int, pairs: int, listed_slots: int, budget: SaveBudget) -> None:
        self._legs, self._budget = max(legs, 1), budget
        self._verify_seconds = _VERIFY_SECONDS_PER_LEG * legs
        self.overrun_seconds = _TASK_SECONDS_PER_RUN * runs + _TASK_SECONDS_PER_PAIR * pairs
        self._price_seconds = _PRICE_SECONDS_PER_SLOT * listed_slots

    def record_verification(self, legs: int, verify_seconds: float) -> None:
        """Raises the estimates to what one timetable was measured to take.

        The first estimates can be too low, since a route may have more legs than stops and a simulation is
        slow.
        """
        if self._budget.repeatable:
            return
        self._legs = max(self._legs, legs)
        self._verify_seconds = max(self._verify_seconds, verify_seconds)

    def saving_seconds(self, points: int, unverified: int, new_prices: bool) -> float:
        """Estimates the time to store `points` timetables, of which `unverified` must be verified first."""
        storing = points * _STORE_SECONDS_PER_LEG * self._legs
        return storing + unverified * self._verify_seconds + (self._price_seconds if new_prices else 0)

    @property
    def most_points(self) -> int:
        """The most timetables that fit the budget, but at least three: the two ends and a knee."""
        in_time = self._budget.seconds / self.saving_seconds(1, 1, False)
        return int(max(3, min(in_time, self._budget.bytes / (_STORE_BYTES_PER_LEG * self._legs), 2**31)))
