"""What a run earns at each entry step, and when it is barred, as formulas that need no list of slots."""

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, Floats, Ints, Network, Plan, Records, Runs
from trackalloc.jit.decorators import inlined


def profits_at(terms: Records, run: Ints | Plan, step: Ints) -> Floats:
    profit = terms["value"][run]
    for wish in ("leave_wish", "arrive_wish"):
        profit -= np.where(terms[wish] < NO_LIMIT, terms["rate"], 0)[run] * np.abs(step - terms[wish][run])
    for on_time, sign in (("leaves_at", 1), ("ends_at", -1)) if terms["journey_rate"].any() else ():
        rate = np.where(terms[on_time] < NO_LIMIT, sign * terms["journey_rate"], 0)
        profit += rate[run] * (step - terms[on_time][run])
    return profit


def train_values(runs: Runs) -> Floats:
    """Nothing for a train that cannot run."""
    value = np.zeros(len(runs.mandatory))
    np.maximum.at(value, runs.train, runs.terms["value"])
    return value


def slot_losses(runs: Runs) -> Floats:
    """By slot: what it earns less than its run's value."""
    return runs.terms["value"][runs.slot_run] - runs.profit


def profit_range(runs: Runs) -> tuple[Floats, Floats]:
    """By run: the least and the most that it can earn."""
    if len(runs.profit):
        starts = runs.slot_start[:-1]
        return np.minimum.reduceat(runs.profit, starts), np.maximum.reduceat(runs.profit, starts)
    last = runs.first + np.diff(runs.slot_start) - 1
    corners = (runs.first, last, runs.terms["leave_wish"], runs.terms["arrive_wish"])
    earned = [profits_at(runs.terms, np.arange(len(last)), np.clip(c, runs.first, last)) for c in corners]
    return np.min(earned, axis=0), np.max(earned, axis=0)


@inlined
def slot_profit(runs: Runs, run: int, slot: int) -> float:
    if len(runs.profit):
        return runs.profit[slot]
    terms, step = runs.terms[run], runs.first[run] + slot - runs.slot_start[run]
    missed = abs(step - terms.leave_wish) if terms.leave_wish < NO_LIMIT else 0
    missed += abs(step - terms.arrive_wish) if terms.arrive_wish < NO_LIMIT else 0
    longer = step - terms.ends_at if terms.ends_at < NO_LIMIT else 0
    longer -= step - terms.leaves_at if terms.leaves_at < NO_LIMIT else 0
    return terms.value - terms.rate * missed - terms.journey_rate * longer


@inlined
def open_span(network: Network, run: int, step: int) -> tuple[int, int]:
    """The entry steps around `step` that no closure bars. If it is barred, the first lies beyond it."""
    terms, low, high = network.runs.terms[run], -NO_LIMIT, NO_LIMIT
    for k in range(terms.closures_from, terms.closures_to):
        closure = network.closures[k]
        if step + network.runs.steps[run] > closure.start:
            low = max(low, closure.end)
        else:
            high = min(high, closure.start - network.runs.steps[run])
    return low, high
