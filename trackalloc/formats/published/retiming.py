"""Moves the inferred times between two published ones, out of the way of other trains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from trackalloc.formats.published.crowding import MOST_TRACKS, Section, SectionRun

# An inferred time may move by this many strides either way.
REACH = 6
# A move costs the square of its strides, so one clash outweighs any move.
_CLASH_COST = 10_000

# Each way to shift a run's entry and exit is a bit, so that all are judged at once.
_SIDE = 2 * REACH + 1
_ALL = 2 ** (_SIDE * _SIDE) - 1
_ENTRY_FROM = [_ALL >> (a * _SIDE) << (a * _SIDE) for a in range(_SIDE + 1)]
_EXIT_FROM = [
    sum(1 << (i * _SIDE + j) for i in range(_SIDE) for j in range(a, _SIDE)) for a in range(_SIDE + 1)
]


@dataclass(eq=False)
class Piece:
    """The runs from one published time to the next, of trains that keep an interval and so move as one.

    `runs[k]` are those on `lines[k]`, which may be `give[k]` strides quicker than they first were. They enter
    it `shifts[k]` strides later than at first. A stride is `stride` steps.
    """

    lines: list[Section]
    runs: list[list[SectionRun]]
    give: list[int]
    shifts: list[int]
    stride: int

    def move(self, shifts: list[int]) -> list[tuple[Section, SectionRun]]:
        """Returns the runs that change."""
        changes = [(new - old) * self.stride for new, old in zip(shifts, self.shifts, strict=True)]
        self.shifts, moved = shifts, []
        for k, line in enumerate(self.lines):
            for run in self.runs[k] if changes[k] or changes[k + 1] else ():
                run.entry += changes[k]
                run.exit += changes[k + 1]
                moved.append((line, run))
        return moved

    def best_shifts(self, hops: range, weights: Mapping[Section, int]) -> list[int]:
        """A shortest path over these hops: clear of the lines' other runs first, then near to even speed."""
        first, last = self.shifts[hops.start], self.shifts[hops.stop]
        spare = list(accumulate((self.give[k] for k in reversed(hops[1:])), initial=0))[::-1]
        costs, origins = {first: 0}, []
        for k, later in zip(hops, spare, strict=True):
            blocked, price = self._blocked(k), _CLASH_COST * (1 + weights.get(self.lines[k], 0))
            lowest, highest = (last, last) if k == hops[-1] else (-REACH, min(REACH, last + later))
            reached: dict[int, int] = {}
            origin = {}
            for i, so_far in costs.items():
                row = blocked >> ((i + REACH) * _SIDE)
                for j in range(max(lowest, i - self.give[k]), highest + 1):
                    cost = so_far + j * j + (j - i) ** 2 + (row >> (j + REACH) & 1) * price
                    if cost < reached.get(j, cost + 1):
                        reached[j], origin[j] = cost, i
            costs = reached
            origins.append(origin)
        shifts = list(self.shifts)
        for k, origin in zip(reversed(hops), reversed(origins), strict=True):
            shifts[k] = origin[shifts[k + 1]]
        return shifts

    def _blocked(self, k: int) -> int:
        """The shifts at which one of the runs would find every track of line k taken."""
        line, own, blocked = self.lines[k], self.runs[k], 0
        for run in own:
            near = [other for other in line.near(run, 3 * REACH * self.stride) if other not in own]
            if len(near) >= line.tracks <= MOST_TRACKS:
                rivals = [(other, mask) for other in near if (mask := self._clashing(k, run, other))]
                blocked |= _crowded(line, rivals, line.tracks, _ALL & ~blocked)
        return blocked

    def _clashing(self, k: int, run: SectionRun, other: SectionRun) -> int:
        stride, h = self.stride, self.lines[k].headway
        entry, end = run.entry - self.shifts[k] * stride, run.exit - self.shifts[k + 1] * stride

        def at_least(masks: list[int], steps: int) -> int:
            return masks[min(max(REACH - (-steps // stride), 0), _SIDE)]

        if run.back != other.back:
            behind = at_least(_ENTRY_FROM, other.exit + h - entry)
            return at_least(_EXIT_FROM, other.entry - h - end + 1) & ~behind
        behind = at_least(_ENTRY_FROM, other.entry + h - entry) & at_least(_EXIT_FROM, other.exit + h - end)
        late_in = at_least(_ENTRY_FROM, other.entry - h - entry + 1)
        return (late_in | at_least(_EXIT_FROM, other.exit - h - end + 1)) & ~behind


def _crowded(line: Section, rivals: Sequence[tuple[SectionRun, int]], count: int, among: int) -> int:
    """Those of the shifts `among` that clash with `count` rivals which all clash with each other."""
    found = 0
    for k, (run, mask) in enumerate(rivals[: len(rivals) - count + 1]):
        if mask := mask & among & ~found:
            if count == 1:
                found |= mask
            elif len(rest := [r for r in rivals[k + 1 :] if line.clash(run, r[0])]) >= count - 1:
                found |= _crowded(line, rest, count - 1, mask)
    return found
