"""Time of 1,000 replications of one timetable, beside the same propagation in plain Python.

python benchmarks/simulation.py SCENARIO...
"""

import statistics
import sys
import time
from itertools import pairwise

import numpy as np

from trackalloc import read_scenario, solve_cell
from trackalloc.analysis.delays.primary import DelayModel, Draws, draw_delays
from trackalloc.analysis.delays.propagation import Precedences, precedences
from trackalloc.analysis.delays.simulator import Simulator
from trackalloc.analysis.rules import Rules

REPEATS = 7
SOLVE_SECONDS = 10


def plain_python(legs: Precedences, draws: Draws) -> list[float]:
    """Knock-on minutes in each replication. It is given the draws and the pairs of trains for free."""
    first, ahead, buffer_s = legs.first.tolist(), legs.ahead.tolist(), legs.buffer_s.tolist()
    waits = [list(zip(ahead[a:b], buffer_s[a:b], strict=True)) for a, b in pairwise(first)]
    rows = list(zip(legs.train.tolist(), legs.stop.tolist(), legs.spare_s.tolist(), waits, strict=True))
    totals = []
    for drawn_stop, drawn_s in zip(draws.stop.T.tolist(), draws.delay_s.T.tolist(), strict=True):
        late, alone, entered = [0.0] * len(drawn_s), [0.0] * len(drawn_s), []
        for train, stop, spare_s, pairs in rows:
            primary = drawn_s[train] if drawn_stop[train] == stop else 0.0
            alone[train] = max(alone[train] - spare_s, 0.0) + primary
            delay = max(late[train] - spare_s, 0.0) + primary
            for other, buffer in pairs:
                delay = max(delay, entered[other] - buffer)
            late[train] = delay
            entered.append(delay)
        totals.append((sum(late) - sum(alone)) / 60)
    return totals


def measure(path: str) -> str:
    scenario, model = read_scenario(path), DelayModel()
    timetable, rules = solve_cell(scenario, 1.0, time_limit=SOLVE_SECONDS).timetable, Rules(scenario)
    ours = []
    for _ in range(1 + REPEATS):  # the first loads the kernel
        start = time.perf_counter()
        found = Simulator(rules, model).run(timetable)
        ours.append(time.perf_counter() - start)
    legs, draws = precedences(rules, timetable), draw_delays(scenario, model)
    start = time.perf_counter()
    expected = plain_python(legs, draws)
    peer, seconds = time.perf_counter() - start, statistics.median(ours[1:])
    np.testing.assert_allclose(found.knock_on_minutes, expected, rtol=1e-4, atol=1e-3)
    return f"| {scenario.name} | {len(legs.train):,} | {seconds:.3f} | {peer:.1f} | {peer / seconds:.0f} |"


if __name__ == "__main__":
    print("| scenario | legs | seconds | plain Python | ratio |\n| --- | --- | --- | --- | --- |")
    for argument in sys.argv[1:]:
        print(measure(argument), flush=True)
