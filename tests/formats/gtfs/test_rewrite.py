import csv
import datetime as dt
import io
from dataclasses import replace

import gtfs_guru
import pytest

from tests.build import train
from tests.formats.gtfs.feeds import DATE, LOCAL, STOP_TIMES, journeys, load, write_feed
from trackalloc.analysis.paths.today import todays_timetable
from trackalloc.errors import InputError
from trackalloc.formats.gtfs.export import imported_date, zipped
from trackalloc.formats.gtfs.rewrite import rewritten_feed
from trackalloc.scenario.timetable import Timetable

AGENCY = "agency_id,agency_name,agency_url,agency_timezone\nx,Example Rail,https://example.com,Europe/Oslo\n"


def feed(folder, trips, /, **tables):
    names = sorted({trip.rstrip("0123456789") for trip in trips})
    routes = "".join(f"{name},x,{name},{3 if name == 'Bus' else 2}\n" for name in names)
    return write_feed(
        folder / "in",
        trips,
        agency=AGENCY,
        routes=f"route_id,agency_id,route_short_name,route_type\n{routes}",
        **tables,
    )


def changed(imported, **minutes):
    """The published timetable with trains moved, or with None cancelled."""
    legs = [
        leg._replace(departure_s=leg.departure_s + 60 * late, arrival_s=leg.arrival_s + 60 * late)
        for leg in imported.published.legs()
        if (late := minutes.get(leg.train.split()[0], 0)) is not None
    ]
    return Timetable.from_legs(imported.scenario, legs)


def rewritten(source, timetable):
    """The rows of each table, once an independent validator has found no error."""
    files, _ = rewritten_feed(source, timetable, DATE)
    path = source.parent / "out.zip"
    path.write_bytes(zipped(files))
    assert [notice.code for notice in gtfs_guru.validate(str(path), date=str(DATE)).errors()] == []
    return {name[:-4]: list(csv.reader(io.StringIO(data.decode())))[1:] for name, data in files.items()}


def times(tables, trip):
    return [" ".join(row[2:5]) for row in tables["stop_times"] if row[0] == trip]


def test_only_the_times_change_and_their_seconds_survive(tmp_path):
    rows = (
        f"{STOP_TIMES},pickup_type,drop_off_type,note\nL1,10,A,7:58:00,8:00:20,0,1,x\nL1,20,B,,,1,0,\n"
        "L1,30,C,8:20:10,8:22:00,1,1,\nL1,40,D,8:30:45,8:30:45,1,0,\n"
    )
    source = feed(
        tmp_path,
        {"L1": "A"},
        stop_times=rows,
        trips="trip_id,route_id,service_id,trip_short_name\nL1,L,week,4711\n",
    )
    tables = rewritten(source, changed(load(source), L1=2))
    assert tables["stop_times"] == [
        ["L1", "10", "A", "08:00:00", "08:02:20", "0", "1", "x"],
        ["L1", "20", "B", "", "", "1", "0", ""],
        ["L1", "30", "C", "08:22:10", "08:24:00", "1", "1", ""],
        ["L1", "40", "D", "08:32:45", "08:32:45", "1", "0", ""],
    ]
    assert (tables["trips"], tables["calendar_dates"]) == (
        [["L1", "L", "week", "4711"]],
        [["week", "20240306", "1"]],
    )
    assert tables["agency"] == [["x", "Example Rail", "https://example.com", "Europe/Oslo"]]


def test_a_cancelled_trip_goes_with_its_transfers_and_trips_that_were_not_imported_stay(tmp_path):
    trips = {"L1": LOCAL, "L2": "D 8:40, E 8:50", "L3": "A 12:00, B 12:10", "Bus1": "D 8:45, P 9:00"}
    transfers = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nD,D,L1,L2,1\nD,D,L1,Bus1,1\n"
    source = feed(tmp_path, trips, transfers=transfers)
    tables = rewritten(source, changed(load(source, end_s=10 * 3600), L2=None))
    assert (
        {row[0] for row in tables["trips"]}
        == {row[0] for row in tables["stop_times"]}
        == {"L1", "L3", "Bus1"}
    )
    assert tables["transfers"] == [["D", "D", "L1", "Bus1", "1"]]


def test_a_coupled_portion_moves_and_falls_with_the_train_that_carries_it(tmp_path):
    trips = {
        "L1": LOCAL,
        "L2": "A 8:00, B 8:10 8:11, C 8:20 8:24, P 8:29",
        "L3": "A 8:00, C 8:20",
        "M1": "E 9:00, F 9:10",
    }
    source = feed(tmp_path, trips)
    tables = rewritten(source, changed(load(source), L1=1, L2=3))
    assert times(tables, "L2")[1:] == ["B 08:11:00 08:12:00", "C 08:21:00 08:27:00", "P 08:32:00 08:32:00"]
    assert times(tables, "L3") == ["A 08:01:00 08:01:00", "C 08:21:00 08:21:00"]
    assert [row[0] for row in rewritten(source, changed(load(source), L1=None, L2=None))["trips"]] == ["M1"]


def test_outside_a_corridor_a_trip_moves_as_at_its_edge(tmp_path):
    source = feed(tmp_path, {"L1": LOCAL})
    found = times(rewritten(source, changed(load(source, corridor="B,C"), L1=-2)), "L1")
    assert (found[0], found[-1]) == ("A 07:58:00 07:58:00", "D 08:28:00 08:28:00")


def test_frequencies_stay_unless_one_of_their_trains_moves(tmp_path):
    table = "trip_id,start_time,end_time,headway_secs\nL1,06:00:00,07:00:00,1800\n"
    source = feed(tmp_path, {"L1": "A 0:00, B 0:10"}, frequencies=table)
    assert len(rewritten(source, load(source).published)["frequencies"]) == 1
    tables = rewritten(source, changed(load(source, start_s=6.25 * 3600), L1=5))
    assert "frequencies" not in tables
    assert [times(tables, f"L1 at 06:{m}")[0] for m in ("00", "30")] == [
        "A 06:00:00 06:00:00",
        "A 06:35:00 06:35:00",
    ]


def test_trains_that_start_before_midnight_belong_to_the_day_before(tmp_path):
    source = feed(tmp_path, {"L1": "E 0:01, F 0:10", "N1": "A 23:50, B 24:05, C 24:20"})
    tables = rewritten(source, changed(load(source, previous_day=True), L1=-3))
    dates = {service: date for service, date, _ in tables["calendar_dates"]}
    assert {trip: dates[service] for trip, _, service in tables["trips"]} == {
        "L1": "20240305",
        "N1": "20240306",
        "N1 (previous day)": "20240305",
    }
    assert times(tables, "L1") == ["E 23:58:00 23:58:00", "F 24:07:00 24:07:00"]


def test_a_train_that_the_user_added_becomes_a_trip(tmp_path):
    source = feed(tmp_path, {"L1": LOCAL})
    s = load(source).scenario
    tables = rewritten(
        source, todays_timetable(replace(s, trains=(*s.trains, train("new", "A 12:00", "C", kind="L"))))
    )
    assert tables["trips"][1][:2] == ["new", "L"]
    assert times(tables, "new") == ["A 12:00:00 12:00:00", "C 12:19:00 12:19:00"]


def test_another_feed_is_refused(tmp_path):
    published = load(feed(tmp_path, {"L1": LOCAL})).published
    with pytest.raises(InputError, match="has none of the scenario's trains on 2024-03-06"):
        rewritten_feed(feed(tmp_path / "other", {"L1": "E 8:00, F 8:10"}), published, DATE)


def test_an_earlier_import_has_its_date_in_its_title(tmp_path):
    assert imported_date(replace(load(feed(tmp_path, {"L1": LOCAL})).scenario, date=None)) == DATE


def test_a_real_feed_with_portions_comes_back(shared, tmp_path):
    source, date = shared / "feeds" / "via.zip", dt.date(2021, 10, 6)
    first = load(source, date)
    (tmp_path / "out.zip").write_bytes(zipped(rewritten_feed(source, first.published, date)[0]))
    assert journeys(load(tmp_path / "out.zip", date)) == journeys(first)
