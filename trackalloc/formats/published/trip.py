"""A trip on its way to becoming a train, and the record of what happened to the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple


class Call(NamedTuple):
    """A trip at a station. `distance` is the feed's `shape_dist_traveled`, or NaN.

    The kinds: `public` has published times and passengers; `untimed` has passengers but interpolated
    times; `technical` is published, with no boarding or alighting; `passing` is inferred.
    """

    station: str
    arrival_s: float
    departure_s: float
    kind: Literal["public", "untimed", "technical", "passing"]
    distance: float = float("nan")


@dataclass(frozen=True)
class Trip:
    name: str
    train_type: str
    calls: tuple[Call, ...]
    block: str = ""

    def parts(self, kept: Sequence[bool]) -> list["Trip"]:
        """The unbroken stretches of the runs that are kept; run k leads from call k to call k + 1."""
        stretches = [list(runs) for keep, runs in groupby(range(len(kept)), kept.__getitem__) if keep]
        return [
            replace(
                self,
                name=self.name if len(stretches) == 1 else f"{self.name} part {number}",
                calls=self.calls[runs[0] : runs[-1] + 2],
            )
            for number, runs in enumerate(stretches, 1)
        ]


@dataclass
class Log:
    """`left_out` maps each reason to the trips that it applies to."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shortened: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def unique(name: str, taken: set[str]) -> str:
    """`name`, numbered if need be. The result is added to `taken`."""
    result, number = name, 1
    while result in taken:
        number += 1
        result = f"{name} #{number}"
    taken.add(result)
    return result
