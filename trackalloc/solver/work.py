"""The cost of each operation of the solver, in work units, for the clock that counts work in place of time.

A unit is about a second on one core of the benchmark machine, and `benchmarks/work.py` compares the two.
Any change here changes the results of work-limited runs.
"""

from trackalloc.graphs.network import Network, mean_width
from trackalloc.jit import LANES

TASK, TASK_RUN, TASK_SLOT = 2e-3, 2e-6, 1e-7
"""Setting a task up and summing it up: a fixed part, and a part for each run and for each slot."""
CALL, RUN_SCANNED = 8e-5, 5e-9
"""A call of a search kernel with the Python around it, and each run in a pass over all runs."""

_CACHED_SLOTS = 300_000
"""With so many slots, an operation takes half as long again as on a small network."""

# The local search
MOVE, RUN_MOVED = 2e-6, 8e-8
"""A ruin-and-recreate move, and each run that is removed or added."""
RUN_WEIGHED, SLOT_WEIGHED, TIME_SAMPLED = 1.6e-7, 1e-8, 1.2e-7
"""Each run and each slot in an exact insertion, and each time tried in a sampled one."""
NODE_VISITED = 3e-8
"""Each node that the search for a minimum cut visits."""

# The search under the measure `delay`
EVENT_SIMULATED, SHIFT = 4e-7, 1e-6
"""Simulating one run on one block of days, and a shift apart from its simulation."""
PROPOSAL_SCANS = 4
"""The passes over all runs that it takes to find what a proposal has changed and to undo it."""

# The Lagrangian
_ROUND, _ROUND_SLOT, _ROUND_VECTOR = 1.6e-4, 5.5e-8, 1.2e-9
"""A round of the plain pricers: a fixed part, and a part for each slot and for each vector operation."""
STRICT_ROUNDS, THROUGH_ROUNDS = 10.0, 2.0
"""A round of the strict pricer, and finding the best path through every slot, both in plain rounds."""

# Groups of trains
_SURVEY, _SURVEY_TRAIN, _SURVEY_RUN = 5e-4, 1e-5, 3e-7
"""The parts of `survey_units`."""
GROUP_RUN = 5e-5
"""Reading one run of a group for the order model."""

# SCIP, where an item is a row or a column
MODEL, MODEL_ITEM = 5e-3, 3e-5
"""Starting SCIP, and giving it one item from Python."""
NODE, NODE_ITEM = 1e-4, 5e-7
ITERATION, ITERATION_ITEM = 1e-5, 2e-8
"""A node and a simplex iteration: a fixed part of each, and a part for each item."""
PRESOLVED_ITEM = 3e-7
"""Each item in one round of presolving."""
CALLBACK = 1e-3
"""A call of the pricer or the branching rule, apart from the rounds that it prices."""


def slowdown(network: Network) -> float:
    """A factor from 1 to 2 on the kernels' costs, for arrays that do not fit into the processor's cache."""
    slots = len(network.runs.profit)
    return 1 + slots / (slots + _CACHED_SLOTS)


def round_units(network: Network) -> float:
    """The cost of one round of the plain pricers."""
    vectors = len(network.tracks.next_run) * mean_width(network.runs) ** 2 / LANES
    return _ROUND + slowdown(network) * _ROUND_SLOT * len(network.runs.profit) + _ROUND_VECTOR * vectors


def task_units(network: Network) -> float:
    """The cost of setting up a task on this network, and of summing it up."""
    return TASK + TASK_RUN * len(network.runs.train) + TASK_SLOT * len(network.runs.profit)


def survey_units(network: Network) -> float:
    """The cost of finding the groups of trains, or of finding what one timetable collides with."""
    return _SURVEY + _SURVEY_TRAIN * len(network.runs.mandatory) + _SURVEY_RUN * len(network.runs.train)
