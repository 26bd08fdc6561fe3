"""Says on which days a train part runs. `period_of` and `runs_on` raise `ValueError` for a faulty period."""

import datetime as dt
from collections import Counter
from contextlib import suppress
from xml.etree.ElementTree import Element

from trackalloc.formats.railml.document import RailmlElements

# The busiest day is sought among this many from the file's first date, which covers a timetable year.
_SEARCHED_DAYS = 400
# Stands in for the first date of a file that knows only days of the week.
_ANY_MONDAY = dt.date(2001, 1, 1)


def period_of(document: RailmlElements, part: Element) -> Element | None:
    """Returns the part's `operatingPeriod`, or None if it names none and so runs every day."""
    if (reference := part.find("operatingPeriodRef")) is None:
        return None
    if (key := reference.get("ref", "")) not in document["operatingPeriod"]:
        raise ValueError(f"the file has no operatingPeriod {key!r}")
    return document["operatingPeriod"][key]


def runs_on(document: RailmlElements, period: Element | None, date: dt.date) -> bool:
    """Whether a period includes the date.

    A bit mask alone decides. Without one, special days override the days of the week.
    """
    if period is None:
        return True
    known = document["timetablePeriod"]
    sole = next(iter(known.values())) if len(known) == 1 else Element("timetablePeriod")
    whole = known.get(period.get("timetablePeriodRef", ""), sole)
    if (mask := period.get("bitMask", "").strip()) and (start := _mask_start(mask, period, whole)):
        return 0 <= (day := (date - start).days) < len(mask) and mask[day] == "1"
    for special in period.findall("specialService"):
        if (_date(special, "singleDate") or date) == date and _covers(special, date):
            return special.get("type") != "exclude"
    if not (_covers(period, date) and _covers(whole, date)):
        return False
    if weeks := period.findall("operatingDay"):
        return any(_on_weekday(week, date, whole) for week in weeks if _covers(week, date))
    return all(special.get("type") == "exclude" for special in period.findall("specialService"))


def first_date(document: RailmlElements) -> dt.date | None:
    """Returns the earliest date of any period, or None if the file has no dates."""
    dates = []
    for tag in ("timetablePeriod", "operatingPeriod"):
        for element in (inner for outer in document[tag].values() for inner in outer.iter()):
            with suppress(ValueError):
                dates.append(_date(element, "startDate") or _date(element, "singleDate"))
    return min(filter(None, dates), default=None)


def busiest_day(document: RailmlElements) -> dt.date | None:
    """Returns the first day with the most train parts, or None if no part has a period."""
    parts: Counter[Element | None] = Counter()
    for part in document["trainPart"].values():
        with suppress(ValueError):
            parts[period_of(document, part)] += 1
    if parts.keys() <= {None}:
        return None
    first = (first_date(document) or _ANY_MONDAY).toordinal()
    days = range(first, min(first + _SEARCHED_DAYS, dt.date.max.toordinal()))
    counts = dict.fromkeys(map(dt.date.fromordinal, days), 0)
    for period, count in parts.items():
        with suppress(ValueError):
            for date in counts:
                counts[date] += count * runs_on(document, period, date)
    return max(counts, key=counts.__getitem__, default=None)


def _mask_start(mask: str, period: Element, whole: Element) -> dt.date | None:
    """Returns the date of a bit mask's first digit.

    A mask should span the `whole` timetable period, but one that spans just its own dates is understood too.
    """
    if mask.strip("01"):
        raise ValueError(f"the bitMask of {period.get('id')!r} holds more than 0 and 1")
    start, end = _date(period, "startDate"), _date(period, "endDate")
    if start and end and (end - start).days + 1 == len(mask):
        return start
    if not (start := _date(whole, "startDate") or start) and period.find("operatingDay") is None:
        raise ValueError(f"the bitMask of {period.get('id')!r} has no startDate to count from")
    return start


def _on_weekday(week: Element, date: dt.date, whole: Element) -> bool:
    """Whether an `operatingDay` includes the date, by its weekday and its rules for holidays."""
    holidays = {(date - day).days for found in whole.iter("holiday") if (day := _date(found, "holidayDate"))}
    exceptions = sorted(week.findall("operatingDayDeviance"), key=lambda rule: int(rule.get("ranking", 0)))
    rule = next((rule for rule in exceptions if int(rule.get("holidayOffset", 0)) in holidays), week)
    if len(code := rule.get("operatingCode", "")) != 7 or code.strip("01"):
        raise ValueError(
            f"the operatingCode {code!r} must be seven digits, a 0 or 1 for each day from Monday"
        )
    return code[date.weekday()] == "1"


def _covers(element: Element, date: dt.date) -> bool:
    return (_date(element, "startDate") or date) <= date <= (_date(element, "endDate") or date)


def _date(element: Element, name: str) -> dt.date | None:
    text = element.get(name, "").strip()
    try:
        return dt.date.fromisoformat(text[:10]) if text else None
    except ValueError:
        raise ValueError(f"the {name} {text!r} is not a date") from None
