"""What groups of trains have shown about profit. It holds for every timetable, so all cells share it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Group = frozenset[int]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each group of `losses` earns at least that much less than its trains' values, in every timetable.

    `rivals` (pairs of trains) and `crowds` (runs out of one station) have been seen in each other's way.
    `open` lists the groups whose loss in the best timetable is not yet shown to be the least.
    """

    losses: Mapping[Group, float] = field(default_factory=dict)
    rivals: frozenset[tuple[int, int]] = frozenset()
    crowds: frozenset[tuple[int, ...]] = frozenset()
    open: tuple[Group, ...] = ()

    def merged(self, newer: "Evidence", for_profit: bool) -> "Evidence":
        """Only a cell `for_profit` alone knows the best timetable, and so which groups are open."""
        losses = {group: max(loss, self.losses.get(group, loss)) for group, loss in newer.losses.items()}
        return Evidence(
            {**self.losses, **losses},
            self.rivals | newer.rivals,
            self.crowds | newer.crowds,
            newer.open if for_profit else self.open,
        )


def pack(losses: Mapping[Group, float], trains: Group | None = None) -> dict[Group, float]:
    """Disjoint groups among these trains, whose losses therefore add up; the largest losses first."""
    packed: dict[Group, float] = {}
    taken: set[int] = set()
    for group, loss in sorted(losses.items(), key=lambda item: (-item[1], len(item[0]))):
        if loss > 0 and taken.isdisjoint(group) and (trains is None or group <= trains):
            packed[group] = loss
            taken |= group
    return packed
