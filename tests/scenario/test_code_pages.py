"""A named code page holds for the files that are not Unicode, and for no others."""

import pytest

from tests.scenario.files import CLEAN, problems, warnings, write
from trackalloc import InputError, check_scenario, read_scenario
from trackalloc.scenario.serialisation import input_hash

# The name that a user gives, the codec in which Excel saves, and two stations and a train type.
DESKS = [
    ("windows-1251", "cp1251", "Санкт-Петербург", "Тверь", "грузовой"),
    ("GBK", "gbk", "上海虹桥", "济南西", "货运"),
    ("gb2312", "gbk", "深圳北", "硚口", "货运"),
    ("Shift-JIS", "cp932", "髙田馬場①", "ポートタウン", "ソニック"),  # with the bytes of | and \
    ("euc-kr", "cp949", "동대구", "똠방", "화물"),
    ("1250", "cp1250", "Wrocław", "Plzeň", "nákladní"),
]


def translated(first, second, kind):
    return {
        name.split(".")[0]: text.replace("Göttingen", first)
        .replace("Kassel", second)
        .replace("slow", kind)
        .replace("Süd", second)
        for name, text in CLEAN.items()
    }


@pytest.mark.parametrize("desk", DESKS, ids=lambda desk: desk[0])
def test_a_code_page_alone_or_beside_unicode_gives_the_same_scenario(folder, desk):
    encoding, codec, *names = desk
    texts = translated(*names)
    expected = read_scenario(write(folder, **texts))
    assert expected.stations[1].id == names[1]
    for others in (codec, "utf-8", "utf-8-sig", "utf-16"):
        files = {name: text.encode(codec if name == "tracks" else others) for name, text in texts.items()}
        found = check_scenario(write(folder, **files), encoding=encoding)
        assert (found.scenario, found.problems, found.warnings) == (expected, (), ())
        assert input_hash(found.scenario) == input_hash(expected)


@pytest.mark.parametrize("encoding", ["gbk", "euc-kr", "shift-jis", "windows-1251"])
def test_western_utf8_is_not_taken_for_the_code_page(folder, clean, encoding):
    assert read_scenario(write(folder), encoding=encoding) == clean


def test_gbk_that_is_utf8_by_chance_is_read_as_named_with_a_warning(folder, caplog):
    write(folder, scenario='name = "通"'.encode("gbk"))
    assert read_scenario(folder, encoding="gbk").title == "通"
    assert "could be UTF-8" in caplog.text


def test_the_euro_sign_of_windows_in_gbk(folder):
    write(folder, scenario='name = "北京 '.encode("gbk") + b'\x80"')
    assert read_scenario(folder, encoding="gbk").title == "北京 €"


@pytest.mark.parametrize(
    ("codec", "names", "option"),
    [
        ("cp1251", "Москва Тверь Бологое Санкт-Петербург", "windows-1251"),
        ("gbk", "北京南 天津 济南西 南京南 上海虹桥", "gbk"),
        ("cp932", "東京 品川 新横浜 名古屋 のぞみ", "shift-jis"),
        ("cp949", "서울 대전 동대구 부산 광명", "euc-kr"),
    ],
)
def test_the_refusal_guesses_the_code_page(folder, codec, names, option):
    (problem,) = problems(write(folder, stations="\n".join(["station", *names.split()]).encode(codec)))
    assert f"if the file should read {names.split()[0]!r}, use --encoding {option})" in problem


def test_a_file_in_another_code_page_than_the_named_one_gets_a_warning(folder, caplog):
    write(folder, scenario='name = "東京 品川 新横浜 名古屋 のぞみ"'.encode("cp932"))
    read_scenario(folder, encoding="windows-1251")
    assert "scenario.toml: was read as windows-1251" in caplog.text and "--encoding shift-jis" in caplog.text


def test_the_warning_of_windows_1252_shows_a_name_and_the_option(folder):
    (warning,) = warnings(write(folder, scenario='name = "Plzeň"'.encode("cp1250")))
    assert "'Plzeò' looks wrong, name the code page with --encoding" in warning


@pytest.mark.parametrize(
    ("stations", "encoding", "message"),
    [
        ("station\nKassel\n東京\n".encode("cp932"), "windows-1253", "line 3: byte 0x8C is not windows-1253"),
        ("station\n上海虹桥\n北京南\n".encode() + b"\xd2\xe2\n", "cp1251", "line 4: byte 0xD2 is not UTF-8"),
    ],
)
def test_bytes_that_do_not_fit_are_refused(folder, stations, encoding, message):
    (problem,) = problems(write(folder, stations=stations), encoding=encoding)
    assert message in problem


@pytest.mark.parametrize(
    ("encoding", "message"),
    [
        ("shift-jsi", "did you mean 'shift-jis'"),
        *((name, "there is no encoding") for name in ("klingon", "", "a\0", 5)),
        *(
            (name, "not a code page")
            for name in ("base64", "rot13", "zlib", "unicode_escape", "idna", "punycode", "undefined")
        ),
    ],
)
def test_a_name_that_is_no_code_page_is_refused_even_if_unneeded(folder, encoding, message):
    with pytest.raises(InputError, match=message):
        read_scenario(write(folder), encoding=encoding)


@pytest.mark.parametrize("first", ["sep=;", '"sep=;"', "sep=;;", "sep=,"])
def test_settings_may_begin_with_excels_delimiter(folder, first):
    (write(folder, scenario=None) / "scenario.csv").write_text(f"{first}\r\nbuffer_minutes;7,5\r\n")
    assert read_scenario(folder).settings.buffer_minutes == 7.5
