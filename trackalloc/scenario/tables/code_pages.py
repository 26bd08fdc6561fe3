"""Looks up and guesses the code pages in which Windows saves text."""

import codecs
import re
from contextlib import suppress

from trackalloc.errors import InputError
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.spelling import did_you_mean

# The name by which users know each of Python's codecs.
_USUAL_NAMES = {"cp932": "shift-jis", "gbk": "gbk", "cp949": "euc-kr", "cp950": "big5"} | {
    f"cp{page}": f"windows-{page}" for page in (1251, 1250, *range(1252, 1259), 874)
}
_EXAMPLES = "name one like windows-1251, gbk, shift-jis or euc-kr"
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
# A code page decodes this text unchanged. Python's other codecs, such as UTF-7, find an escape in it.
_PROBE = "xn--a.b,+-~{\\u0041\x1b$B\n"
# A guess from fewer bytes of names than this is as often wrong as right.
_MIN_GUESS_BYTES, _MAX_GUESS_BYTES = 12, 2**14
_SEARCHED_BYTES = 2**22  # names are sought only this far into a file


def check_encoding(encoding: str | None) -> None:
    """Raises `InputError` if an encoding is given and is not one in which tables can be saved."""
    if encoding is not None:
        codec_of(encoding)


def codec_of(encoding: str) -> str:
    """Python's name for an encoding. Raises `InputError` unless tables can be saved in it."""
    name = re.sub(r"^(windows|win|ms)[-_ ]?(?=\d+$)", "cp", str(encoding).strip().lower())
    try:
        codec = codecs.lookup("cp932" if name == "windows-31j" else name).name
    except (LookupError, ValueError):
        hint = did_you_mean(name.replace("cp", "windows-"), _USUAL_NAMES.values()) or f"; {_EXAMPLES}"
        raise InputError(f"--encoding: there is no encoding {encoding!r}{hint}") from None
    with suppress(LookupError, ValueError):
        if codec.startswith(("utf-16", "utf-32")) or _PROBE.encode().decode(codec) == _PROBE:
            return _AS_WINDOWS_WRITES.get(codec, codec)
    raise InputError(f"--encoding: {encoding!r} is not a code page for text; {_EXAMPLES}")


def decode_as(data: bytes, encoding: str) -> str:
    """Decodes bytes as Windows would. Raises `UnicodeDecodeError` for one that does not fit the encoding."""
    codec = codec_of(encoding)
    return data.decode(codec, "trackalloc.euro" if codec == "gb18030" else "strict")


def non_ascii_fields(data: bytes) -> list[bytes]:
    """The distinct fields near the start of a file that are not ASCII.

    The bytes can be split before they are decoded, since no code page has a delimiter within a character.
    """
    fields = dict.fromkeys(re.split(rb'[,;"\t\r\n]', data[:_SEARCHED_BYTES]))
    return [field.strip() for field in fields if not field.isascii()]


def likely_code_page(data: bytes, unless: str | None = None) -> str | None:
    """Guesses the code page, as a hint that shows a field by which the user can check the guess.

    Returns None if there is no good guess, or if the code page `unless` is plausible.
    """
    with uninterrupted_imports():
        from charset_normalizer import from_bytes

    fields = non_ascii_fields(data)
    names = b" ".join(fields)
    if len(names) > _MAX_GUESS_BYTES:
        names = names[:_MAX_GUESS_BYTES].rpartition(b" ")[0]
    if len(names) < _MIN_GUESS_BYTES or (unless and from_bytes(names, cp_isolation=[codec_of(unless)])):
        return None
    # Most GBK text is also valid as Korean, but then holds Chinese characters. Korean names have none.
    korean = not re.search("[\u4e00-\u9fff]", names.decode("cp949", "ignore"))
    candidates = [codec for codec in _USUAL_NAMES if codec != "cp1252" and (korean or codec != "cp949")]
    guess = from_bytes(names, cp_isolation=candidates).best()
    if guess is None or guess.encoding not in _USUAL_NAMES:
        return None
    field = fields[0].decode(guess.encoding, "replace")[:40]
    return f"if the file should read {field!r}, use --encoding {_USUAL_NAMES[guess.encoding]}"


def _decode_gbk_euro(error: UnicodeError) -> tuple[str, int]:
    """Decodes byte 0x80 as the euro sign, which Windows's GBK has and Python's lacks."""
    if isinstance(error, UnicodeDecodeError) and error.object[error.start] == 0x80:
        return "\u20ac", error.start + 1
    raise error


codecs.register_error("trackalloc.euro", _decode_gbk_euro)
