"""Bytes to text: Unicode where the bytes show it, else Windows-1252 if the result is plausible."""

import codecs
import re
from typing import NoReturn

from trackalloc.errors import Problem
from trackalloc.scenario.tables.sheet import Findings, refuse

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or zip",
    b"\xd0\xcf\x11\xe0": "an .xls workbook",
    b"PAR1": "Parquet",
}

# What other code pages look like when read as Windows-1252: a byte that it lacks, three special
# characters in a row other than dashes, quotes and the like, or a sign inside a word.
_SPECIAL = "[^\x00-\x7f\xa0\xab\xb0\xbb\u2013\u2014\u2018\u2019\u201c-\u201e\u20ac]"
_SIGN = "[\u0192\u2020\u2021\u02c6\u2030\xa1-\xaa\xac\xaf\xb1-\xb3\xb8\xb9\xbc-\xbf]"
_NOT_WESTERN = re.compile(f"\ufffd|{_SPECIAL}{{3}}|[a-z]{_SIGN}[a-z]")
_CONVINCING_COHERENCE = 0.5


def decode(data: bytes, file: str, findings: Findings) -> str:
    """The file's text, with every kind of line end as a newline."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            refuse(f"is {kind}, not text; give it its own extension or save it as CSV", file)
    declared = _declared_encoding(data)
    try:
        text = data.decode(declared or "UTF-8")
    except UnicodeDecodeError as error:
        if declared or _mostly_utf8(data):
            line = _newlines(data[: error.start].decode(declared or "UTF-8", "replace")).count("\n") + 1
            cause = f"byte 0x{data[error.start]:02X} is not {declared or 'UTF-8'}, as the rest of the file is"
            refuse(f"{cause}; retype it and save the file as UTF-8", file, line)
        text = _windows_1252(data, file)
        findings.warnings.append(Problem("is not UTF-8, and was read as Windows-1252", file))
    return _newlines(text).lstrip("\ufeff").removesuffix("\x1a")


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads every ASCII character.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _windows_1252(data: bytes, file: str) -> str:
    text = _newlines(data.decode("cp1252", "replace"))
    if match := _NOT_WESTERN.search(text):
        _refuse_code_page(data, file, text.count("\n", 0, match.start()) + 1)
    return text


def _refuse_code_page(data: bytes, file: str, line: int) -> NoReturn:
    from charset_normalizer import from_bytes

    guess = from_bytes(data[: 2**20], cp_exclusion=["cp1252"]).best()
    hint = f" (it may be {guess.encoding})" if guess and guess.coherence >= _CONVINCING_COHERENCE else ""
    refuse(f"the encoding is not UTF-8, UTF-16 or Windows-1252{hint}; save the file as UTF-8", file, line)


def _newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
