import datetime as dt
import zipfile

import pytest

from tests.formats.gtfs.feeds import LOCAL, STOP_TIMES, STOPS, journeys, load, write_feed
from trackalloc.errors import InputError
from trackalloc.formats.gtfs import feed as feed_module
from trackalloc.formats.gtfs import table

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "padded": lambda text: text.replace(",", " , ").encode(),
    "padded quotes": lambda text: text.replace(",A", ', "A"').encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "titles": lambda text: f"sep=,\nSpring timetable\n{text}".encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "short rows": lambda text: text.replace("\n", ",remark\n", 1).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_saved_in_other_ways_give_the_same_scenario(tmp_path, form):
    feed = write_feed(tmp_path, {"L1": LOCAL}, stops=STOPS.replace("B,B", "B,Bühl"))
    clean = load(feed).scenario
    for path in feed.iterdir():
        path.write_bytes(FORMS[form](path.read_text("utf-8")))
    assert load(feed).scenario == clean
    assert "Bühl" in [station.id for station in clean.stations]


@pytest.mark.parametrize("inside", ["", "2024/feed/"])
def test_a_zip_may_hold_the_tables_in_a_folder(tmp_path, inside):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        archive.writestr(f"__MACOSX/{inside}._stop_times.txt", "junk")
        for path in write_feed(tmp_path / "feed", {"L1": LOCAL}).iterdir():
            archive.write(path, inside + path.name)
    assert journeys(load(tmp_path / "feed.zip")) == {"L1": LOCAL}


def test_rows_in_any_order_across_many_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BATCH_CHARACTERS", 30)
    monkeypatch.setattr(feed_module, "WHOLE_TABLE_BYTES", 120)
    trips = {f"L{hour}": LOCAL.replace("8:", f"{hour}:") for hour in range(5, 9)}
    path = write_feed(tmp_path, trips) / "stop_times.txt"
    header, *rows = path.read_text().splitlines()
    path.write_text(f"{header},stop_headsign\n" + "".join(f'{row},"to\nD"\n' for row in reversed(rows)))
    assert journeys(load(tmp_path)) == trips
    path.write_text(path.read_text().replace("5:10:00", "5:70:00"))
    assert [(fault.line, fault.column) for fault in load(tmp_path).log.faults] == [(30, "arrival_time")]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stop_times": None}, "not a GTFS feed"),
        ({"stops": None}, "stops.txt is missing"),
        ({"calendar": None}, "neither calendar.txt nor calendar_dates.txt"),
        ({"stops": STOPS + "A,Other,1,1\n"}, "stops.txt, line 9, column stop_id: 'A' is used twice"),
        ({"stops": STOPS.replace("50.1", "nan")}, "stops.txt, line 4, column stop_lat"),
        ({"stops": STOPS.replace("B,B", "B,B, West")}, "stops.txt, line 4: has 5 cells"),
        ({"stops": STOPS.replace("B,B", 'B,"B')}, "stops.txt, line 4: a cell opens a quote"),
        ({"stops": STOPS.replace("stop_lat", "stop_latt")}, "did you mean 'stop_lat'"),
        ({"stops": STOPS.replace("B,B", "Q,B")}, "stop_times.txt, line 3, column stop_id: stops.txt has no"),
        ({"trips": "trip_id,route,service_id\n"}, "column route_id: is missing from the header"),
        ({"trips": "trip_id,route_id,service_id\nL1,Q,week\n"}, "line 2, column route_id: routes.txt has no"),
        ({"trips": "trip_id,route_id,service_id\nL1,L,Week\n"}, "no calendar has, such as 'Week'"),
        ({"trips": "L1,L,week\n"}, "trips.txt: has no header"),
        ({"stop_times": f"{STOP_TIMES}\n\nL1,1,A,noon,\n"}, "line 3, column arrival_time: 'noon' is not"),
        ({"stop_times": f"{STOP_TIMES}\nL1,1,A,999:00:00,\n"}, "past the limit"),
        ({"calendar_dates": "service_id,date,exception_type\nweek,6.3.24,2\n"}, "'6.3.24' is not a date"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\nL1,8:00,9:00,0\n"}, "not a positive"),
    ],
)
def test_a_fault_that_leaves_no_train_is_refused_with_the_place(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        load(write_feed(tmp_path, {"L1": LOCAL}, **tables))


def test_a_file_that_is_no_zip_is_refused(tmp_path):
    (tmp_path / "feed.zip").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match="cannot be read as a GTFS zip"):
        load(tmp_path / "feed.zip")


def test_exceptions_add_and_remove_days(tmp_path):
    dates = "service_id,date,exception_type\nweek,20240306,2\nweek,20240309,1\n"
    feed = write_feed(tmp_path, {"L1": LOCAL}, calendar_dates=dates)
    assert journeys(load(feed, dt.date(2024, 3, 9))) == {"L1": LOCAL}
    with pytest.raises(InputError, match=r"on 2024-03-06 .* 2024-03-05 \(Tue\), 2024-03-07 \(Thu\)"):
        load(feed)


def test_calendar_dates_alone(tmp_path):
    dates = "service_id,date,exception_type\nweek,20240306,1\nunused,20240308,1\n"
    feed = write_feed(tmp_path, {"L1": LOCAL}, calendar=None, calendar_dates=dates)
    assert journeys(load(feed)) == {"L1": LOCAL}
    with pytest.raises(InputError, match=r"dates with service are 2024-03-06 \(Wed\)$"):
        load(feed, dt.date(2024, 3, 8))


def test_a_zip_of_zips_is_refused_with_their_names(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for name in ("rail.zip", "bus.zip"):
            archive.writestr(name, "")
    with pytest.raises(InputError, match=r"other zips instead of tables \(rail.zip, bus.zip\)"):
        load(tmp_path / "feed.zip")


ODD = {"L1": LOCAL, "X1": "E 9:00, F 9:10"}


def spoil(feed, table, old, new):
    path = feed / f"{table}.txt"
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("stop_times", b"9:10:00", b"171:00:00"),
        ("stop_times", b"9:10:00", b"soon"),
        ("stop_times", b"X1,1,F", b"X1,last,F"),
        ("stop_times", b"X1,1,F", b"X1,1,Nowhere"),
        ("stop_times", b"X1,0,E", b'X1,0,"E'),
        ("stops", b"E,E,50.4", b"E,E,north"),
        ("stops", b"E,E", b"E,E, East"),
        ("routes", b"X,2", b"X,express"),
        ("trips", b"X1,X", b"X1,Y"),
        ("trips", b"X1,X,week", b"X1,X,week\nX1,L,week"),
    ],
)
def test_a_trip_on_a_faulty_row_is_left_out_with_the_place(tmp_path, table, old, new):
    spoil(write_feed(tmp_path, ODD), table, old, new)
    imported = load(tmp_path)
    assert journeys(imported) == {"L1": LOCAL}
    assert list(imported.log.left_out.values()) == [["X1"]]
    assert [fault.file for fault in imported.log.faults] == [f"{tmp_path}/{table}.txt"]


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("stops", b"P,P", b'P,"Market'),
        ("stops", b"P,P", b"P,Market, Old Mill"),
        ("stops", b"P,P,50.2", b"P,P,500"),
        ("stops", b"P,P", b"P,P\x07"),
        ("stops", b"P,P", b"P,P\x81"),
        ("stops", b"P,P", b"P,Q,1,1\nP,P"),
        ("routes", b"X,2", b"X,2\nFerry,boat"),
        ("calendar", b"20241231\n", b"20241231\nnever,1,1,1,1,1,1,1,spring,autumn\n"),
        ("trips", b"X1,X,week", b"X1,X,week\nY1,Y,winter"),
    ],
)
def test_a_faulty_row_that_no_train_uses_only_warns(tmp_path, table, old, new):
    spoil(write_feed(tmp_path, ODD), table, old, new)
    imported = load(tmp_path)
    assert journeys(imported) == ODD
    assert [warning.split(", line")[0] for warning in imported.log.warnings] == [f"{tmp_path}/{table}.txt"]


def test_bare_quotes_in_a_quoted_name_are_read_as_they_stand(tmp_path):
    feed = write_feed(tmp_path, {"L1": LOCAL}, stops=STOPS.replace("B,B", '"B","Market, "Old Mill""'))
    assert 'Market, "Old Mill"' in [station.id for station in load(feed).scenario.stations]
