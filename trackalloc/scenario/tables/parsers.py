"""Parsers for one filled field. Each raises `ValueError` with a cause that is written for the user."""

import math
import re
import unicodedata
from collections.abc import Iterable

from trackalloc.scenario.tables.sheet import MAX_TEXT_LENGTH, Field

UNCALCULATED_FORMULA = "#FORMULA!"  # the field for a formula that has no saved result
_SHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_SHEET_ERRORS |= {"#NV", "#BEZUG!", "#WERT!"}  # in German

_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "ja", "wahr", "oui", "vrai"}
_NO = {"no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux"}

_CLOCK = re.compile(r"(\d{1,9})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)?")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


class AmbiguousNumber(ValueError):
    """The error for a number such as 1.250, whose `mark` may set off decimals or thousands.

    A caller that knows more can take `as_decimal`.
    """

    def __init__(self, written: str, mark: str) -> None:
        whole = written.replace(mark, "")
        super().__init__(
            f"{written!r} is ambiguous: {mark!r} may mark decimals or thousands; write {whole} or {written}0"
        )
        self.mark = mark
        self.as_decimal = float(written.replace(",", "."))


def parse_text(field: Field) -> str:
    """Parses an id or a name. Accents get one spelling, and all white space becomes plain spaces."""
    if not isinstance(field, str):
        return str(field).removesuffix(".0")
    _check_content(field)
    if field.isascii() and field.isprintable():
        return field
    field = re.sub(r"\s", " ", re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", field))).strip()
    if any(unicodedata.category(character) == "Cc" for character in field):
        raise ValueError(f"{field!r} holds a control character")
    return field


def parse_keyword(field: Field) -> str:
    """Parses a word whose letter case does not matter, into lower case."""
    return parse_text(field).lower()


def parse_label(field: Field) -> str | None:
    """Parses a name that changes no result. A spreadsheet error, as from a failed look-up, gives None."""
    return None if field in (UNCALCULATED_FORMULA, *_SHEET_ERRORS) else parse_text(field)


def parse_yes_no(field: Field) -> bool:
    """Parses a truth value, in English, German or French."""
    word = _normalised(field)
    if word not in _YES and word not in _NO:
        raise ValueError(f"{field!r} is neither yes nor no")
    return word in _YES


def parse_clock(field: Field) -> int:
    """Parses a time such as `9:05`, `25:10:30` or `9:05 PM` into seconds since midnight."""
    match = _CLOCK.fullmatch(_normalised(field))
    if not match or not (match[2] or match[4]):
        raise ValueError(f"{field!r} is not a clock time{_clock_hint(field)}")
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60:
        raise ValueError(f"{field!r} is not a clock time: minutes and seconds end at 59")
    if match[4]:
        if not 1 <= hour <= 12:
            raise ValueError(f"{field!r} is not a clock time: with AM or PM the hour is 1 to 12")
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    return hour * 3600 + minute * 60 + round(second)


def parse_number(field: Field) -> float:
    """Parses a finite number, with a decimal point or comma and perhaps with thousands set off."""
    written = _normalised(field)
    if isinstance(field, str) and (match := _AMBIGUOUS_NUMBER.fullmatch(written)):
        raise AmbiguousNumber(written, match[1])
    if _PLAIN_NUMBER.fullmatch(written):
        value = float(written.replace(",", "."))
    elif match := _GROUPED_NUMBER.fullmatch(written):
        value = float(f"{match[1].replace(match[2], '')}.{match[3] or 0}")
    elif written.lstrip("+-") in ("inf", "infinity"):
        value = math.inf
    else:
        raise ValueError(f"{field!r} is not a number")
    if math.isinf(value):
        raise ValueError(f"{field!r} is not a finite number")
    return value + 0.0  # turns -0 into 0


def parse_whole_number(field: Field) -> int:
    """Parses a number that has no fraction, so also `2.0`."""
    value = parse_number(field)
    if not value.is_integer():
        raise ValueError(f"{field!r} is not a whole number")
    return int(value)


def parse_probability(field: Field) -> float:
    """Parses `0.3` or `30%`. As in a coordinate, a point or a comma always marks decimals."""
    if isinstance(field, str) and field.endswith("%"):
        return parse_degrees(field[:-1].strip()) / 100
    return parse_degrees(field)


def parse_degrees(field: Field) -> float:
    """Parses a coordinate. Degrees are never in the thousands, so `9.926` is not ambiguous."""
    try:
        return parse_number(field)
    except AmbiguousNumber as error:
        return error.as_decimal


def parse_minutes(field: Field) -> float:
    """Parses a duration in minutes, from a number or from `H:MM:SS`."""
    written = _normalised(field)
    if re.fullmatch(r"\d+:\d\d:\d\d", written):
        return parse_clock(written) / 60
    if re.fullmatch(r"\d+:\d\d", written):
        raise ValueError(f"{field!r} is ambiguous: it may be H:MM or M:SS; write a number of minutes")
    return parse_number(field)


def decimal_marks(numbers: Iterable[Field]) -> set[str]:
    """The marks, of point and comma, that some of these fields unambiguously use for decimals."""
    plain = (field for field in numbers if isinstance(field, str) and _PLAIN_NUMBER.fullmatch(field))
    return {mark for text in plain if not _AMBIGUOUS_NUMBER.fullmatch(text) for mark in ".," if mark in text}


def _normalised(field: Field) -> str:
    """The field in lower case, with the ASCII forms of digits, spaces and signs."""
    written = str(field)
    _check_content(written)
    if not written.isascii():
        # A superscript must not turn into a digit of the number.
        written = written if re.search("[²³¹]", written) else unicodedata.normalize("NFKC", written)
        written = written.replace("\u2212", "-").replace("\u2019", "'")
    return written.lower()


def _check_content(field: str) -> None:
    if len(field) > MAX_TEXT_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_TEXT_LENGTH:,} characters")
    if field == UNCALCULATED_FORMULA:
        raise ValueError("is a formula with no saved result; open and save the workbook in a spreadsheet")
    if field in _SHEET_ERRORS:
        raise ValueError(f"holds the spreadsheet error {field}")


def _clock_hint(field: Field) -> str:
    if not isinstance(field, str):
        return " but a plain number; give the cell a time format, or write HH:MM"
    if re.match(r"\d+[-/.]\d+[-/.]\d{2,4}[ T]", field):
        return "; leave out the date, and write 25:10 for ten past one on the next day"
    return "; write HH:MM or HH:MM:SS"
