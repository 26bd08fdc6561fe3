"""The numbers that steer the search under the measure `delay`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Temperatures and gains are in *units*: the lateness that a well placed stand of one stride saves."""

    stride: float = 0.2
    """The longest shift, as a share of the mean delay. Lateness is close to linear over so short a time."""
    unit: float = 0.17
    """As a share of one train's lateness."""
    shift_heat: tuple[float, float] = (0.05, 0.003)
    """With the orders fixed the problem is convex, so shifts need only enough heat to pass a kink."""
    order_heat: tuple[float, float] = (0.7, 0.05)
    proposal_heat: float = 3.0
    """The buffer search takes back what looks much worse to it. It is warm, as it is often wrong."""
    allowance: float = 5.0
    """How much worse a proposal may be before it is repaired. Few that are worse make it up."""
    order_share: float = 0.8
    """Of the time. Shifts settle quickly, and most of the gain lies in the orders."""
    order_stage: tuple[float, float] = (0.03, 0.92)
    """Before and after this part of a cooling there are only shifts, to settle the times."""
    moves_per_run: int = 300
    """Shifts in the longest cooling. Small scenarios gain more from starting anew."""
    steering: float = 0.1
    """The change in the ratio's log, over as many shifts as there are runs, for a usual error."""
    sharpest_turn: float = 1.5
    """The most by which one batch changes the ratio, so that the timetable can follow."""
    sweep_factor: float = 4.0
    """A sweep goes this far to each side of the ratio, which reaches the neighbouring cells."""
    widest_ratio: float = 1e4
    """Neither objective weighs less than the other by more, so that it still breaks ties."""
