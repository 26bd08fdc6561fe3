"""The search of the buffer measures, as a source of proposals."""

import numpy as np

from trackalloc.graphs.network import Network, frozen
from trackalloc.machine.stopping import Clock
from trackalloc.solver.cell import Cell
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.search.moves import AnnealingParams


def with_buffer_guide(network: Network, sample: SampledDelays) -> Network:
    """Rewards a buffer by the delay that it absorbs, so that the buffer search proposes sensible paths."""
    earn = -np.exp(-np.arange(len(network.rules.earn)) * sample.step_s / sample.mean_s)
    return frozen(network._replace(rules=network.rules._replace(earn=earn, empty_bonus=0.0)))


class BufferSearch(LocalSearch):
    """Lends its board and its moves."""

    def __init__(self, network: Network, rng: np.random.Generator, clock: Clock) -> None:
        super().__init__(network, Cell(0.5), np.zeros((0, 2)), rng, clock)
        self.board, self.scratch, self.dice = self._board, self._scratch, self._dice

    def climate(self, ratio: float, temperature: float) -> AnnealingParams:
        self.ratio = ratio
        return self._climate(temperature * self.scales.unit(self.weights), 0.0)
