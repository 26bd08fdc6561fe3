"""The table `[delays]` in a scenario's files."""

from dataclasses import replace

import pytest

from tests.scenario.files import problems, warnings, write
from tests.scenario.test_binary_files import workbook
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.model import Delays
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.serialisation import from_json, input_hash, to_json
from trackalloc.scenario.writer import write_scenario

MEANT = Delays(0.3, 2.5, {"fast": 0.125}, {"slow": 15}, samples=200, seed=2**62 + 1)
SECTION = f"""[delays]
probability = "30%"
mean_minutes = 2.5
samples = 200
seed = {MEANT.seed}
probability_by_type = {{ fast = 0.125 }}
[delays.mean_minutes_by_type]
slow = 15
"""


def test_the_section_is_read_written_and_stored(folder, tmp_path):
    s = read_scenario(write(folder, scenario=SECTION))
    assert s.delays == MEANT and from_json(to_json(s)) == s
    write_scenario(s, tmp_path / "copy")
    assert read_scenario(tmp_path / "copy").delays == MEANT


def test_a_workbook_has_dotted_names(tmp_path):
    rows = [("Delays.Probability", 0.3), ("delays mean minutes", 4), ("delays.mean_minutes_by_type.slow", 15)]
    workbook(rows).save(tmp_path / "book.xlsx")
    assert read_scenario(tmp_path / "book.xlsx").delays == Delays(0.3, 4, mean_minutes_by_type={"slow": 15})


def test_the_delays_are_hashed_only_under_their_measure(folder):
    write(folder)
    for measure in ("buffer", "shortfall", "delay"):
        s = read_scenario(folder, measure=measure)
        models = Delays(), Delays(mean_minutes=5), Delays(seed=1), Delays(mean_minutes_by_type={"slow": 1})
        hashes = {input_hash(replace(s, delays=delays)) for delays in models}
        assert len(hashes) == (3 if measure == "delay" else 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "[delays]\nprobability = 30",
            "line 2: delays.probability: 30 is above the limit of 1, which is 100%",
        ),
        ("[delays]\n\nsamples = 0", "line 3: delays.samples: 0 must be at least 1"),
        ("[delays]\nseed = 1.5", "1.5 is not a whole number"),
        ("[delays]\nmean_minute = 3", "did you mean 'mean_minutes'?"),
        ('[delays]\nmeasure = "delay"', "move it to the top"),
        ("[delay]\nseed = 1", "did you mean 'delays'?"),
        ("probability = 0.5", "belongs in the section [delays]"),
        ("delays = 3", "the section [delays] has probability"),
        ("[delays]\nprobability_by_type = 0.5", "needs a train type"),
        ("[delays]\nprobability.fast = 0.5", "takes one number"),
        (
            "[delays.mean_minutes_by_type]\nslow = 1\nfast = -1",
            "line 3: delays.mean_minutes_by_type.fast: -1",
        ),
        ("[delays.mean_minutes_by_type]\nfsat = 1", "no train has the type 'fsat'; did you mean 'fast'?"),
    ],
)
def test_a_mistake_is_placed_and_explained(folder, text, expected):
    (problem,) = problems(write(folder, scenario=text))
    assert problem.startswith("scenario.toml") and expected in problem


def test_delays_built_in_code_are_checked(folder):
    with pytest.raises(InputError, match=r"delays\.probability_by_type\.fast"):
        validate(replace(read_scenario(write(folder)), delays=Delays(probability_by_type={"fast": 2})))


def test_a_bonus_that_the_measure_ignores_is_pointed_out(folder):
    (warning,) = warnings(write(folder, scenario='measure = "delay"\nempty_track_bonus = 1'))
    assert "no effect" in warning
