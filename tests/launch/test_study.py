from dataclasses import replace

import pytest

from tests.build import closure, link, scenario, stop, track, train
from tests.launch.commands import write_all
from tests.launch.scripted import scripted
from trackalloc.api.running import run_batch
from trackalloc.errors import InputError
from trackalloc.launch.plan import make_plan

BASE = scenario(
    [track("AB", 2), track("BC", 3), track("AC", 2), track("CD")],
    [
        train("fast", "A 8:00", stop("C", run=4)),
        train("branch", "C 8:00", "D"),
        train("must", "A 8:10", "B", mandatory=True),
    ],
    run=3,
    headways={("AB", "any", "any"): 4},
    name="base",
)


@pytest.fixture
def study(tmp_path):
    def plan(text, **overrides):
        (tmp_path / "study.toml").write_text(f'base = "base"\n{text}')
        return make_plan([tmp_path / "study.toml"], overrides)

    write_all(tmp_path, BASE)
    return plan


def test_sweeps_multiply_the_variants(study):
    plan = study("""
        [sweep]
        window = [0, 2.5]
        headway_scale = 1.5
        [[variant]]
        name = "today"
        [[variant]]
        name = "short"
        measure = "shortfall"
    """, max_routes=1)  # fmt: skip
    assert [entry.name for entry in plan] == [
        f"base+{name}+window={window}+headway_scale=1.5" for name in ("today", "short") for window in (0, 2.5)
    ]
    variant, _ = plan[3].load()
    assert (variant.settings.measure, variant.settings.max_routes) == ("shortfall", 1)
    assert {(t.max_early_minutes, t.max_late_minutes) for t in variant.trains} == {(2.5, 2.5)}
    assert [t.headway_minutes for t in variant.tracks] == [3, 4.5, 3, None]
    assert list(variant.headways.values()) == [6]


def test_a_closure_diverts_trains_or_drops_those_without_a_route(study):
    variant, columns = study('[[variant]]\nname = "works"\nclose_tracks = ["AC", "CD"]')[0].load()
    assert [t.id for t in variant.trains] == ["fast", "must"]
    assert variant.trains[0].stops[1].run_time_minutes is None
    assert (columns["closed_tracks"], columns["dropped_trains"]) == (["AC", "CD"], ["branch"])
    with pytest.raises(InputError, match="mandatory train 'must' no route"):
        study('[[variant]]\nname = "works"\nclose_tracks = ["AB"]')[0].load()


def test_added_and_dropped_trains(study):
    variant, _ = study("""
        [[variant]]
        name = "more"
        drop_trains = ["fast"]
        [[variant.add_trains]]
        train = "later"
        like = "fast"
        shift_minutes = 30
        value = 5
        [[variant.add_trains]]
        train = "own"
        train_type = "any"
        max_late = 1
        stops = [{station = "A", departure = "9:00"}, {station = "B", arrival = 09:05:00}]
    """)[0].load()
    assert variant.trains[2:] == (
        replace(train("later", "A 8:30", stop("C", run=4)), value=5),
        train("own", "A 9:00", "B 9:05", late=1),
    )
    assert "fast" not in {t.id for t in variant.trains}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[sweep]\nbufer_minutes = [1]", "did you mean 'buffer_minutes'"),
        ("[sweep]\nwindow = []", "the list is empty"),
        ("[sweep]\nwindow = [-1]", "must lie between 0"),
        ("[sweep]\nheadway_scale = [nan]", "headway_scale"),
        ("[sweep]\nwindow = [5, 5.0]", "two scenarios have the name"),
        ("[sweep]\nwindow = 1\nmax_late = 2", "max_late is set more than once"),
        ("[sweep]\nmax_routes = [1, 2]", "max_routes is set more than once"),
        ('[sweep]\nmeasure = ["slack"]', "not 'slack'"),
        (f"[sweep]\nwindow = {list(range(200))}\nbuffer_minutes = {list(range(200))}", "more than 10,000"),
        ("sweep = 3", "expected a table"),
        ("[[variant]]\nwindow = 1", "variant 1: name is missing"),
        ('[[variant]]\nname = "x"\nclose_tracks = ["ab"]', "no track 'ab'; did you mean 'AB'"),
        ('[[variant]]\nname = "x"\nadd_trains = [{train = "y"}]', "added train 1: stops is missing"),
        ("[sweep", "not valid TOML"),
    ],
    ids=lambda text: text[:30],
)
def test_faults_of_a_study_file(study, text, cause):
    with pytest.raises(InputError, match=cause):
        study(text, max_routes=2)


def test_parameters_are_columns(tmp_path, log, out, scripted_engine):
    write_all(tmp_path, scripted("line", log))
    (tmp_path / "s.toml").write_text('base = "line"\n[sweep]\nbuffer_minutes = [5, 10]\nmax_early = 3')
    rows = run_batch(tmp_path / "s.toml", out, workers=1).table("scenarios").to_pylist()
    assert sorted(
        (r["base"], r["buffer_minutes"], r["max_early"], r["max_late"], r["points"]) for r in rows
    ) == [
        ("line", 5, 3, None, 4),
        ("line", 10, 3, None, 4),
    ]


WORKS = '[[variant]]\nname = "works"\n'
TIED = scenario(
    [track("AB"), track("BA"), track("BC")],
    [
        train("out", stop("A 8:00", not_before="7:58"), "B"),
        train("back", "B 8:30", "A"),
        train("on", "B 8:10", "C"),
        train("must", "A 9:00", "B", mandatory=True),
    ],
    run=3,
    links=[link("vehicle out back", together=True), link("connection out on B"), link("interval out must")],
    closures=["BA 1:00 2:00", "BC 1:00 2:00"],
    name="tied",
)


@pytest.fixture
def tied(tmp_path):
    def build(text):
        (tmp_path / "study.toml").write_text(f'base = "tied"\n{WORKS}{text}')
        return make_plan([tmp_path / "study.toml"])[0].load()

    write_all(tmp_path, TIED)
    return build


def test_a_sweep_moves_a_closure_and_leaves_other_variants_single(study):
    plan = study(f"""
        [sweep]
        closure_start = {{ from = "22:00", to = "02:00", every_minutes = 120 }}
        [[variant]]
        name = "today"
        {WORKS}close_tracks = ["AB", "AC"]
        closure_minutes = 240
    """)
    starts = [f"base+works+closure_start={hour}:00" for hour in (22, 24, 26)]
    assert [entry.name for entry in plan] == ["base+today", *starts]
    variant, columns = plan[1].load()
    assert (variant.tracks, variant.trains) == (BASE.tracks, BASE.trains)
    assert variant.closures == (closure("AB 22:00 26:00"), closure("AC 22:00 26:00"))
    assert (columns["closure_start_s"], columns["closure_end_s"]) == (22 * 3600, 26 * 3600)
    assert plan[0].load()[1]["closure_start_s"] is None


def test_links_and_partners_go_with_a_dropped_train(tied):
    variant, columns = tied('drop_trains = ["on"]')
    assert (variant.links, columns["dropped_trains"]) == (TIED.links[::2], ["on"])
    variant, columns = tied('close_tracks = ["BA"]')
    assert (variant.links, variant.closures, columns["dropped_trains"]) == (
        (),
        TIED.closures[1:],
        ["back", "out"],
    )
    bound = 'add_links = [{kind = "vehicle", first_train = "back", second_train = "must", together = true}]'
    with pytest.raises(InputError, match="mandatory train 'must' must run together with 'out'"):
        tied(f'drop_trains = ["out"]\n{bound}')


def test_a_copy_shifts_its_hard_times_and_has_only_the_links_that_it_is_given(tied):
    variant, columns = tied("""
        drop_trains = ["out"]
        add_links = [{kind = "vehicle", first_train = "out", second_train = "night", min_minutes = 5}]
        add_closures = [{track = "AB", start = "23:00", end = "01:00"}]
        [[variant.add_trains]]
        train = "out"
        like = "out"
        shift_minutes = 30
        [[variant.add_trains]]
        train = "night"
        train_type = "any"
        operator = "Nord"
        journey_penalty = 2
        stops = [{station = "B", departure = "23:59"}, {station = "A", latest_arrival = "00:10"}]
    """)
    assert variant.trains[2:] == (
        train("out", stop("A 8:30", not_before="8:28"), "B"),
        train("night", "B 23:59", stop("A", by="24:10"), operator="Nord", journey_penalty=2),
    )
    assert (variant.links, variant.closures[2]) == (
        (link("vehicle out night", 5),),
        closure("AB 23:00 25:00"),
    )
    assert columns["dropped_trains"] == ["back", "out"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('closure_start = "8:00"', "closure_start needs close_tracks"),
        ('[sweep]\nclosure_start = ["8:00"]', "needs a variant with close_tracks"),
        ('close_tracks = "AB"\nclosure_minutes = 60', "closure_minutes needs closure_start"),
        ('close_tracks = "AB"\nclosure_start = "8:00"', "needs either closure_minutes or closure_end"),
        ('close_tracks = "AB"\nclosure_start = 8', "not a clock time"),
        ('[sweep]\nclosure_start = {from = "1:00", to = "2:00"}', "write a range of times as"),
        ('[sweep]\nclosure_start = {from = "1:00", to = "2:00", every_minutes = 0}', "must be above 0"),
        ('add_links = [{kind = "vehicle", first_train = "on"}]', "added link 1: second_train is missing"),
        ('add_links = [{kind = "vehicle", first_train = "on", second_train = "x"}]', "has no train 'x'"),
        ('add_closures = [{track = "XY", start = "1:00", end = "2:00"}]', "has no track 'XY'"),
    ],
    ids=lambda text: text[:30],
)
def test_faults_of_closures_and_links_in_a_study(tied, text, cause):
    with pytest.raises(InputError, match=cause):
        tied(text)
