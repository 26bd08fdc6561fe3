"""Tables as people save them give the same scenario as clean ones, or a message that says why not."""

import unicodedata

import pytest

from tests.scenario.files import CLEAN, TABLES, problems, write
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.tables.parsers import (
    parse_clock,
    parse_minutes,
    parse_number,
    parse_text,
    parse_whole_number,
    parse_yes_no,
)


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


def german(text):
    return text.replace(",", ";").replace(".", ",").replace("yes", "WAHR").replace("\n", "\r\n")


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "german excel": lambda text: german(text).encode("cp1252"),
    "excel unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons with points": lambda text: text.replace(",", ";"),
    "sep line": lambda text: "sep=;\n" + german(text),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "titles": lambda text: f'"Plan 2027; draft, by track\nExported by,Anna\n,,\n\n{text}',
    "blank rows": each_line(lambda line: f"{line}\n,,,\n  "),
    "padding": each_line(lambda line: line.replace(",", "\xa0, ")),
    "quotes": each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "extra columns": each_line(lambda line: f"owner,{line},notes,"),
    "short rows": each_line(lambda line: line.rstrip(",")),
    "header words": header(lambda line: line.replace("_", " ").title()),
    "header units": header(
        lambda line: line.replace("headway", "headway (min)").replace("lat,", "Latitude,")
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_saved_forms_give_the_same_scenario(folder, clean, form):
    changes = {name.removesuffix(".csv"): SAVED_AS[form](CLEAN[name]) for name in TABLES}
    assert read_scenario(write(folder, **changes)) == clean


def test_file_names_in_any_case(folder, clean):
    (write(folder) / "run_times.csv").rename(folder / "Run Times.TXT")
    assert read_scenario(folder) == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_from_notepad(folder, clean, encoding):
    text = 'Name =\xa0"Süd"\r\nbuffer_minutes = "7,5"\r\nmeasure = "Buffer"\r\n'
    assert read_scenario(write(folder, scenario=text.encode(encoding))) == clean


@pytest.mark.parametrize(
    "name", ["Größe Süd", "Besançon", "Hyvinkää", "„Öhringen“ \u2013 Süd", "Châtelet·Les"]
)
def test_western_names_in_windows_1252(folder, name):
    stations = CLEAN["stations.csv"].replace("Göttingen Hbf", name).encode("cp1252")
    assert read_scenario(write(folder, stations=stations)).stations[0].name == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "cp1251"),
        ("北京南", "gbk"),
        ("実募表", "cp932"),
        ("서울역", "cp949"),
        ("Wrocław", "cp1250"),
    ],
)
def test_other_code_pages_are_refused_not_garbled(folder, name, encoding):
    (problem,) = problems(write(folder, stations=f"station,name\nKassel,{name}\n".encode(encoding)))
    assert problem.startswith("stations.csv, line 2: ") and "--encoding" in problem


def test_a_stray_byte_does_not_turn_utf8_into_windows_1252(folder):
    (problem,) = problems(write(folder, stations=CLEAN["stations.csv"].encode() + b"S\xfcd\n"))
    assert problem.startswith("stations.csv, line 5: byte 0xFC is not UTF-8")


@pytest.mark.parametrize(
    ("delimiter", "value", "penalty", "expected"),
    [
        (",", "1.125", "1", 1.125),
        (";", "1,125", "0,5", 1.125),
        (";", "1.125", "0.5", 1.125),
        (";", "1.125", "0,5", None),
        (";", "1.125", "1", None),
        (";", "1,125", "1", None),
        ("\t", "1,125", "0.5", None),
    ],
)
def test_three_digits_after_a_mark_need_evidence_from_the_table(folder, delimiter, value, penalty, expected):
    lines = ["train train_type value penalty", f"007 fast {value} {penalty}", "7 slow"]
    write(folder, trains="\n".join(lines).replace(" ", delimiter))
    if expected is None:
        assert f"line 2, column value: {value!r} is ambiguous" in problems(folder)[0]
    else:
        assert read_scenario(folder).trains[0].value == expected


@pytest.mark.parametrize(
    ("parse", "written", "expected"),
    [
        (parse_clock, ["9:05", "09:05:00", "9:05 AM", "9:05:00\u202fa.m.", "09:05:00.000"], 32700),
        (parse_clock, ["21:05", "9:05 PM", "9:05pm"], 75900),
        (parse_clock, ["12:00 PM", "12 pm"], 43200),
        (parse_number, ["1200.5", "1200,5", "1,200.5", "1.200,5", "1 200,5", "1'200.5", "1.2005E3"], 1200.5),
        (parse_minutes, ["2.5", "2,5", "0:02:30", 2.5], 2.5),
        (parse_whole_number, ["2", "2.0", "2e0", "\uff12", 2.0], 2),
        (parse_yes_no, ["yes", "Y", "TRUE", "1", "x", "X", 1, 1.0], True),
        (parse_yes_no, ["no", "False", "0", 0], False),
        (parse_text, ["7", 7, 7.0], "7"),
        (
            parse_text,
            ["Bad Hersfeld", "Bad\xa0Hersfeld", "Bad\nHersfeld", "\u200bBad Hersfeld"],
            "Bad Hersfeld",
        ),
    ],
)
def test_spellings_of_one_value(parse, written, expected):
    assert [parse(field) for field in written] == [expected] * len(written)


@pytest.mark.parametrize(
    ("parse", "written"),
    [
        *[(parse_clock, field) for field in ("905", "9", "9:5", "13:00 PM", "-0:05", "9:05:60", 0.375)],
        *[(parse_number, field) for field in ("1_000", "1,2,3", "12 34", "5 min", "2²", "-", float("nan"))],
    ],
)
def test_doubtful_values_are_refused(parse, written):
    with pytest.raises(ValueError, match="is not a"):
        parse(written)
