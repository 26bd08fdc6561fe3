"""Scenarios written as tables or JSON come back unchanged."""

import datetime as dt
import errno
from dataclasses import replace
from pathlib import Path

import pytest

from tests.build import random_scenario
from trackalloc.errors import InputError, TrackallocError
from trackalloc.scenario.model import Settings
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.serialisation import from_json, input_hash, to_json
from trackalloc.scenario.writer import write_scenario


@pytest.fixture
def awkward(clean):
    train = replace(clean.trains[0], id='=A1,"x";y', value=1.125, penalty=1e-9)
    settings = Settings(30, 2.125, "shortfall", 1.125, 2)
    return replace(clean, trains=(train, clean.trains[1]), settings=settings, title='"Süd" \\ 🚆')


def test_tables_round_trip(folder, awkward):
    write_scenario(awkward, folder)
    assert read_scenario(folder) == awkward


def test_json_round_trips(awkward):
    assert from_json(to_json(awkward)) == awkward


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 99}'])
def test_bad_json_is_an_input_error(text):
    with pytest.raises(InputError, match="stored scenario"):
        from_json(text)


def test_the_hash_is_stable_across_releases(clean):
    assert input_hash(clean) == "ec97677c3cf47e27fd4801186262d4dc"


def test_the_hash_ignores_names_and_the_spelling_of_numbers(clean):
    same = replace(
        clean,
        name="other",
        title=None,
        run_times=dict(reversed(clean.run_times.items())),
        trains=(replace(clean.trains[0], value=1200), clean.trains[1]),
    )
    assert input_hash(same) == input_hash(clean)


@pytest.mark.parametrize("field", ["stations", "tracks", "trains", "run_times", "headways", "settings"])
def test_the_hash_sees_every_table(clean, field):
    other = Settings() if field == "settings" else type(getattr(clean, field))()
    assert input_hash(replace(clean, **{field: other})) != input_hash(clean)


def test_writing_never_replaces_a_file(folder, clean, awkward):
    write_scenario(clean, folder)
    write_scenario(clean, folder)
    with pytest.raises(InputError, match="is not empty"):
        write_scenario(awkward, folder)
    with pytest.raises(InputError, match="is a file"):
        write_scenario(awkward, folder / "stops.csv" / "below")
    assert read_scenario(folder) == clean


def test_a_full_disk_leaves_no_half_scenario(folder, clean, monkeypatch):
    write_bytes = Path.write_bytes

    def fail_on_stops(path, content):
        write_bytes(path, content[:50])
        if path.name == "stops.csv":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail_on_stops)
    with pytest.raises(TrackallocError, match="No space left"):
        write_scenario(clean, folder)
    assert list(folder.iterdir()) == []


def test_the_date_and_zone_are_kept_but_not_hashed(tmp_path):
    plain = random_scenario(0)
    dated = replace(plain, date=dt.date(2024, 3, 6), timezone="Europe/Berlin")
    write_scenario(dated, tmp_path)
    for back in (read_scenario(tmp_path), from_json(to_json(dated))):
        assert (back.date, back.timezone) == (dt.date(2024, 3, 6), "Europe/Berlin")
    assert input_hash(dated) == input_hash(plain)
