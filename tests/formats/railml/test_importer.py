import datetime as dt

import pytest

from tests.build import clock, link
from tests.formats.gtfs.feeds import journeys
from tests.formats.railml.files import part, train, write_railml
from trackalloc.errors import InputError
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.railml.importer import import_railml
from trackalloc.scenario.model import Stop

WEEK = '<timetablePeriod id="t" startDate="2024-03-04" endDate="2024-03-10">{}</timetablePeriod>'.format(
    '<holidays><holiday holidayDate="2024-03-07"/></holidays>'
)


def load(path, day=None):
    return import_railml(path, "day", Scope(), Assumptions(), day and dt.date(2024, 3, day))


def period(attributes="", body="", key="days"):
    return f'<operatingPeriod id="{key}" timetablePeriodRef="t" {attributes}>{body}</operatingPeriod>'


def test_stops_are_wishes_and_passes_are_not_and_blank_times_are_filled_in(tmp_path):
    path = write_railml(tmp_path, part("p", "A 8:00, b, c 8:10, D 8:20 8:23, E 8:30 -"), train(7, "p"))
    (found,) = load(path).scenario.trains
    assert (found.id, found.stops[1:4]) == (
        "7",
        (
            Stop("B", run_time_minutes=5),
            Stop("C", run_time_minutes=5),
            Stop("D", clock("8:20"), clock("8:23"), 3, 10),
        ),
    )


def test_an_end_with_no_time_takes_the_run_time_of_other_trains(tmp_path):
    path = write_railml(tmp_path, part("p", "A, B 8:00, C 8:06, d"), part("q", "D 9:00, c 9:04"))
    assert journeys(load(path))["p"] == "A 7:54, B 8:00, C 8:06, D 8:10"


def test_scheduled_times_least_dwells_categories_and_operators_count(tmp_path):
    stop = (
        '<times scope="published" arrival="08:00:00"/><times scope="scheduled" departure="8:12:00"/>'
        '<stopDescription><stopTimes minimalTime="PT2M"/></stopDescription>'
    )
    text = part("p", "A 8:00, B, C 8:20", attributes='categoryRef="c"').replace(
        '<times scope="scheduled"/>', stop
    )
    text = text.replace(
        "<ocpsTT>",
        '<organizationalUnitBinding><railwayUndertaking ref="u"/></organizationalUnitBinding><ocpsTT>',
    )
    path = write_railml(
        tmp_path, '<category id="c" code="RE"/><railwayUndertaking id="u" name="Rail"/>', text
    )
    (found,) = load(path).scenario.trains
    assert (found.train_type, found.operator) == ("RE", "Rail")
    assert found.stops[1] == Stop("B", clock("8:10"), clock("8:12"), 2, 10)


@pytest.mark.parametrize("calls", ["A 23:50, B 23:59 00:02+1, C 00:10+1", "A 23:50, B 23:59 00:02, C 00:10"])
def test_days_past_midnight(tmp_path, calls):
    assert journeys(load(write_railml(tmp_path, part("p", calls)))) == {
        "p": "A 23:50, B 23:59 24:02, C 24:10"
    }


def test_the_step_leaves_room_for_the_shortest_run(tmp_path):
    imported = load(write_railml(tmp_path, part("p", "A 8:00, b 8:00:30, C 8:01")))
    assert (imported.scenario.settings.step_seconds, journeys(imported)["p"]) == (
        30,
        "A 8:00, B 8:00:30, C 8:01",
    )


def test_parts_in_a_row_and_coupled_parts_are_one_train_and_a_commercial_train_links_two(tmp_path):
    parts = [part(key, "A 8:00, B 8:10 -") for key in "pq"]
    parts += [part("r", "B 8:12, C 8:20 -"), part("s", "B 8:15, E 8:30 -")]
    trains = train(9, "q", "s", kind="commercial"), train(1, "p q", "r"), train(2, "s")
    imported = load(write_railml(tmp_path, *parts, *trains))
    assert journeys(imported) == {"1": "A 8:00, B 8:10 8:12, C 8:20", "2": "B 8:15, E 8:30"}
    assert imported.scenario.links == (link("connection 1 2 B", 5, together=True),)


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        (period('bitMask="0110001"'), [5, 6, 10]),
        (period('bitMask="01" startDate="2024-03-07" endDate="2024-03-08"'), [8]),
        (period(body='<operatingDay operatingCode="1000011"/>'), [4, 9, 10]),
        (period('endDate="2024-03-09"', '<operatingDay operatingCode="0000011"/>'), [9]),
        (
            period(
                body='<operatingDay operatingCode="1100000"/>'
                '<specialService type="exclude" singleDate="2024-03-04"/>'
                '<specialService type="include" startDate="2024-03-08" endDate="2024-03-09"/>'
            ),
            [5, 8, 9],
        ),
        (
            period(
                body='<operatingDay operatingCode="0011100">'
                '<operatingDayDeviance operatingCode="0000000" holidayOffset="0"/></operatingDay>'
            ),
            [6, 8],
        ),
    ],
    ids=["mask", "short mask", "week", "dates", "special", "holiday"],
)
def test_operating_days(tmp_path, days, expected):
    path = write_railml(
        tmp_path, WEEK, days, part("p", "A 8:00, B 8:10", "days"), part("daily", "C 8:00, D 8:10")
    )
    assert [day for day in range(4, 11) if "p" in journeys(load(path, day))] == expected
    assert load(path).scenario.date == dt.date(2024, 3, expected[0])


def test_a_part_after_midnight_may_have_operating_days_that_are_a_day_later(tmp_path):
    periods = period('bitMask="1000000"'), period('bitMask="0100000"', key="next")
    parts = part("p", "A 23:40, B 23:58 -", "days"), part("q", "B 00:03, C 00:20", "next")
    path = write_railml(tmp_path, WEEK, *periods, *parts, train(1, "p", "q"))
    assert journeys(load(path, 4)) == {"1": "A 23:40, B 23:58 24:03, C 24:20"}
    with pytest.raises(InputError, match="every trip of 2024-03-05 is left out; does not run on that day"):
        load(path, 5)


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (part("p", "A 8:00, Z 8:10"), "the file has no ocp 'Z'"),
        (part("p", "A 8:00, B soon"), "the departure 'soon' is not a time"),
        (part("p", "A 8:00, B 7:00"), "its times run backwards"),
        (part("p", "A 8:00, B"), "times at fewer than two points"),
        (part("p", "A 8:00, B 8:10", "never"), "no operatingPeriod 'never'"),
        (train("p", "gone"), "no trainPart 'gone'"),
    ],
    ids=range(6),
)
def test_a_faulty_train_is_left_out_with_the_cause(tmp_path, odd, message):
    imported = load(write_railml(tmp_path, odd, part("q", "C 8:00, D 8:10")))
    assert (list(journeys(imported)), list(imported.log.left_out.values())) == (["q"], [["p"]])
    assert [message in fault.cause for fault in imported.log.faults] == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE r [<!ENTITY a "aaaa">]><railml>&a;</railml>', "declares entities"),
        ('<!DOCTYPE r [<!ENTITY a SYSTEM "other.txt">]><railml>&a;</railml>', "declares entities"),
        ("<railml>\n<timetable></railml>", "line 2: is not well-formed XML"),
        ('<?xml version="1.0" encoding="morse"?><railml/>', "has an encoding that cannot be read"),
        ('<railML version="3.2"/>', "only version 2"),
        ("<html/>", "is not railML"),
        ("<railml><infrastructure/></railml>", "holds no railML 2 timetable"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "day.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "day.xml")


def test_a_file_from_opentrack(shared):
    imported = load(shared / "formats" / "zurich.railml")
    assert (len(imported.scenario.trains), imported.conflicts) == (50, ())
    assert sum(len(found.stops) for found in imported.scenario.trains) == 738
