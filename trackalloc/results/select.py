"""The one way to pick a stored timetable. Only the timetables that are asked for are restored."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.frontier.choice import beyond_range, knee_caveat, knee_point, within_loss
from trackalloc.frontier.model import Point
from trackalloc.results.reader import Results, by_short_id
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.storage.folder import Outage, StorageError, table_file
from trackalloc.results.summary import Score, scores
from trackalloc.results.tables import of_solutions, searched_loss
from trackalloc.results.trains import cancelled_trains
from trackalloc.scenario.display import listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable

_READ_ATTEMPTS = 3

T = TypeVar("T")


class Choices:
    """A stored scenario's points as they are now. `searched` is the loss of profit that its run allowed."""

    def __init__(self, results: Results, name: str | None = None) -> None:
        self.results, self.name = results, select_scenario(results, name)
        self.row = results.known_row(self.name)
        self.scores = scores(results, self.name)[self.name]
        self.searched, self.cancelled = searched_loss(self.row), cancelled_trains(self.row)
        self._file = table_file("timetables", self.name)
        self._legs = results.folder.read(self._file)
        if not self.scores:
            cause = f": {self.row['error']}" if self.row["error"] else ""
            raise InputError(f"scenario {self.name!r} has no timetable (status {self.row['status']}){cause}")

    @cached_property
    def scenario(self) -> Scenario:
        return self.results.scenario(self.name)

    @property
    def knee_caveat(self) -> str | None:
        return knee_caveat(self.scores, self.searched)

    def legs(self, score: Score) -> pa.Table:
        """Its rows of `timetables`."""
        if self._legs is None:
            return SCHEMAS["timetables"].empty_table()
        return of_solutions(
            self.results.folder.parse_table(self._file, self._legs, score.solution), [score.solution]
        )

    def timetable(self, score: Score) -> Timetable:
        (timetable,) = self.results.restore(self.scenario, self.legs(score), [score.solution])
        if timetable.solution != score.solution:
            cause = f"the timetables of {self.name!r} are not those that its frontier names"
            raise StorageError(f"{self.results.folder}: {cause}")
        return timetable


class Selection(NamedTuple):
    """A chosen point. `reason` says in a few words how it was chosen, and `caveat` what that leaves out."""

    choices: Choices
    point: Point
    reason: str
    caveat: str | None

    @property
    def scenario(self) -> Scenario:
        return self.choices.scenario


def select_scenario(results: Results, name: str | None = None) -> str:
    """`name`, or the only scenario that there is."""
    if name is not None:
        return name
    names = results.names
    if len(names) != 1:
        raise InputError(
            f"{results.folder} holds {len(names)} scenarios; choose one with --scenario: {listed(names)}"
        )
    return names[0]


def select(
    results: Results,
    scenario: str | None = None,
    *,
    knee: bool = False,
    max_loss: float | None = None,
    solution: str | None = None,
) -> Selection:
    """Picks the knee unless told otherwise. `solution` may be the start of an id."""
    return with_choices(results, scenario, lambda choices: _selection(choices, knee, max_loss, solution))


def with_choices(results: Results, name: str | None, use: Callable[[Choices], T]) -> T:
    """Tries again if a run has replaced the timetables just after the frontier was read."""
    for _ in range(_READ_ATTEMPTS - 1):
        try:
            return use(Choices(results, name))
        except StorageError as error:
            if isinstance(error, Outage):  # it has been waited for
                raise
    return use(Choices(results, name))


def _selection(choices: Choices, knee: bool, max_loss: float | None, solution: str | None) -> Selection:
    score, reason, caveat = pick(choices, knee, max_loss, solution)
    point = Point(choices.timetable(score), score.profit, score.robustness, score.proven)
    return Selection(choices, point, reason, caveat)


def pick(
    choices: Choices, knee: bool, max_loss: float | None, solution: str | None
) -> tuple[Score, str, str | None]:
    """The point, how it was chosen, and what that leaves out."""
    if knee + (max_loss is not None) + (solution is not None) > 1:
        raise InputError("choose a timetable with only one of --knee, --max-loss and --solution")
    if solution is not None:
        ids = {score.solution: score for score in choices.scores}
        score, reason, caveat = ids[by_short_id(choices.name, list(ids), solution)], "chosen by id", None
    elif max_loss is not None:
        score, caveat = within_loss(choices.scores, max_loss), beyond_range(max_loss, choices.searched)
        reason = f"the most robust within {100 * max_loss:g}% of the best profit"
        if caveat and choices.searched is not None:
            reason = f"the most robust within the {100 * choices.searched:g}% that was searched"
        reason = reason if max_loss else "the most profitable"
    else:
        score, reason, caveat = knee_point(choices.scores), "the knee", choices.knee_caveat
    return score, reason, caveat
