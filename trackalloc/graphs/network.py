"""The time-expanded digraphs as read-only arrays, which Ray shares between workers without copying.

A *run* is one passage of one train over one track, on one of its routes. A *slot* is a run at one entry
step: the paper's coupling arc, which lies in one train digraph and one track digraph. Arrays named
`*_start` are offsets: item i owns the range `start[i]:start[i + 1]`.

Where windows have very many steps, slots are numbered but not listed, and every array by slot is empty.
The search and the order model work on such a network; the pricers do not.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array. Each array costs every call from Python, so rare rules share one."""

Plan = NDArray[np.int32]
"""A timetable in the solver's terms: for each run the slot that it takes, or `UNUSED`."""

UNUSED = -1
NO_LIMIT = 2**40
"""More steps than any horizon has."""
_ROUNDING = 2.0**-49
"""A few units in the last place of a double: each term of a profit is rounded a few times."""


class Runs(NamedTuple):
    """The train digraphs. A train's runs are contiguous, each after the runs that can precede it."""

    train_start: Ints
    mandatory: Flags  # by train
    train: Ints
    segment: Ints  # shared by the alternatives between two stops
    track: Ints
    reverse: Flags
    kind: Ints  # row and column in the track's headway matrix
    steps: Ints
    first: Ints  # the earliest entry step
    dwell: Ints  # the least stand before the entry
    most_dwell: Ints  # the longest, or `NO_LIMIT`
    capped: Flags  # whether that stand counts against a capacity
    room_origin: Ints  # index into `room` of that station at step 0
    final: Flags
    before_start: Ints
    before: Ints  # the runs that can precede each run; none for a first run
    slot_start: Ints
    slot_run: NDArray[np.int32]
    profit: Floats  # by slot
    terms: Records  # by run
    room: Ints  # how many trains may stand, by station and step


class HeadwayTables(NamedTuple):
    """Separation and reward on the tracks."""

    matrix_start: Ints  # by track
    kinds: Ints  # by track
    headway: Ints  # all the matrices, row by row
    all_pairs: Flags  # by track: separating neighbours is not enough
    earn: Floats  # robustness by steps of buffer; the last holds for all longer ones
    empty_bonus: float
    stride: int  # the steps in a minute, at least one: the scale on which the search moves trains


class Tracks(NamedTuple):
    """The track digraphs. Successions are implicit: only pairs of runs are stored.

    A run is *released* once any later entry has the full buffer. A run's `far` predecessors are those
    released before its window opens, a prefix of its track's `run` list; the others are listed as near.
    """

    run_start: Ints
    run: Ints  # by track, in order of release
    rank: Ints  # by run: its index in `run`
    far_end: Ints  # by run: the index in `run` at which its far predecessors end
    longest: Ints  # by track: the longest headway
    next_start: Ints
    next_run: NDArray[np.int32]
    next_headway: NDArray[np.int32]
    prior_start: Ints
    prior_run: NDArray[np.int32]
    prior_headway: NDArray[np.int32]
    slot_start: Ints  # by track
    slot: NDArray[np.int32]  # by track, in order of time
    lane_start: Ints  # by run: as `Runs.slot_start`, with each run padded to whole lanes
    widest: int  # the most lanes that a run has


def _record(numbers: str, flags: str = "", reals: str = "") -> np.dtype[Any]:
    kinds = (reals, np.float64), (numbers, np.int64), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


TERMS = _record(
    "leave_wish arrive_wish leaves_at ends_at closures_from closures_to", reals="value rate journey_rate"
)
"""A run earns `value`, less `rate` for each step off each wish. A first and a final run also pay for a longer
journey, against the shortest that leaves as wished. The four times are entry steps, or else `NO_LIMIT`."""
CLOSURE = _record("closure track start end")
TIE = _record("link first_train second_train start end least most usual", "vehicle rigid")
"""If both trains run, the moment `end` lies `least` to `most` steps after `start`; `usual` is wished."""
ROW = _record("link tail_train head_train tail head since until limit siblings")
"""[`tail` is at `since` or later] + [`head` is before `until`] <= 1, or
with a limit of 0, their difference <= 0. `siblings` counts the rows that differ only in their step."""
ENTRY = _record("row run low high sign")
"""The slots of one run, from `low` up to `high`, that count in a row."""
PAIR = _record("run other least most", "vehicle rigid")
"""If both runs are planned, the other enters `least` to `most` steps later. Listed from both sides."""
BOND = _record("together pattern offset")
"""A train's successors in two rings: of those that run together, and of its *pattern*, the trains at rigid
intervals. Within a pattern, trains leave each stop as far apart as their offsets."""


class Links(NamedTuple):
    """The scenario's links. `ties` and `rows` name moments (see `ties.py`); the rest follows from them."""

    ties: Records
    rows: Records
    entries: Records  # in order of run
    pair_start: Ints  # by run
    pairs: Records
    bonds: Records  # by train


class Network(NamedTuple):
    runs: Runs
    rules: HeadwayTables
    tracks: Tracks
    links: Links
    closures: Records
    profit_grid: float  # every profit is a multiple of this; 0 if there is no useful such number
    profit_scale: float  # the size of the terms that may cancel in a profit


T = TypeVar("T", bound=tuple[Any, ...])


def frozen(arrays: T) -> T:
    """Makes every array read-only, as Ray would: numba compiles the two kinds separately."""
    for item in arrays:
        if isinstance(item, np.ndarray):
            item.setflags(write=False)
        elif isinstance(item, tuple):
            frozen(item)
    return arrays


def offsets(counts: Any) -> Ints:
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """Repeats each index as often as its count, and numbers the repeats from 0."""
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - offsets(counts)[item]


def records(kind: np.dtype[Any], *columns: Any) -> Records:
    """The first column must be an array; the others may be constants."""
    result = np.zeros(len(columns[0]), kind)
    for name, column in zip(kind.names or (), columns, strict=True):
        result[name] = column
    return result


def empty_plan(network: Network) -> Plan:
    return np.full(len(network.runs.train), UNUSED, np.int32)


def has_slots(network: Network) -> bool:
    return len(network.runs.profit) == network.runs.slot_start[-1]


def profit_noise(profit_scale: float, profit: Any = 0.0) -> Any:
    """How far two correct ways to add up this profit can differ."""
    return _ROUNDING * (profit_scale + abs(profit))


def mean_width(runs: Runs) -> float:
    return int(runs.slot_start[-1]) / max(len(runs.train), 1)


def slot_steps(runs: Runs) -> Ints:
    """The entry step of every slot."""
    return np.arange(len(runs.slot_run)) + (runs.first - runs.slot_start[:-1])[runs.slot_run]
