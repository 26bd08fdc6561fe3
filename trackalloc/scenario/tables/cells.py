"""Parsers for one filled cell. Each raises `ValueError` with a cause that is written for the user."""

import math
import re
import unicodedata
from collections.abc import Iterable

from trackalloc.scenario.limits import MAX_TEXT_LENGTH
from trackalloc.scenario.tables.sheet import Cell

UNCALCULATED = "#FORMULA!"
_SHEET_ERRORS = {
    "#N/A",
    "#REF!",
    "#VALUE!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#NV",
    "#BEZUG!",
    "#WERT!",
}

_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "ja", "wahr", "oui", "vrai"}
_NO = {"no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux"}

_CLOCK = re.compile(r"(\d{1,9})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)?")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


class AmbiguousNumber(ValueError):
    """A number such as 1.250, whose mark may set off decimals or thousands."""

    def __init__(self, written: str, mark: str) -> None:
        whole = written.replace(mark, "")
        super().__init__(
            f"{written!r} is ambiguous: {mark!r} may mark decimals or thousands; write {whole} or {written}0"
        )
        self.mark = mark
        self.as_decimal = float(written.replace(",", "."))


def text(cell: Cell) -> str:
    """An id or a name. Accents get one spelling, and line breaks and odd spaces become plain spaces."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    _check_content(cell)
    if cell.isascii() and cell.isprintable():
        return cell
    cell = re.sub(r"\s", " ", re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", cell))).strip()
    if any(unicodedata.category(character) == "Cc" for character in cell):
        raise ValueError(f"{cell!r} holds a control character")
    return cell


def keyword(cell: Cell) -> str:
    return text(cell).lower()


def label(cell: Cell) -> str | None:
    """A name that changes no answer, so that a failed look-up in a spreadsheet is just an empty cell."""
    return None if cell in (UNCALCULATED, *_SHEET_ERRORS) else text(cell)


def yes_no(cell: Cell) -> bool:
    word = _plain(cell)
    if word not in _YES and word not in _NO:
        raise ValueError(f"{cell!r} is neither yes nor no")
    return word in _YES


def clock(cell: Cell) -> int:
    """Seconds since midnight, from `9:05`, `25:10:30` or `9:05 PM`."""
    match = _CLOCK.fullmatch(_plain(cell))
    if not match or not (match[2] or match[4]):
        raise ValueError(f"{cell!r} is not a clock time{_clock_hint(cell)}")
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60:
        raise ValueError(f"{cell!r} is not a clock time: minutes and seconds end at 59")
    if match[4]:
        if not 1 <= hour <= 12:
            raise ValueError(f"{cell!r} is not a clock time: with AM or PM the hour is 1 to 12")
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    return hour * 3600 + minute * 60 + round(second)


def number(cell: Cell) -> float:
    """A finite number, with a decimal point or comma and perhaps with thousands set off."""
    written = _plain(cell)
    if isinstance(cell, str) and (match := _TWO_READINGS.fullmatch(written)):
        raise AmbiguousNumber(written, match[1])
    if _PLAIN_NUMBER.fullmatch(written):
        value = float(written.replace(",", "."))
    elif match := _GROUPED_NUMBER.fullmatch(written):
        value = float(f"{match[1].replace(match[2], '')}.{match[3] or 0}")
    elif written.lstrip("+-") in ("inf", "infinity"):
        value = math.inf
    else:
        raise ValueError(f"{cell!r} is not a number")
    if math.isinf(value):
        raise ValueError(f"{cell!r} is not a finite number")
    return value + 0.0  # turns -0 into 0


def whole_number(cell: Cell) -> int:
    value = number(cell)
    if not value.is_integer():
        raise ValueError(f"{cell!r} is not a whole number")
    return int(value)


def share(cell: Cell) -> float:
    """`0.3` or `30%`. No share reaches a thousand, so `0.125` and `1.000` are not ambiguous."""
    if isinstance(cell, str) and cell.endswith("%"):
        return degrees(cell[:-1].strip()) / 100
    return degrees(cell)


def degrees(cell: Cell) -> float:
    try:
        return number(cell)
    except AmbiguousNumber as doubt:
        return doubt.as_decimal  # no coordinate reaches a thousand


def minutes(cell: Cell) -> float:
    """A duration: a number of minutes, or `H:MM:SS`."""
    written = _plain(cell)
    if re.fullmatch(r"\d+:\d\d:\d\d", written):
        return clock(written) / 60
    if re.fullmatch(r"\d+:\d\d", written):
        raise ValueError(f"{cell!r} is ambiguous: it may be H:MM or M:SS; write a number of minutes")
    return number(cell)


def decimal_marks(numbers: Iterable[Cell]) -> set[str]:
    """The marks that beyond doubt set off decimals in some of these cells."""
    written = (cell for cell in numbers if isinstance(cell, str) and not _TWO_READINGS.fullmatch(cell))
    return {mark for cell in written if _PLAIN_NUMBER.fullmatch(cell) for mark in ".," if mark in cell}


def _plain(cell: Cell) -> str:
    """Lower case, with the ASCII forms of digits, spaces and signs."""
    written = str(cell)
    _check_content(written)
    if not written.isascii():
        written = unicodedata.normalize("NFKC", written) if not re.search("[²³¹]", written) else written
        written = written.replace("\u2212", "-").replace("\u2019", "'")
    return written.lower()


def _check_content(cell: str) -> None:
    if len(cell) > MAX_TEXT_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_TEXT_LENGTH:,} characters")
    if cell == UNCALCULATED:
        raise ValueError("is a formula with no saved result; open and save the workbook in a spreadsheet")
    if cell in _SHEET_ERRORS:
        raise ValueError(f"holds the spreadsheet error {cell}")


def _clock_hint(cell: Cell) -> str:
    if not isinstance(cell, str):
        return " but a plain number; give the cell a time format, or write HH:MM"
    if re.match(r"\d+[-/.]\d+[-/.]\d{2,4}[ T]", cell):
        return "; leave out the date, and write 25:10 for ten past one on the next day"
    return "; write HH:MM or HH:MM:SS"
