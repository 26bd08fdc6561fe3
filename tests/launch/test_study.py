from dataclasses import replace

import pytest

from tests.build import scenario, stop, track, train
from tests.launch.commands import write_all
from tests.launch.scripted import scripted
from trackalloc.errors import InputError
from trackalloc.launch.api import run_batch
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
