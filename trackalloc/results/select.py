"""Picks a timetable from stored results. Only the timetables that are asked for are restored."""

from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.frontier.choice import Selector, beyond_range, knee_caveat, knee_point, within_loss
from trackalloc.frontier.model import Point
from trackalloc.results.reader import Results, by_short_id, read_with_retries
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.storage.folder import StorageError, table_file
from trackalloc.results.summary import Score, scores
from trackalloc.results.tables import of_solutions, searched_loss
from trackalloc.results.trains import cancelled_trains
from trackalloc.scenario.display import listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable


class Choices:
    """The stored points of one scenario, as they were when this object was made.

    `searched_loss` is the loss of profit up to which its run searched, or None for the whole frontier.
    `cancelled` are the trains that a study took out of the scenario.
    """

    def __init__(self, results: Results, name: str | None = None) -> None:
        self.results, self.name = results, select_scenario(results, name)
        self.row = results.known_row(self.name)
        self.scores = scores(results, self.name)[self.name]
        self.searched_loss, self.cancelled = searched_loss(self.row), cancelled_trains(self.row)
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
        return knee_caveat(self.scores, self.searched_loss)

    def legs(self, score: Score) -> pa.Table:
        """Returns a point's rows of the table `timetables`."""
        if self._legs is None:
            return SCHEMAS["timetables"].empty_table()
        rows = self.results.folder.parse_table(self._file, self._legs, score.solution)
        return of_solutions(rows, [score.solution])

    def timetable(self, score: Score) -> Timetable:
        """Restores a point's timetable. Raises `StorageError` if the stored rows are not that timetable."""
        (timetable,) = self.results.restore(self.scenario, self.legs(score), [score.solution])
        if timetable.solution != score.solution:
            cause = f"the timetables of {self.name!r} are not those that its frontier names"
            raise StorageError(f"{self.results.folder}: {cause}")
        return timetable

    def pick(self, selector: Selector) -> tuple[Score, str, str | None]:
        """Returns the point that the selector means, a few words on how it was chosen, and any caveat."""
        _, knee, max_loss, solution = selector
        if sum((knee, max_loss is not None, solution is not None)) > 1:
            raise InputError("give only one of --knee, --max-loss and --solution")
        if solution is not None:
            by_id = {score.solution: score for score in self.scores}
            return by_id[by_short_id(self.name, list(by_id), solution)], "chosen by id", None
        if max_loss is None:
            return knee_point(self.scores), "the knee", self.knee_caveat
        score, caveat = within_loss(self.scores, max_loss), beyond_range(max_loss, self.searched_loss)
        if not max_loss:
            return score, "the most profitable", caveat
        if caveat and self.searched_loss is not None:
            searched = f"the {100 * self.searched_loss:g}% that was searched"
            return score, f"the most robust within {searched}", caveat
        return score, f"the most robust within {100 * max_loss:g}% of the best profit", caveat


class Selection(NamedTuple):
    """A chosen point. `reason` says how it was chosen, and `caveat` what the user should know about that."""

    choices: Choices
    point: Point
    reason: str
    caveat: str | None

    @property
    def scenario(self) -> Scenario:
        return self.choices.scenario


def select_scenario(results: Results, name: str | None = None) -> str:
    """Returns `name` if it is given, and else the name of the only stored scenario."""
    if name is not None:
        return name
    names = results.names
    if len(names) != 1:
        raise InputError(
            f"{results.folder} holds {len(names)} scenarios; choose one with --scenario: {listed(names)}"
        )
    return names[0]


def select(results: Results, selector: Selector) -> Selection:
    """Picks a stored point and restores its timetable."""

    def restore() -> Selection:
        choices = Choices(results, selector.scenario)
        score, reason, caveat = choices.pick(selector)
        point = Point(choices.timetable(score), score.profit, score.robustness, score.proven)
        return Selection(choices, point, reason, caveat)

    return read_with_retries(restore)
