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
_UNUSABLE_FAMILIES = re.compile("Last ?Resort|Color Emoji")


class _Font(NamedTuple):
    """An installed font, with those of the wanted characters that it can draw."""

    path: str
    family: str
    regular: bool
    characters: set[str]


@contextmanager
def fonts_for(names: Iterable[str]) -> Iterator[set[str]]:
    """Gives matplotlib fonts for these names within the block. Yields the characters that no font has."""
    wanted = {letter for name in names for letter in name if unicodedata.category(letter) not in ("Cc", "Cf")}
    own = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking, families = wanted - _drawn_by(own, wanted), list(matplotlib.rcParams["font.family"])
    fonts = list(_installed_fonts(lacking)) if lacking else []
    while fonts := [font for font in fonts if font.characters & lacking]:
        best = max(fonts, key=lambda f: (len(f.characters & lacking), "Serif" not in f.family, f.regular))
        if all(known.fname != best.path for known in font_manager.fontManager.ttflist):
            font_manager.fontManager.addfont(best.path)
        families.append(best.family)
        lacking -= best.characters
    with matplotlib.rc_context({"font.family": families}), _without_font_warnings():
        yield lacking


def _installed_fonts(wanted: set[str]) -> Iterator[_Font]:
    """Yields the system's usable fonts. matplotlib's own list lacks those installed since its first use."""
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError, ValueError):
            font = FT2Font(path)
            if font.scalable and not _UNUSABLE_FAMILIES.search(font.family_name):
                yield _Font(path, font.family_name, font.style_name == "Regular", _drawn_by(font, wanted))


def _drawn_by(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """Keeps matplotlib from warning of each missing character and each font without a bold face."""
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
            yield
    finally:
        log.setLevel(level)
