"""The checks on the schedule's parameters."""

import pytest

from trackalloc.solver.schedule import Cooling, Schedule


@pytest.mark.parametrize("change", [{"growth": 1}, {"descent_share": 0}, {"free": Cooling(1.5, 100)}])
def test_a_schedule_that_could_not_end_or_share_its_time_is_refused(change):
    with pytest.raises(ValueError, match="must"):
        Schedule(**change)
