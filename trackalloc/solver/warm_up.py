"""Tiny problems that reach every kernel, so that none has to compile during a time limit."""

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
from trackalloc.solver.delay.buffers import with_buffer_guide
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.delay.search import DelaySearch
from trackalloc.solver.delay.tuning import Tuning
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.orders import Order, follow_orders, most_mixed
from trackalloc.solver.pcp.relax import relax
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


def search() -> None:
    local = _local_search()
    local.fill(0.0)
    local.cool(local.network, math.inf, 1, 1.0)


def bounds() -> None:
    network = _network()
    relax(network, Cell(0.1), Clock(work=0.1))
    follow_orders(network, whole_domain(network), [Order(0, 1)])
    most_mixed(network, np.zeros(len(network.runs.profit)), 0.1)
    lagrangian = Lagrangian(network, Goal(network, Cell(0.5)), measure_scales(network), Clock())
    guess = lagrangian.first_guess(Weights(0.5, 0.5))
    lagrangian.bound(guess, whole_domain(network), strict_labels(network, 2))


def retiming() -> None:
    local = _local_search()
    Verifier(_UNDER_DELAY).check(to_timetable(_UNDER_DELAY, local.network, local.plan))
    local.retime()
    local.cross(local.plan)


def delay() -> None:
    network = _network()
    sample, rng = build_sample(_UNDER_DELAY, network), np.random.default_rng(0)
    assert sample is not None
    guided = with_buffer_guide(network, sample)
    days = DelaySearch(
        guided, sample, Cell(0.5), np.zeros((0, 2)), rng, Tuning(moves_per_run=20), Clock(work=1)
    )
    days.start_from([empty_plan(network)], None)
    days.cool(math.inf)


def _is_for_delay(module: str) -> bool:
    return module.startswith("trackalloc.solver.delay.")


_USUAL = KernelSet(
    "the solver for this machine, which can take a minute",
    lambda module: not _is_for_delay(module),
    {"the search": search, "the bounds": bounds, "retiming and simulation": retiming},
)
_DELAY = KernelSet(
    "the search under the measure delay, which can take a minute", _is_for_delay, {"it": delay}
)


def load_if_compiled() -> None:
    propagation_kernel()
    if _USUAL.compiled:
        warm_up()


def warm_up(measure: str = "buffer", clock: Clock | None = None) -> None:
    """Loads the kernels for this measure. If they have to be compiled, it says so and the clock stands."""
    propagation_kernel()
    for kernels in (_USUAL, _DELAY) if measure == "delay" else (_USUAL,):
        kernels.load(clock or Clock())
