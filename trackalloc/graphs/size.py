"""How much memory a scenario takes a worker, known before any graph is built. Needs no kernel."""

from dataclasses import dataclass, field

import numpy as np

from trackalloc.graphs.network import Ints
from trackalloc.scenario.display import count
from trackalloc.scenario.model import Scenario

WIDE_WINDOW = 64
"""In slots. Above this, trying a few well-chosen times for a run is quicker than trying them all."""

# What a worker holds at its peak: the libraries, then the graphs with their stored plans.
_BASE_BYTES, _PAIR_BYTES, _RUN_BYTES = 300e6, 80, 3000
# The same for each listed slot, with every work array; and for each step of a tie's window.
_SLOT_BYTES, _TIE_SLOT_BYTES = 500, 700
_DAY_BYTES = 8  # under the measure `delay`: a run's real time, and its time under the move on trial
_MOST_INDEX = 2**31


@dataclass(frozen=True)
class Size:
    """`pairs` is an upper limit on the pairs of runs that can come close to each other."""

    scenario: Scenario = field(repr=False, compare=False)
    runs: int
    slots: int = 0
    pairs: int = 0
    ties: int = 0

    @property
    def needs_slots(self) -> bool:
        """Wide windows do without a list of their slots, if that would not fit or not pay."""
        return self.scenario.settings.measure == "delay" or self.slots <= WIDE_WINDOW * max(self.runs, 1)

    @property
    def bytes(self) -> float:
        """The least that a worker must have."""
        graphs = _BASE_BYTES + _PAIR_BYTES * self.pairs + _RUN_BYTES * self.runs
        return graphs + self.needs_slots * slot_bytes(self.runs, self.slots, self.ties) + self._sample_bytes

    @property
    def _sample_bytes(self) -> float:
        days = self.scenario.delays.samples * (self.scenario.settings.measure == "delay")
        return _DAY_BYTES * (self.runs + 3 * len(self.scenario.trains)) * days

    def refusal(self, have_bytes: float) -> str | None:
        """Why a worker with this much memory cannot take it."""
        if self.bytes <= have_bytes and max(self.slots, self.pairs) < _MOST_INDEX:
            return None
        there = f", and there is {have_bytes / 1e9:.1f} GB" * (self.bytes > have_bytes)
        sample = "lower samples in [delays], " * (self._sample_bytes > self.bytes / 2)
        advice = f"Use fewer workers, or {sample}{shrinking(self.scenario)}."
        return f"too large for the memory at hand: {self}{there}. {advice}"

    def __str__(self) -> str:
        if self.runs and not self.slots:
            return f"its first {self.runs:,} runs alone need about {self.bytes / 1e9:.1f} GB a worker"
        return (
            f"{count(self.runs, 'run')}, {count(self.slots, 'slot')} and up to {count(self.pairs, 'pair')} of"
            f" runs need about {self.bytes / 1e9:.1f} GB a worker"
        )


def shrinking(scenario: Scenario) -> str:
    settings = scenario.settings
    return (
        f"shrink it: raise step_seconds (now {settings.step_seconds}), narrow max_early and max_late,"
        f" or lower max_routes (now {settings.max_routes}) or buffer_minutes"
    )


def slot_bytes(runs: int, slots: int, ties: int) -> float:
    return _SLOT_BYTES * slots + _TIE_SLOT_BYTES * ties * slots / max(runs, 1)


def near_pair_limit(track: Ints, first: Ints, last: Ints, reach: int) -> int:
    """An upper limit on the near pairs of runs, cheap enough to take before any is stored."""
    span = int(last.max(initial=0) - first.min(initial=0)) + reach + 2
    opens, closes = track * span + first, track * span + last
    started = np.searchsorted(np.sort(opens), closes + reach, "right")
    return int((started - np.searchsorted(np.sort(closes), opens, "left")).sum())
