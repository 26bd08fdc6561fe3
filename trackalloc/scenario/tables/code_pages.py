"""The code pages in which Windows saves text, by the names that users know."""

import codecs
import re
from contextlib import suppress

from trackalloc.errors import InputError
from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.spelling import did_you_mean

_USUAL = {"cp932": "shift-jis", "gbk": "gbk", "cp949": "euc-kr", "cp950": "big5"} | {
    f"cp{page}": f"windows-{page}" for page in (1251, 1250, *range(1252, 1259), 874)
}
_EXAMPLES = "windows-1251, gbk, shift-jis or euc-kr"
# Under these names, Windows writes more characters than the standards have.
_AS_WINDOWS_WRITES = {
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "iso8859-1": "cp1252",
    "tis-620": "cp874",
}
# A code page reads this as it stands. Python's other codecs take some of it for an escape.
_PLAIN = "xn--a.b,+-~{\\u0041\x1b$B\n"
# A guess from fewer bytes of names than this is as often wrong as right.
_LEAST_FOR_A_GUESS, _MOST_FOR_A_GUESS = 12, 2**14


def check_encoding(encoding: str | None) -> None:
    if encoding is not None:
        codec_of(encoding)


def codec_of(encoding: str) -> str:
    """Python's name for the encoding. Raises `InputError` unless tables can be saved in it."""
    name = re.sub(r"^(windows|win|ms)[-_ ]?(?=\d+$)", "cp", str(encoding).strip().lower())
    try:
        codec = codecs.lookup("cp932" if name == "windows-31j" else name).name
    except (LookupError, ValueError):
        hint = did_you_mean(name.replace("cp", "windows-"), _USUAL.values()) or f"; name one like {_EXAMPLES}"
        raise InputError(f"--encoding: there is no encoding {encoding!r}{hint}") from None
    with suppress(LookupError, ValueError):
        if codec.startswith(("utf-16", "utf-32")) or _PLAIN.encode().decode(codec) == _PLAIN:
            return _AS_WINDOWS_WRITES.get(codec, codec)
    raise InputError(f"--encoding: {encoding!r} is not a code page for text; name one like {_EXAMPLES}")


def read_as(data: bytes, encoding: str) -> str:
    codec = codec_of(encoding)
    return data.decode(codec, "trackalloc.euro" if codec == "gb18030" else "strict")


def foreign_cells(data: bytes) -> list[bytes]:
    """The first distinct cells that are not ASCII. No code page has these delimiters within a character."""
    cells = dict.fromkeys(cell for cell in re.split(rb'[,;"\t\r\n]', data[: 2**22]) if not cell.isascii())
    return [cell.strip() for cell in cells]


def likely_code_page(data: bytes, unless: str | None = None) -> str | None:
    """A guess in words, with a cell by which the user can tell. None if `unless` is plausible."""
    with whole_imports():
        from charset_normalizer import from_bytes

    cells = foreign_cells(data)
    names = b" ".join(cells)
    if len(names) > _MOST_FOR_A_GUESS:
        names = names[:_MOST_FOR_A_GUESS].rpartition(b" ")[0]
    if len(names) < _LEAST_FOR_A_GUESS or (unless and from_bytes(names, cp_isolation=[codec_of(unless)])):
        return None
    # Most of GBK is valid as Korean too, but then has Chinese characters, which Korean names have not.
    korean = not re.search("[\u4e00-\u9fff]", names.decode("cp949", "ignore"))
    candidates = [codec for codec in _USUAL if codec != "cp1252" and (korean or codec != "cp949")]
    guess = from_bytes(names, cp_isolation=candidates).best()
    if guess is None or guess.encoding not in _USUAL:
        return None
    cell = cells[0].decode(guess.encoding, "replace")[:40]
    return f"if it has {cell!r}, that is --encoding {_USUAL[guess.encoding]}"


def _euro(error: UnicodeError) -> tuple[str, int]:
    """Windows has put this sign into GBK, and Python has not."""
    if isinstance(error, UnicodeDecodeError) and error.object[error.start] == 0x80:
        return "\u20ac", error.start + 1
    raise error


codecs.register_error("trackalloc.euro", _euro)
