"""The best few paths of a train that differ in more than a minute here or there."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from trackalloc.analysis.paths.search import Found, PathCosts, Slots, Step
from trackalloc.scenario.model import Train

# Decides only between paths of equal profit, for the one with more buffer and less waiting.
_TIE = 1e-7


def profit_weights(train: Train) -> PathCosts:
    """In units of the dearer penalty."""
    dearer = max(train.penalty, train.journey_penalty) or 1.0
    window_minutes = 1 + train.max_early_minutes + train.max_late_minutes
    return PathCosts(train.penalty / dearer, train.journey_penalty / dearer or _TIE / window_minutes, _TIE)


def distinct_paths(slots: Slots, most_slack: int | None = None) -> Iterator[Found]:
    """The cheapest first. Each later one leaves too late or arrives too early for the gaps of one before it.

    `most_slack` is for a train that pays for its journey alone, so that no dearer path has less.
    """
    queue: list[tuple[float, int, int, int, Found]] = []
    seen, numbers = set(), count()

    def offer(first: int, end: int) -> None:
        found = slots.cheapest(first, end)
        if found and (most_slack is None or found.slack <= most_slack):
            heapq.heappush(queue, (found.cost, next(numbers), first, end, found))

    offer(0, slots.width)
    while queue:
        _, _, first, end, found = heapq.heappop(queue)
        gaps = [_gap(step) for step in found.steps]
        if (key := tuple((step.hop, *gap) for step, gap in zip(found.steps, gaps, strict=True))) not in seen:
            seen.add(key)
            yield found
        extras = [step.extra for step in found.steps]
        offer(min(last - extra for (_, last), extra in zip(gaps, extras, strict=True)) + 1, end)
        offer(first, max(start - extra for (start, _), extra in zip(gaps, extras, strict=True)) + found.extra)


def _gap(step: Step) -> tuple[int, int]:
    """The first and the last lag of the free stretch in which the hop is entered."""
    barred = np.concatenate(([-1], np.flatnonzero(np.isinf(step.hop.entering)), [len(step.hop.entering)]))
    after = int(barred.searchsorted(step.lag))
    return int(barred[after - 1]) + 1, int(barred[after]) - 1
