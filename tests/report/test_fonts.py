import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from tests.report.stored import line, store
from trackalloc import write_plot


def font(path, family, letters):
    """Each of its letters is a filled triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((400, 800)), pen.lineTo((800, 0)), pen.closePath()
    glyphs = dict.fromkeys((".notdef", "triangle"), pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": family, "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    return store(tmp_path / "results", line("北京", names=("a", "서울", "b")))


def install(monkeypatch, *paths):
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(paths))


def test_fonts_that_were_installed_later_draw_the_names(results, tmp_path, monkeypatch, caplog):
    (tmp_path / "broken.ttf").write_text("no font")
    fonts = font(tmp_path / "han.ttf", "Han", "北京"), font(tmp_path / "hangul.ttf", "Hangul", "서울")
    install(monkeypatch, str(tmp_path / "broken.ttf"), *fonts)
    missing = []
    monkeypatch.setattr(
        "matplotlib._text_helpers.warn_on_missing_glyph", lambda *glyph: missing.append(glyph)
    )
    write_plot(results, tmp_path / "diagram.png", kind="diagram")
    assert (missing, caplog.messages) == ([], [])
    install(monkeypatch, fonts[0])
    write_plot(results, tmp_path / "diagram.png", kind="diagram")
    assert {chr(code) for code, _ in missing} == set("서울") and "'서울'" in caplog.text


def test_without_a_font_there_is_one_warning_and_for_svg_none(results, tmp_path, monkeypatch, caplog):
    install(monkeypatch, font(tmp_path / "last.ttf", ".LastResort", "北京서울"))
    with warnings.catch_warnings(action="error", category=UserWarning):
        write_plot(results, tmp_path / "frontier.svg", kind="frontier")
        assert caplog.messages == []
        write_plot(results, tmp_path / "pictures")
    (warning,) = caplog.messages
    assert "no installed font" in warning and "'北京'" in warning
