"""Decodes the bytes of a text file.

Unicode is used if the bytes show it. Otherwise the code page that the user named is used, and without one
Windows-1252, if the result is plausible.
"""

import codecs
import re
import unicodedata
from contextlib import suppress

from trackalloc.errors import Problem
from trackalloc.scenario.tables.code_pages import codec_of, decode_as, likely_code_page, non_ascii_fields
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a workbook or zip",
    b"\xd0\xcf\x11\xe0": "an .xls workbook",
    b"PAR1": "Parquet",
}

# What other code pages look like when read as Windows-1252: a byte that it lacks, three special
# characters in a row other than dashes, quotes and the like, or a sign inside a word.
_SPECIAL = "[^\x00-\x7f\xa0\xab\xb0\xbb\u2013\u2014\u2018\u2019\u201c-\u201e\u20ac]"
_SIGN = "[\u0192\u2020\u2021\u02c6\u2030\xa1-\xaa\xac\xaf\xb1-\xb3\xb8\xb9\xbc-\xbf]"
_NOT_WESTERN = re.compile(f"\ufffd|{_SPECIAL}{{3}}|[a-z]{_SIGN}[a-z]")
_WORD = re.compile(r"[^\W\d_]{3,}")


def decode(data: bytes, file: str, diagnostics: Diagnostics, encoding: str | None = None) -> str:
    """The text of a file, with every kind of line end turned into a newline.

    `encoding` is the code page to use if the file is not Unicode.
    """
    for signature, kind in _BINARY_SIGNATURES.items():
        if data.startswith(signature):
            refuse(f"is {kind}, not text; correct its extension, or save it as CSV", file)
    found = _declared_encoding(data) or unmarked_encoding(data, file, diagnostics, encoding)
    try:
        text = decode_as(data, found)
    except UnicodeDecodeError as error:
        line = _plain_newlines(data[: error.start].decode(codec_of(found), "replace")).count("\n") + 1
        cause = f"byte 0x{data[error.start]:02X} is not {found}"
        if found == encoding:
            refuse(f"{cause}; {_code_page_advice(data)}", file, line)
        other = "" if encoding else ", or name its code page with --encoding"
        advice = f"retype the damaged character and save the file as UTF-8{other}"
        refuse(f"{cause}, although the rest of the file is; {advice}", file, line)
    return _plain_newlines(text).lstrip("\ufeff").removesuffix("\x1a")


def unmarked_encoding(data: bytes, file: str, diagnostics: Diagnostics, named: str | None) -> str:
    """Chooses the encoding of a file that has no byte order mark. `named` is the user's code page.

    A file that is mostly UTF-8 counts as UTF-8, so that its damaged bytes are reported.
    """
    if data.isascii():
        return "UTF-8"
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    mostly_utf8 = len(text) - len(text.encode("ascii", "ignore")) - broken >= broken
    if named is None:
        return "UTF-8" if mostly_utf8 else _assume_windows_1252(data, file, diagnostics)
    if mostly_utf8 and any(map(_is_word, _WORD.findall(text))):
        return "UTF-8"
    if broken:
        if guess := likely_code_page(data, unless=named):
            cause = f"was read as {named}, but looks wrong in that encoding; {guess}"
            diagnostics.urgent_warnings.append(Problem(cause, file))
        return named
    # One Chinese or Korean character in seven is, by chance, also a letter or sign of UTF-8.
    with suppress(UnicodeDecodeError):
        if len(other := decode_as(data, named)) == len(text) and other != text:
            cause = f"was read as {named}, but could be UTF-8; if it is, save it from Excel as CSV UTF-8"
            diagnostics.urgent_warnings.append(Problem(cause, file))
            return named
    return "UTF-8"


def _declared_encoding(data: bytes) -> str | None:
    """The Unicode encoding that a byte order mark or the pattern of zeros shows, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads every ASCII character.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _is_word(letters: str) -> bool:
    """Whether letters are of one script and not all ASCII. Text that is decoded wrongly hardly ever is."""
    return not letters.isascii() and len({unicodedata.name(c, "?").split()[0] for c in letters}) == 1


def _assume_windows_1252(data: bytes, file: str, diagnostics: Diagnostics) -> str:
    """Returns "Windows-1252" with a warning, or raises `InputError` if the text looks wrong in it."""
    text = _plain_newlines(data.decode("cp1252", "replace"))
    if match := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, match.start()) + 1
        refuse(f"the encoding is not UTF-8, UTF-16 or Windows-1252; {_code_page_advice(data)}", file, line)
    fields = (field.decode("cp1252") for field in non_ascii_fields(data))
    example = max(fields, key=lambda field: sum(not c.isascii() for c in field), default="a name")[:40]
    advice = f"if {example!r} looks wrong, name the code page with --encoding"
    diagnostics.warnings.append(Problem(f"is not UTF-8, and was read as Windows-1252; {advice}", file))
    return "Windows-1252"


def _code_page_advice(data: bytes) -> str:
    guess = likely_code_page(data)
    hint = f" ({guess})" if guess else ""
    return f"name its code page with --encoding{hint}, or save the file as UTF-8"


def _plain_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
