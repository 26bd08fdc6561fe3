"""Compiles or loads every kernel before a solve, so that none has to compile during a time limit.

Each `_run_*` job calls some of the kernels on a tiny scenario. A new kernel must be reached by one of them.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from trackalloc.analysis.delays.propagation import propagation_kernel
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Network, empty_plan
from trackalloc.graphs.plans import to_timetable
from trackalloc.graphs.pricing.strict_paths import strict_labels
from trackalloc.jit.ahead import KernelSet
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.model import Link, Scenario, Settings, Station, Stop, Track, Train
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.delay.sample import build_sample, with_delay_reward
from trackalloc.solver.delay.search import DelaySearch
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.orders import Order, most_fractional_order, propagate_orders
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.weights import Weights, measure_scales

_TRAINS = tuple(
    Train(name, "", (Stop("A", departure_s=0), Stop("B")), max_early_minutes=0, max_late_minutes=4)
    for name in "abc"
)
_LINE = (Station("A"), Station("B")), (Track("AB", "A", "B"),), _TRAINS, {("AB", ""): 1}
_SCENARIO = Scenario("", *_LINE, links=(Link("interval", "a", "b", min_minutes=1, max_minutes=3),))
_UNDER_DELAY = replace(_SCENARIO, settings=Settings(measure="delay"))


@cache
def _network() -> Network:
    return build_network(_SCENARIO, 2**40)


def _local_search() -> LocalSearch:
    return LocalSearch(_network(), Cell(0.1), np.zeros((0, 2)), np.random.default_rng(0), Clock())


def _run_search() -> None:
    search = _local_search()
    search.fill(0.0)
    search.cool(search.network, math.inf, 1, 1.0)


def _run_bounds() -> None:
    network = _network()
    relax_paths(network, Cell(0.1), Clock(work=0.1))
    propagate_orders(network, whole_domain(network), [Order(0, 1)])
    most_fractional_order(network, np.zeros(len(network.runs.profit)), 0.1)
    lagrangian = Lagrangian(network, CellObjective(network, Cell(0.5)), measure_scales(network), Clock())
    guess = lagrangian.first_guess(Weights(0.5, 0.5))
    lagrangian.bound(guess, whole_domain(network), strict_labels(network, 2))


def _run_retiming() -> None:
    search = _local_search()
    Verifier(_UNDER_DELAY).check(to_timetable(_UNDER_DELAY, search.network, search.plan))
    search.retime()
    search.cross(search.plan)


def _run_delay_search() -> None:
    network = _network()
    sample, rng = build_sample(_UNDER_DELAY, network), np.random.default_rng(0)
    assert sample is not None
    network = with_delay_reward(network, sample)
    search = DelaySearch(network, sample, Cell(0.5), np.zeros((0, 2)), rng, Clock(work=1))
    search.start_from([empty_plan(network)], None)
    search.cool(math.inf, 1.0, shifts_per_run=20)


def _is_for_delay(module: str) -> bool:
    return module.startswith("trackalloc.solver.delay.")


_USUAL = KernelSet(
    "the solver for this machine, which can take a minute",
    lambda module: not _is_for_delay(module),
    {"the search": _run_search, "the bounds": _run_bounds, "retiming and simulation": _run_retiming},
)
_DELAY = KernelSet(
    "the search under the measure delay, which can take a minute", _is_for_delay, {"it": _run_delay_search}
)


def load_if_compiled() -> None:
    """Loads the usual solver kernels if the cache has them all, and otherwise leaves them to `warm_up`."""
    propagation_kernel()
    if _USUAL.compiled:
        warm_up()


def warm_up(measure: str = "buffer", clock: Clock | None = None) -> None:
    """Loads the kernels for this measure. If they have to be compiled, it says so and pauses the clock."""
    propagation_kernel()
    for kernels in (_USUAL, _DELAY) if measure == "delay" else (_USUAL,):
        kernels.load(clock or Clock())
