"""What the exports of all formats share."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from trackalloc.scenario.model import Train
from trackalloc.scenario.timetable import Leg, Timetable


def legs_by_train(timetable: Timetable) -> Iterator[tuple[Train, list[Leg]]]:
    """Yields each train that runs, with its legs in travel order."""
    trains = {train.id: train for train in timetable.scenario.trains}
    for train_id, legs in groupby(timetable.legs(), lambda leg: leg.train):
        yield trains[train_id], list(legs)


def csv_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Returns a table as a CSV file in UTF-8."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(chain([header], rows))
    return text.getvalue().encode()
