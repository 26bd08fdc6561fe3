import pytest

from tests.build import clock
from tests.formats.gtfs.feeds import journeys
from tests.formats.netzgrafik.plans import plan, write_plan
from trackalloc.errors import InputError
from trackalloc.formats.netzgrafik.importer import import_netzgrafik
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.scenario.model import Stop

ONE_WAY = {"direction": "one_way"}
LONG = {"IC 1": (120, "A 65, B 80 83, c 90 90, D 165")}
LONG_TRAINS = {
    "IC 1 A - D 07:05": "A 7:05, B 7:20 7:23, C 7:30, D 8:45",
    "IC 1 D - A 07:15": "D 7:15, C 8:30, B 8:37 8:40, A 8:55",
}


def load(folder, document, start="6:00", end="8:00", **options):
    scope = Scope(start_s=clock(start), end_s=clock(end))
    return import_netzgrafik(write_plan(folder, document), "plan", scope, Assumptions(**options))


def links_of_kind(imported, kind):
    found = (link for link in imported.scenario.links if link.kind == kind)
    return [(link.first_train[-11:], link.second_train[-11:], link.min_minutes) for link in found]


def test_a_line_runs_both_ways_in_its_own_hours_with_its_stops_and_least_dwells(tmp_path):
    imported = load(tmp_path, plan(LONG))
    assert journeys(imported) == LONG_TRAINS
    assert imported.scenario.trains[0].stops[1:3] == (
        Stop("B", clock("7:20"), clock("7:23"), 1, 15),
        Stop("C", run_time_minutes=7),
    )


def test_sections_may_be_in_any_order_and_either_way_round(tmp_path):
    document = plan(LONG)
    first, middle, last = document["trainrunSections"]
    turned = {
        key.replace("source", "X").replace("target", "source").replace("X", "target"): v
        for key, v in middle.items()
    }
    assert journeys(load(tmp_path, document | {"trainrunSections": [turned, last, first]})) == LONG_TRAINS


def test_another_programs_file_needs_no_ports_and_no_running_times(tmp_path):
    document = plan(LONG)
    document["metadata"] = document["metadata"] | {
        "trainrunFrequencies": [{"id": 120, "frequency": 120, "offset": 60}]
    }
    for node in document["nodes"]:
        del node["ports"], node["transitions"]
    for section in document["trainrunSections"]:
        section |= {key: {"time": value["time"]} for key, value in section.items() if isinstance(value, dict)}
    assert journeys(load(tmp_path, document)) == LONG_TRAINS


def test_the_hours_include_their_start_only_and_a_peak_line_keeps_to_its_times(tmp_path):
    peak = ONE_WAY | {"trainrunTimeCategoryId": "peak"}
    imported = load(tmp_path, plan({"IC 1": (60, "A 0, B 9", ONE_WAY), "IC 2": (30, "C 20, D 29", peak)}))
    assert list(journeys(imported)) == [
        "IC 1 A - B 06:00",
        "IC 2 C - D 06:20",
        "IC 2 C - D 06:50",
        "IC 1 A - B 07:00",
    ]


def test_intervals_and_turnrounds(tmp_path):
    imported = load(tmp_path, plan({"IC 1": (60, "A 10, B 28")}))
    assert links_of_kind(imported, "interval") == [
        ("A - B 06:10", "A - B 07:10", 60),
        ("B - A 06:32", "B - A 07:32", 60),
    ]
    # The 4 minutes at B are too few, so the vehicle waits for the next hour.
    assert links_of_kind(imported, "vehicle") == [
        ("A - B 06:10", "B - A 07:32", 8),
        ("B - A 06:32", "A - B 07:10", 8),
    ]


def test_a_connection_holds_in_both_directions_unless_the_plan_breaks_it(tmp_path):
    lines = {"IC 1": (60, "A 0, B 20"), "IC 2": (30, "B 25, C 35"), "IC 3": (60, "B 21, D 30")}
    imported = load(tmp_path, plan(lines, [("B", 0, 1), ("B", 0, 2)]), end="7:00")
    assert links_of_kind(imported, "connection") == [
        ("A - B 06:00", "B - C 06:25", 3),
        ("C - B 06:25", "B - A 06:40", 3),
    ]
    reason = "transfers not linked because the published times leave too little time"
    assert len(imported.log.links_left_out[reason]) == 2


def test_conflicts_under_the_categories_headways_are_kept(tmp_path):
    lines = {
        "IC 1": (60, "A 0, B 10", ONE_WAY),
        "G 2": (60, "A 2, B 14", ONE_WAY),
        "IC 3": (60, "A 7, B 17", ONE_WAY),
    }
    imported = load(tmp_path, plan(lines), end="7:00")
    assert [conflict.trains for conflict in imported.conflicts] == [("G 2 A - B 06:02", "IC 3 A - B 06:07")]
    assert len(imported.scenario.tracks) == 1
    assert load(tmp_path, plan(lines), headway_minutes=1).conflicts == ()


def test_a_ring_is_one_journey(tmp_path):
    document = plan({"IC 1": (120, "A 0, B 10 11, C 20 21, A 30", ONE_WAY)})
    first, last = (port["id"] for port in document["nodes"][0]["ports"])
    document["nodes"][0]["transitions"].append({"port1Id": first, "port2Id": last})
    imported = load(tmp_path, document, end="10:00")
    assert journeys(imported)["IC 1 A - A 06:00"] == "A 6:00, B 6:10 6:11, C 6:20 6:21, A 6:30"
    assert [link.kind for link in imported.scenario.links] == ["interval"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targetNodeId": 1}, "has the targetNodeId 1, which the file does not define"),
        ({"travelTime": {"time": "long"}}, 'travelTime cannot have "long" as its time'),
        ({"travelTime": {"time": float("nan")}}, "must lie between"),
        ({"targetArrival": None}, "has no targetArrival"),
    ],
)
def test_a_faulty_line_is_left_out_with_the_place(tmp_path, change, message):
    document = plan({"IC 2": (60, "E 0, F 9")} | LONG)
    document["trainrunSections"][0] |= change
    imported = load(tmp_path, document)
    (fault,) = imported.log.faults
    assert (journeys(imported), "trainrunSections[0]" in fault.cause, message in fault.cause) == (
        LONG_TRAINS,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"nodes": [,', "line 2, column 11: is not JSON"),
        ("[]", "not an export of the Netzgrafik-Editor"),
        ("[" * 100_000, "nested too deeply"),
        ('{"trainrunSections": [], "nodes": [7]}', r"nodes\[0\] is not a JSON object"),
    ],
    ids=["syntax", "other", "deep", "shape"],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=message):
        import_netzgrafik(tmp_path / "plan.json", "plan", Scope(), Assumptions())


@pytest.mark.parametrize(("name", "trains"), [("switzerland", 164), ("olten-lucerne", 128)])
def test_the_editors_own_samples(shared, name, trains):
    scope = Scope(start_s=clock("6:00"), end_s=clock("10:00"))
    imported = import_netzgrafik(shared / "formats" / f"netzgrafik-{name}.json", name, scope, Assumptions())
    assert imported.published.trains_scheduled == trains
    assert {conflict.kind for conflict in imported.conflicts} == {"separation"}
