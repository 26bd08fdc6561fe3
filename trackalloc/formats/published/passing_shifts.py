"""Finds the best passing times for one train between two published times, while all other trains stay fixed.

It is a shortest path by dynamic programming: each station that the train passes is a stage, and each shift of
its time there is a state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from trackalloc.formats.published.sections import MAX_FITTED_TRACKS, Section, SectionRun

# An inferred time may move by this many strides either way, so that it stays near constant speed.
MAX_SHIFT = 6
# A shift costs the square of its strides, so one conflict at this cost outweighs any shifts.
_CONFLICT_COST = 10_000

# A set of pairs (entry shift, exit shift) is a square bit mask, so that all pairs are tested at once.
_SIDE = 2 * MAX_SHIFT + 1
_ALL = 2 ** (_SIDE * _SIDE) - 1
# Element a is the mask of all pairs whose entry shift, or exit shift, is at least a - MAX_SHIFT.
_ENTRY_FROM = [_ALL >> (a * _SIDE) << (a * _SIDE) for a in range(_SIDE + 1)]
_EXIT_FROM = [
    sum(1 << (i * _SIDE + j) for i in range(_SIDE) for j in range(a, _SIDE)) for a in range(_SIDE + 1)
]


@dataclass(eq=False)
class PassingSpan:
    """The runs from one published time to the next, of one train or of a regular series that moves as one.

    `runs[k]` are the runs on `sections[k]`. They may be `slack[k]` strides quicker than they were at first,
    and they enter the section `shifts[k]` strides later than at first. A stride is `stride` steps.
    """

    sections: list[Section]
    runs: list[list[SectionRun]]
    slack: list[int]
    shifts: list[int]
    stride: int

    def move(self, shifts: list[int]) -> list[tuple[Section, SectionRun]]:
        """Gives the runs these shifts, and returns the runs that change, each with its section."""
        changes = [(new - old) * self.stride for new, old in zip(shifts, self.shifts, strict=True)]
        self.shifts, moved = shifts, []
        for k, section in enumerate(self.sections):
            for run in self.runs[k] if changes[k] or changes[k + 1] else ():
                run.entry += changes[k]
                run.exit += changes[k + 1]
                moved.append((section, run))
        return moved

    def best_shifts(self, indices: range, weights: Mapping[Section, int]) -> list[int]:
        """Returns the cheapest shifts if only the runs at `indices` may change.

        Conflicts cost most, the more so on sections with `weights`. Next comes staying near constant speed.
        """
        first, last = self.shifts[indices.start], self.shifts[indices.stop]
        spare = list(accumulate((self.slack[k] for k in reversed(indices[1:])), initial=0))[::-1]
        costs, origins = {first: 0}, []
        for k, later in zip(indices, spare, strict=True):
            blocked, price = self._blocked(k), _CONFLICT_COST * (1 + weights.get(self.sections[k], 0))
            lowest, highest = (last, last) if k == indices[-1] else (-MAX_SHIFT, min(MAX_SHIFT, last + later))
            reached: dict[int, int] = {}
            origin = {}
            for i, so_far in costs.items():
                row = blocked >> ((i + MAX_SHIFT) * _SIDE)
                for j in range(max(lowest, i - self.slack[k]), highest + 1):
                    cost = so_far + j * j + (j - i) ** 2 + (row >> (j + MAX_SHIFT) & 1) * price
                    if cost < reached.get(j, cost + 1):
                        reached[j], origin[j] = cost, i
            costs = reached
            origins.append(origin)
        shifts = list(self.shifts)
        for k, origin in zip(reversed(indices), reversed(origins), strict=True):
            shifts[k] = origin[shifts[k + 1]]
        return shifts

    def _blocked(self, k: int) -> int:
        """Returns the mask of the shifts at which a run would find every track of section k taken."""
        section, own, blocked = self.sections[k], self.runs[k], 0
        for run in own:
            near = [other for other in section.near(run, 3 * MAX_SHIFT * self.stride) if other not in own]
            if section.tracks <= min(len(near), MAX_FITTED_TRACKS):
                rivals = [(other, mask) for other in near if (mask := self._conflicting(k, run, other))]
                blocked |= _filling_tracks(section, rivals, section.tracks, _ALL & ~blocked)
        return blocked

    def _conflicting(self, k: int, run: SectionRun, other: SectionRun) -> int:
        """Returns the mask of the shifts at which `run` conflicts with `other`.

        This is `Section.conflict` for all shifts at once.
        """
        stride, headway = self.stride, self.sections[k].headway
        entry, end = run.entry - self.shifts[k] * stride, run.exit - self.shifts[k + 1] * stride

        def at_least(masks: list[int], steps: int) -> int:
            """Returns the mask of the shifts that move the entry, or the exit, by `steps` or more."""
            return masks[min(max(MAX_SHIFT - (-steps // stride), 0), _SIDE)]

        # The two conflict where the run is too late to go ahead of the other, and not yet behind it.
        if run.reverse != other.reverse:
            behind = at_least(_ENTRY_FROM, other.exit + headway - entry)
            return at_least(_EXIT_FROM, other.entry - headway - end + 1) & ~behind
        behind = at_least(_ENTRY_FROM, other.entry + headway - entry)
        behind &= at_least(_EXIT_FROM, other.exit + headway - end)
        late_in = at_least(_ENTRY_FROM, other.entry - headway - entry + 1)
        return (late_in | at_least(_EXIT_FROM, other.exit - headway - end + 1)) & ~behind


def _filling_tracks(
    section: Section, rivals: Sequence[tuple[SectionRun, int]], count: int, among: int
) -> int:
    """Returns those of the shifts `among` that conflict with `count` mutually conflicting rivals."""
    found = 0
    for k, (run, mask) in enumerate(rivals[: len(rivals) - count + 1]):
        if mask := mask & among & ~found:
            if count == 1:
                found |= mask
            elif len(rest := [r for r in rivals[k + 1 :] if section.conflict(run, r[0])]) >= count - 1:
                found |= _filling_tracks(section, rest, count - 1, mask)
    return found
