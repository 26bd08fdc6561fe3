"""Workbooks, archives and Parquet files, and the limits on their size."""

import datetime as dt
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from tests.scenario.files import CLEAN, TABLES, problems, rows, write
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.tables import sheet
from trackalloc.scenario.tables.sheet import MAX_BYTES, MAX_ROWS


def as_excel_stores(text):
    if ":" in text:
        span = dt.timedelta(
            **dict(zip(("hours", "minutes", "seconds"), map(int, text.split(":")), strict=False))
        )
        return span if span.days else (dt.datetime.min + span).time()
    try:
        return text if text == "007" else float(text)
    except ValueError:
        return {"yes": True, "no": False, "": None}.get(text, text)


def workbook(settings=(("setting", "value"), ("name", "Süd"), ("buffer_minutes", 7.5))):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for name in TABLES:
        table = book.create_sheet(name.removesuffix(".csv").replace("_", " ").title())
        for row in [["A title"], [], *rows(name)]:
            table.append([as_excel_stores(cell) for cell in row])
    table = book.create_sheet("scenario")
    for row in settings:
        table.append(row)
    return book


def saved(book, folder):
    book.save(folder.with_suffix(".xlsx"))
    return folder.with_suffix(".xlsx")


def zipped(folder, files):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return folder.with_suffix(".zip")


def with_xml_changed(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    return zipped(path, {name: part.replace(old, new) for name, part in parts.items()}).replace(path)


def test_a_workbook_with_native_numbers_times_and_truth_values(folder, clean):
    assert read_scenario(saved(workbook(), folder)) == clean


@pytest.mark.parametrize(
    "settings",
    [
        [("Settings",), (None, "name", "Süd"), (None, "Buffer minutes", 7.5, "a remark"), (None, "measure")],
        [("name", "buffer_minutes", "measure"), ("Süd", 7.5)],
    ],
)
def test_other_layouts_of_the_settings_sheet(folder, clean, settings):
    assert read_scenario(saved(workbook(settings), folder)) == clean


def test_spreadsheet_cells_are_read_as_their_format_means_them(folder, clean):
    book = workbook()
    for table, cell, value, number_format in [
        ("Stops", "C8", 1 + 21 / 1440, "h:mm"),
        ("Stops", "D4", 0.378472222, "h:mm AM/PM"),
        ("Tracks", "D4", 2.5 / 1440, "mm:ss"),
        ("Trains", "A4", 7, "000"),
    ]:
        book[table][cell], book[table][cell].number_format = value, number_format
    assert read_scenario(saved(book, folder)) == clean


@pytest.mark.parametrize(
    ("cell", "value", "number_format", "expected"),
    [
        ("E5", "=1+1", "General", "line 5, column min_dwell: is a formula with no saved result"),
        ("E5", "#DIV/0!", "General", "line 5, column min_dwell: holds the spreadsheet error #DIV/0!"),
        ("E5", dt.time(2, 30), "h:mm", "line 5, column min_dwell: '2:30' is ambiguous"),
        ("D4", 9.05, "General", "line 4, column departure: 9.05 is not a clock time but a plain number"),
        ("D4", dt.datetime(2026, 5, 1, 9, 5), "h:mm", "leave out the date"),
    ],
)
def test_doubtful_spreadsheet_cells_name_their_sheet(folder, cell, value, number_format, expected):
    book = workbook()
    book["Stops"][cell], book["Stops"][cell].number_format = value, number_format
    (problem,) = problems(saved(book, folder))
    assert problem.startswith("plan.xlsx, sheet Stops, ") and expected in problem


def test_a_formula_gives_its_saved_result(folder, clean):
    book = workbook()
    book["Stops"]["E5"] = "=1+1"
    path = with_xml_changed(saved(book, folder), b"<f>1+1</f><v />", b"<f>1+1</f><v>2</v>")
    assert read_scenario(path) == clean


def test_a_wrong_stated_extent_loses_no_rows(folder, clean):
    assert read_scenario(with_xml_changed(saved(workbook(), folder), b'ref="A1:F8"', b'ref="A1:B4"')) == clean


def test_a_misnamed_sheet(folder):
    book = workbook()
    book["Headways"].title = "Headway"
    assert problems(saved(book, folder)) == [
        "plan.xlsx, sheet Headway: would not be read under this name; did you mean 'headways'?"
    ]


def test_one_table_as_a_workbook_in_a_folder(folder, clean):
    workbook().save(write(folder, stops=None) / "stops.xlsx")
    assert read_scenario(folder) == clean


@pytest.mark.parametrize("inside", ["", "some folder/", "windows\\"])
def test_a_zip(folder, clean, inside):
    files = {inside + name: text for name, text in CLEAN.items()} | {"__MACOSX/._stops.csv": "\0"}
    assert read_scenario(zipped(folder, files)) == clean


def test_a_zip_of_several_scenarios(folder):
    path = zipped(folder, {f"{inside}/{name}": text for inside in "ab" for name, text in CLEAN.items()})
    assert "several folders ('a', 'b')" in problems(path)[0]


def test_parquet_tables_with_native_types(folder, clean):
    write(folder, **dict.fromkeys((name.removesuffix(".csv") for name in TABLES), None))
    options = pyarrow.csv.ConvertOptions(column_types={"train": pa.string()}, true_values=["yes"])
    for name in TABLES:
        table = pyarrow.csv.read_csv(io.BytesIO(CLEAN[name].encode()), convert_options=options)
        if name == "stops.csv":
            arrivals = pa.array([None, 33840, 35820, None, 87660], pa.duration("s"))
            table = table.set_column(2, "arrival", arrivals).append_column("tags", pa.array([[1]] * 5))
        if name == "stations.csv":
            table = table.set_column(2, "lat", table["lat"].cast(pa.float32()))
        pq.write_table(table, (folder / name).with_suffix(".parquet"))
    assert read_scenario(folder) == clean


def test_nan_in_parquet_is_not_taken_for_blank(folder):
    table = pa.table({"train": ["007", "7"], "train_type": ["fast", "slow"], "value": [None, float("nan")]})
    pq.write_table(table, write(folder, trains=None) / "trains.parquet")
    assert problems(folder) == ["trains.parquet, line 3, column value: nan is not a number"]


@pytest.mark.parametrize("name", ["plan.zip", "plan.xlsx", "plan/stops.parquet", "plan/stops.xlsx"])
def test_a_damaged_file(folder, name):
    path = write(folder, stops=None).parent / name
    path.write_bytes(b"PK\x03\x04 cut short")
    (problem,) = problems(folder if "/" in name else path)
    assert problem.startswith(f"{path.name}: cannot be read as ")


@pytest.mark.parametrize("suffix", [".zip", ".xlsx"])
def test_an_archive_that_unpacks_past_the_limit(folder, monkeypatch, suffix):
    monkeypatch.setattr(sheet, "MAX_BYTES", 2**20)
    path = zipped(folder, {name: " " * 200_000 for name in TABLES}).replace(folder.with_suffix(suffix))
    assert problems(path) == [f"{path.name}: is larger than the limit of 1 MB, before or after unpacking"]


def test_a_file_past_the_limit(folder):
    with (write(folder) / "stops.csv").open("r+b") as file:
        file.truncate(MAX_BYTES + 1)
    assert problems(folder) == ["stops.csv: is larger than the limit of 256 MB, before or after unpacking"]


def test_rows_past_the_limit(folder):
    write(folder, stops="train,station\n" + "7,A\n" * (MAX_ROWS + 1), stations=None)
    pq.write_table(pa.table({"station": pa.repeat("A", MAX_ROWS + 1)}), folder / "stations.parquet")
    assert problems(folder) == [
        f"{name}: has more than the limit of 2,000,000 rows" for name in ("stations.parquet", "stops.csv")
    ]
