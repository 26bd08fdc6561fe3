"""Finds installed fonts for the characters that matplotlib's own font lacks."""

import logging
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

# The first has a box for every character, and matplotlib cannot draw the second.
_USELESS = re.compile("Last ?Resort|Color Emoji")


class _Font(NamedTuple):
    path: str
    family: str
    regular: bool
    has: set[str]


@contextmanager
def fonts_for(names: Iterable[str]) -> Iterator[set[str]]:
    """Within the block, matplotlib has fonts for these names. Yields the characters that no font has."""
    wanted = {letter for name in names for letter in name if unicodedata.category(letter) not in ("Cc", "Cf")}
    own = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking, families = wanted - _drawn_by(own, wanted), list(matplotlib.rcParams["font.family"])
    fonts = list(_installed(lacking)) if lacking else []
    while fonts := [font for font in fonts if font.has & lacking]:
        best = max(fonts, key=lambda f: (len(f.has & lacking), "Serif" not in f.family, f.regular))
        if all(known.fname != best.path for known in font_manager.fontManager.ttflist):
            font_manager.fontManager.addfont(best.path)
        families.append(best.family)
        lacking -= best.has
    with matplotlib.rc_context({"font.family": families}), _quietly():
        yield lacking


def _installed(wanted: set[str]) -> Iterator[_Font]:
    """Asks the system, because matplotlib's list lacks whatever was installed after its first start."""
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError, ValueError):
            font = FT2Font(path)
            if font.scalable and not _USELESS.search(font.family_name):
                yield _Font(path, font.family_name, font.style_name == "Regular", _drawn_by(font, wanted))


def _drawn_by(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@contextmanager
def _quietly() -> Iterator[None]:
    """Else matplotlib warns of each missing character, and of each font that has no bold."""
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
            yield
    finally:
        log.setLevel(level)
