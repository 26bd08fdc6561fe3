"""What a scenario costs in time and memory beside the solving, and so how many timetables a run can keep."""

import math
from typing import NamedTuple

# Measured on a day of 8,245 trains and on a grid with 100 routes a train, on the benchmark machine.
_TASK_SECONDS_PER_RUN, _TASK_SECONDS_PER_PAIR = 1e-5, 2e-7
_VERIFY_SECONDS_PER_LEG, _STORE_SECONDS_PER_LEG = 1e-6, 2e-6
_PRICE_SECONDS_PER_SLOT = 1e-6
_STORE_BYTES_PER_LEG = 400
"""A row of `timetables`, as it is held, added to and written."""


class SaveBudget(NamedTuple):
    """What one save of a scenario may take. If `repeatable`, nothing that is measured may change a result."""

    seconds: float = math.inf
    bytes: float = math.inf
    repeatable: bool = False


REPEATABLE_ROOM = SaveBudget(bytes=4e9, repeatable=True)
"""A quarter of the memory that a driver can be expected to have."""


class Costs:
    """`overrun_seconds` is a task's setting up and summing up, which no limit shortens."""

    def __init__(self, legs: int, runs: int, pairs: int, listed_slots: int, room: SaveBudget) -> None:
        self._legs, self._room = max(legs, 1), room
        self._verify_seconds = _VERIFY_SECONDS_PER_LEG * legs
        self.overrun_seconds = _TASK_SECONDS_PER_RUN * runs + _TASK_SECONDS_PER_PAIR * pairs
        self._price_seconds = _PRICE_SECONDS_PER_SLOT * listed_slots

    def observe(self, legs: int, verify_seconds: float) -> None:
        """Of one timetable: routes may have more legs than stops, and a simulation takes its time."""
        if self._room.repeatable:
            return
        self._legs = max(self._legs, legs)
        self._verify_seconds = max(self._verify_seconds, verify_seconds)

    def saving_seconds(self, points: int, unverified: int, new_prices: bool) -> float:
        storing = points * _STORE_SECONDS_PER_LEG * self._legs
        return storing + unverified * self._verify_seconds + new_prices * self._price_seconds

    @property
    def most_points(self) -> int:
        """The two ends and a knee are always kept."""
        in_time = self._room.seconds / self.saving_seconds(1, 1, False)
        return int(max(3, min(in_time, self._room.bytes / (_STORE_BYTES_PER_LEG * self._legs), 2**31)))
