"""The scheduler's sharing of time, on a simulated clock."""

import heapq
import math
from collections import Counter
from datetime import datetime

import pytest

from trackalloc.cli.options import parse_until
from trackalloc.errors import InputError
from trackalloc.launch.scheduler import FIRST_TASKS, Scheduler


def simulate(needs, workers, limit, task_seconds=5.0, overrun=0.0):
    """Returns the seconds that each scenario got, the order of tasks, and the most turns open at once."""
    scheduler, got, order, running, now, most_open = Scheduler(needs), Counter(), [], [], 0.0, 0
    while True:
        while len(running) < workers and limit - now > 0.1:
            scheduler.promote((limit - now) * workers)
            wanting = (t for t in scheduler.candidates() if t is None or got[t.name] < needs[t.name])
            if (time_slice := next(wanting, False)) is False:
                break
            time_slice = time_slice or scheduler.begin((limit - now) * workers)
            seconds = min(task_seconds, scheduler.seconds_for(time_slice, limit - now))
            time_slice.tasks, time_slice.running, time_slice.used = (
                time_slice.tasks + 1,
                time_slice.running + 1,
                time_slice.used + seconds,
            )
            got[time_slice.name] += seconds
            order.append(time_slice.name)
            heapq.heappush(running, (now + seconds + overrun, len(order), time_slice))
        most_open = max(most_open, len(scheduler.slices))
        if not running:
            return got, order, most_open
        now, _, time_slice = heapq.heappop(running)
        time_slice.running -= 1
        unfinished = got[time_slice.name] < needs[time_slice.name]
        if not time_slice.running and not (unfinished and scheduler.may_continue(time_slice)):
            scheduler.end(time_slice, again=unfinished)


@pytest.mark.parametrize(("scenarios", "workers"), [(1, 4), (2, 2), (3, 2), (5, 16), (200, 1), (200, 8)])
def test_time_is_used_up_and_shared_evenly(scenarios, workers):
    limit = 600 * scenarios / workers
    got, order, most_open = simulate(dict.fromkeys(map(str, range(scenarios)), math.inf), workers, limit)
    assert sum(got.values()) == pytest.approx(limit * workers, rel=0.01)
    assert min(got.values()) > 0.9 * 600
    assert set(Counter(order[: FIRST_TASKS * scenarios]).values()) == {FIRST_TASKS} or scenarios < workers
    assert most_open <= workers + 1


def test_time_that_is_not_needed_goes_to_the_others():
    got, _, _ = simulate({"a": math.inf, "b": 20, "c": math.inf, "d": 20}, workers=2, limit=500)
    assert (got["b"], got["d"]) == (20, 20)
    assert [got["a"], got["c"]] == pytest.approx([480, 480], rel=0.05)


def test_a_short_budget_still_reaches_every_scenario():
    got, _, _ = simulate(dict.fromkeys(map(str, range(100)), math.inf), workers=2, limit=25, overrun=0.2)
    assert len(got) == 100


def test_without_a_limit_all_finish():
    needs = {"a": 100, "b": 5, "c": 50}
    assert simulate(needs, workers=2, limit=math.inf)[0] == needs


@pytest.mark.parametrize(
    ("text", "moment"),
    [("06:00", (2030, 1, 2, 6)), ("23:30:15", (2030, 1, 1, 23, 30, 15)), ("2030-02-01T6", None), ("6", None)],
)
def test_until(text, moment):
    if moment:
        assert parse_until(text, now=datetime(2030, 1, 1, 21)) == datetime(*moment)
    else:
        with pytest.raises(InputError, match="like 06:00"):
            parse_until(text)
