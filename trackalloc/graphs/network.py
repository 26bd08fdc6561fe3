"""The time-expanded digraphs as read-only arrays, which Ray shares between workers without copying.

Time is counted in *steps* of `step_seconds`. A *run* is one passage of one train over one track, on one of
its routes, and its *window* is the range of steps at which it may enter the track. A *slot* is a run at one
entry step. It is the paper's coupling arc, which lies in one train digraph and one track digraph. Trains and
tracks are numbered as in the scenario.

An array named `*_start` holds offsets: item i owns the range `start[i]:start[i + 1]` of another array.

Where windows have very many steps, slots are numbered but not listed, and every array by slot is empty. The
local search and the order model work on such a network, but the pricers do not.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array. Related columns share one, as each array slows every call of a kernel from Python."""

Plan = NDArray[np.int32]
"""A timetable in the solver's terms: for each run the slot that it takes, or `UNUSED`."""

UNUSED = -1
NO_LIMIT = 2**40
"""More steps than any horizon has."""
_ROUNDING = 2.0**-49
"""A few units in the last place of a double, since each term of a profit is rounded a few times."""


class Runs(NamedTuple):
    """The train digraphs. A train's runs are numbered consecutively, each after those that can precede it.

    By train:

    - `train_start`: the offsets of its runs.
    - `mandatory`: whether it must run.

    By run:

    - `train`, `track`: its train and its track.
    - `segment`: the number of the stop that it follows, counting all stops of all trains. Alternative routes
      between two stops share a segment.
    - `reverse`: whether it goes against the track's direction.
    - `kind`: its row and column in the track's headway matrix.
    - `steps`: its running time.
    - `first`: its earliest entry step.
    - `dwell`, `most_dwell`: the shortest and the longest stand before its entry. The longest may be
      `NO_LIMIT`.
    - `capped`: whether that stand counts against the station's capacity.
    - `room_origin`: if so, the station's capacity at step t is `room[room_origin + t]`.
    - `final`: whether it ends the train's journey.
    - `before_start`: its offsets into `before`, which lists the runs that can precede it. A first run has
      none.
    - `slot_start`: the offsets of its slots. Slot `slot_start[run] + k` enters at step `first[run] + k`.
    - `terms`: its `TERMS` record, from which a slot's profit follows.

    By slot:

    - `slot_run`: its run.
    - `profit`: what it earns.

    By station and step, for the stations whose capacity could be exceeded:

    - `room`: how many trains may stand there.
    """

    train_start: Ints
    mandatory: Flags
    train: Ints
    segment: Ints
    track: Ints
    reverse: Flags
    kind: Ints
    steps: Ints
    first: Ints
    dwell: Ints
    most_dwell: Ints
    capped: Flags
    room_origin: Ints
    final: Flags
    before_start: Ints
    before: Ints
    slot_start: Ints
    slot_run: NDArray[np.int32]
    profit: Floats
    terms: Records
    room: Ints


class HeadwayTables(NamedTuple):
    """The headways on the tracks, and the robustness that a buffer earns.

    - `matrix_start`, by track: the offsets of its matrix in `headway`.
    - `kinds`, by track: the number of rows and of columns of its matrix.
    - `headway`: all matrices, row by row. An entry is the least number of steps from the entry of a run of
      the row's kind to the entry of a run of the column's kind.
    - `all_pairs`, by track: whether runs can be in conflict although all neighbours keep their headway.
    - `reward`, by steps of buffer: the robustness of a succession. The last entry, that of the *full buffer*,
      holds for all longer buffers too.
    - `empty_bonus`: the robustness of a track that no train uses.
    - `stride`: the steps in a minute, at least one. The local search moves trains on this scale.
    """

    matrix_start: Ints
    kinds: Ints
    headway: Ints
    all_pairs: Flags
    reward: Floats
    empty_bonus: float
    stride: int


class Tracks(NamedTuple):
    """The track digraphs. A *succession*, the arc from one slot to the next on a track, is never stored.

    It follows from the pair of runs and their headway. A run is *released* at the step from which every entry
    has the full buffer behind it. A run's *far* predecessors are those released by the time its window opens.
    Its other predecessors are *near*, and only near pairs are listed.

    By track:

    - `run_start`: its offsets into `run`, which lists its runs in order of release.
    - `slot_start`: its offsets into `slot`, which lists its slots in order of entry step.
    - `longest`: its longest headway.

    By run:

    - `rank`: its index in `run`.
    - `far_end`: its far predecessors are `run[run_start[track]:far_end]`.
    - `next_start`: its offsets into `next_run` and `next_headway`, its near successors and the headways to
      them.
    - `prior_start`: likewise into `prior_run` and `prior_headway`, for its near predecessors.
    - `lane_start`: the offsets of its *lanes*, which are its slots padded to a multiple of `LANES`.

    `widest` is the most lanes that any run has.
    """

    run_start: Ints
    run: Ints
    rank: Ints
    far_end: Ints
    longest: Ints
    next_start: Ints
    next_run: NDArray[np.int32]
    next_headway: NDArray[np.int32]
    prior_start: Ints
    prior_run: NDArray[np.int32]
    prior_headway: NDArray[np.int32]
    slot_start: Ints
    slot: NDArray[np.int32]
    lane_start: Ints
    widest: int


def _record(numbers: str, flags: str = "", reals: str = "") -> np.dtype[Any]:
    """Makes a record type from the names of its integer, boolean and floating-point fields."""
    kinds = (reals, np.float64), (numbers, np.int64), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


TERMS = _record(
    "leave_wish arrive_wish leaves_at ends_at closures_from closures_to", reals="value rate journey_rate"
)
"""The terms of one run's profit, and its closures. Times are entry steps, or `NO_LIMIT` where there is none.

- `value`: the train's value on a first run, and 0 on the others.
- `rate`: the penalty for each step between the entry and `leave_wish`, and likewise for `arrive_wish`.
- `journey_rate`: the penalty for each step by which the journey is longer than the shortest one. That journey
  enters a first run at `leaves_at`, as wished, and a final run at `ends_at`.
- `closures_from`, `closures_to`: the range of `Network.closures` that may bar the run.
"""
CLOSURE = _record("closure track start end")
"""`track` is closed from step `start` until step `end`. `closure` is the index in `Scenario.closures`."""
LINK_CONSTRAINT = _record("link first_train second_train start end least most usual", "vehicle rigid")
"""A link's limits on the time between two moments, which `links.py` defines.

If both trains run, the second train's moment `end` lies `least` to `most` steps after the first train's
moment `start`. `usual` is the wished distance, held within those limits. `link` is the index in
`Scenario.links`. `vehicle` marks a turnround, and `rigid` an interval so tight that its trains move as one.
"""
LINK_ROW = _record("link tail_train head_train tail head since until limit siblings")
"""A linear inequality that a link adds to the model.

With a `limit` of 1, it is [moment `tail` is at step `since` or later] + [`head` is before step `until`] <= 1.
With a `limit` of 0, the first bracket less the second is <= 0. `siblings` counts the rows that differ from
this one only in their steps, itself included.
"""
ROW_ENTRY = _record("row run low high sign")
"""The slots of `run` from `low` up to, but not including, `high` have the coefficient `sign` in `row`."""
RUN_PAIR = _record("run other least most", "vehicle rigid")
"""If both runs are planned, `other` enters `least` to `most` steps after `run`.

Each pair is listed from both sides. Only the side of the arriving train has `vehicle` set.
"""
RINGS = _record("together pattern offset")
"""The next train in each of a train's two circular lists. A train that is alone in a list is its own next.

`together` leads through the trains that run together or not at all. `pattern` leads through the train's
*pattern*, the trains at rigid intervals. Those leave each stop as many steps apart as their `offset`s differ.
"""


class Links(NamedTuple):
    """The scenario's links, in the forms that the solver needs. All else follows from the first two arrays.

    - `constraints`: a `LINK_CONSTRAINT` for each link, and for an interval one for each departure.
    - `rows`: the `LINK_ROW`s that these runs could violate. The bounds have a multiplier for each.
    - `entries`: the `ROW_ENTRY` records, which are the coefficients of the rows, in order of run.
    - `pair_start`, by run: its offsets into `pairs`, the `RUN_PAIR` records that the local search checks.
    - `rings`, by train: its `RINGS` record.
    """

    constraints: Records
    rows: Records
    entries: Records
    pair_start: Ints
    pairs: Records
    rings: Records


class Network(NamedTuple):
    """All that the solver knows of a scenario.

    - `runs`, `tracks`: the train digraphs and the track digraphs.
    - `rules`: the headways and the reward for a buffer.
    - `links`: the links between trains.
    - `closures`: the `CLOSURE` records, in order of track and start.
    - `profit_grid`: every timetable's profit is a multiple of this. It is 0 if there is no useful such
      number.
    - `profit_scale`: the size of the terms that may cancel in a profit, which sets its rounding error.
    """

    runs: Runs
    rules: HeadwayTables
    tracks: Tracks
    links: Links
    closures: Records
    profit_grid: float
    profit_scale: float


T = TypeVar("T", bound=tuple[Any, ...])


def frozen(arrays: T) -> T:
    """Makes every array in nested tuples read-only, and returns the tuple.

    Ray hands out read-only arrays, and numba would compile each kernel again for writable ones.
    """
    for item in arrays:
        if isinstance(item, np.ndarray):
            item.setflags(write=False)
        elif isinstance(item, tuple):
            frozen(item)
    return arrays


def offsets(counts: Any) -> Ints:
    """Returns the `*_start` array for items of these lengths."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def repeat_indices(counts: Ints) -> tuple[Ints, Ints]:
    """Repeats each index as often as its count, and numbers the repeats from 0.

    The counts [2, 0, 1] give [0, 0, 2] and [0, 1, 0].
    """
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - offsets(counts)[item]


def records(kind: np.dtype[Any], *columns: Any) -> Records:
    """Makes a structured array from its columns. All but the first may be constants."""
    result = np.zeros(len(columns[0]), kind)
    for name, column in zip(kind.names or (), columns, strict=True):
        result[name] = column
    return result


def empty_plan(network: Network) -> Plan:
    """Returns the plan in which no train runs."""
    return np.full(len(network.runs.train), UNUSED, np.int32)


def has_slots(network: Network) -> bool:
    """Whether the slots are listed, so that the arrays by slot are filled."""
    return len(network.runs.profit) == network.runs.slot_start[-1]


def profit_noise(profit_scale: float, profit: Any = 0.0) -> Any:
    """Returns how far two correct ways to add up this profit can differ through rounding."""
    return _ROUNDING * (profit_scale + abs(profit))


def mean_width(runs: Runs) -> float:
    """Returns the mean number of slots in a window."""
    return int(runs.slot_start[-1]) / max(len(runs.train), 1)


def slot_steps(runs: Runs) -> Ints:
    """Returns the entry step of every slot."""
    return np.arange(len(runs.slot_run)) + (runs.first - runs.slot_start[:-1])[runs.slot_run]


def last_entries(runs: Runs) -> Ints:
    """Returns the latest entry step of every run."""
    return runs.first + np.diff(runs.slot_start) - 1


def following_runs(runs: Runs) -> Ints:
    """Returns, for each item of `Runs.before`, the run that it precedes."""
    return np.repeat(np.arange(len(runs.train)), np.diff(runs.before_start))
