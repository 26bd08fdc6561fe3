"""What each step of the solver counts as, in units of about a second on one core of the benchmark machine.

`benchmarks/work.py` sets the counts beside the seconds. A change here changes work-limited results.
"""

from trackalloc.graphs.network import Network, mean_width
from trackalloc.jit import LANES

TASK = 2e-3
"""Setting one up and summing it up, apart from what grows with its network."""
TASK_RUN, TASK_SLOT = 2e-6, 1e-7
CALL, RUN_SCANNED = 8e-5, 5e-9
"""A call of a kernel of the search with the Python around it, and a pass over the runs."""

_CACHED_SLOTS = 300_000
"""At this size a step takes half as long again as on a small network."""

# The search
MOVE, RUN_MOVED = 2e-6, 8e-8
RUN_WEIGHED, SLOT_WEIGHED, TIME_SAMPLED = 1.6e-7, 1e-8, 1.2e-7
NODE_VISITED = 3e-8
"""In a minimum cut."""

# The search under the measure `delay`
EVENT_SIMULATED, SHIFT = 4e-7, 1e-6
PROPOSAL_SCANS = 4
"""Passes over the runs, to find what a proposal has changed and to take it back."""

# The Lagrangian
_ROUND, _ROUND_SLOT, _ROUND_VECTOR = 1.6e-4, 5.5e-8, 1.2e-9
STRICT_ROUNDS, THROUGH_ROUNDS = 10.0, 2.0
"""In plain rounds: one of the strict pricer, and finding the best paths through every slot."""

# Groups of trains
_SURVEY, _SURVEY_TRAIN, _SURVEY_RUN = 5e-4, 1e-5, 3e-7
GROUP_RUN = 5e-5
"""Reading one run of a group for the order model."""

# SCIP
MODEL, MODEL_ITEM = 5e-3, 3e-5
"""Starting SCIP, and giving it one row or column from Python."""
NODE, NODE_ITEM = 1e-4, 5e-7
ITERATION, ITERATION_ITEM = 1e-5, 2e-8
"""A node and a simplex iteration, and how each grows with the rows and columns."""
PRESOLVED_ITEM = 3e-7
"""In one round of presolving."""
CALLBACK = 1e-3
"""Of the pricer or the branching rule, apart from the rounds that it prices."""


def slowdown(network: Network) -> float:
    """A factor from 1 to 2 on the kernels' steps, for arrays that do not fit into the processor's cache."""
    slots = len(network.runs.profit)
    return 1 + slots / (slots + _CACHED_SLOTS)


def round_units(network: Network) -> float:
    """One round of the plain pricers."""
    vectors = len(network.tracks.next_run) * mean_width(network.runs) ** 2 / LANES
    return _ROUND + slowdown(network) * _ROUND_SLOT * len(network.runs.profit) + _ROUND_VECTOR * vectors


def task_units(network: Network) -> float:
    return TASK + TASK_RUN * len(network.runs.train) + TASK_SLOT * len(network.runs.profit)


def survey_units(network: Network) -> float:
    """Finding the groups of trains, or what one timetable collides with."""
    return _SURVEY + _SURVEY_TRAIN * len(network.runs.mandatory) + _SURVEY_RUN * len(network.runs.train)
