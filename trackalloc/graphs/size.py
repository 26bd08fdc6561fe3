"""Estimates the memory that a worker needs for a scenario, before any graph is built. Needs no kernel."""

from dataclasses import dataclass, field

import numpy as np

from trackalloc.graphs.network import Ints
from trackalloc.scenario.display import count
from trackalloc.scenario.model import Scenario

WIDE_WINDOW = 64
"""Above this many slots in a window, it is quicker to try a few well-chosen times than to try them all."""

# A worker's peak memory: for the libraries, and for each near pair and each run, stored plans included.
_BASE_BYTES, _PAIR_BYTES, _RUN_BYTES = 300e6, 80, 3000
# For each listed slot, work arrays included, and for each step in the window of a link constraint.
_SLOT_BYTES, _LINK_STEP_BYTES = 500, 700
# Under the measure `delay`, for each run and sampled day: its real time before and after a move.
_DAY_BYTES = 8
_INDEX_LIMIT = 2**31  # slots and pairs are numbered in 32 bits


@dataclass(frozen=True)
class Size:
    """The counts from which a scenario's memory is estimated.

    `pairs` is an upper limit on the near pairs of runs. If the counting was given up early, `runs` holds the
    runs so far and the other counts are 0.
    """

    scenario: Scenario = field(repr=False, compare=False)
    runs: int
    slots: int = 0
    pairs: int = 0
    link_constraints: int = 0

    @property
    def needs_slots(self) -> bool:
        """Whether the slots must be listed. Those of wide windows are listed only if that fits and pays."""
        return self.scenario.settings.measure == "delay" or self.slots <= WIDE_WINDOW * max(self.runs, 1)

    @property
    def bytes(self) -> float:
        """The least memory that a worker must have."""
        graphs = _BASE_BYTES + _PAIR_BYTES * self.pairs + _RUN_BYTES * self.runs
        slots = slot_bytes(self.runs, self.slots, self.link_constraints) if self.needs_slots else 0
        return graphs + slots + self._sample_bytes

    @property
    def _sample_bytes(self) -> float:
        days = self.scenario.delays.samples if self.scenario.settings.measure == "delay" else 0
        return _DAY_BYTES * (self.runs + 3 * len(self.scenario.trains)) * days

    def refusal(self, have_bytes: float) -> str | None:
        """Says why a worker with this much memory cannot take the scenario, or returns None if it can."""
        if self.bytes <= have_bytes and max(self.slots, self.pairs) < _INDEX_LIMIT:
            return None
        there = f", and there is {have_bytes / 1e9:.1f} GB" if self.bytes > have_bytes else ""
        sample = "lower samples in [delays], " if self._sample_bytes > self.bytes / 2 else ""
        advice = f"Use fewer workers, or {sample}{shrink_advice(self.scenario)}."
        return f"too large for the memory at hand: {self}{there}. {advice}"

    def __str__(self) -> str:
        if self.runs and not self.slots:
            return f"its first {self.runs:,} runs alone need about {self.bytes / 1e9:.1f} GB a worker"
        return (
            f"{count(self.runs, 'run')}, {count(self.slots, 'slot')} and up to {count(self.pairs, 'pair')} of"
            f" runs need about {self.bytes / 1e9:.1f} GB a worker"
        )


def shrink_advice(scenario: Scenario) -> str:
    """Says which settings make a scenario smaller."""
    settings = scenario.settings
    return (
        f"shrink it: raise step_seconds (now {settings.step_seconds}), narrow max_early and max_late,"
        f" or lower max_routes (now {settings.max_routes}) or buffer_minutes"
    )


def slot_bytes(runs: int, slots: int, link_constraints: int) -> float:
    """Estimates the memory that listing the slots adds."""
    return _SLOT_BYTES * slots + _LINK_STEP_BYTES * link_constraints * slots / max(runs, 1)


def near_pair_limit(track: Ints, first: Ints, last: Ints, reach: int) -> int:
    """Returns an upper limit on the near pairs of runs, without listing them.

    The arrays are by run. `reach` is the longest headway plus the full buffer, in steps.
    """
    span = int(last.max(initial=0) - first.min(initial=0)) + reach + 2
    opens, closes = track * span + first, track * span + last
    started = np.searchsorted(np.sort(opens), closes + reach, "right")
    return int((started - np.searchsorted(np.sort(closes), opens, "left")).sum())
