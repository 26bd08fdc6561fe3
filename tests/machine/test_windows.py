import json
import os
import subprocess
import sys
from pathlib import Path

from tests.report.stored import line
from trackalloc import write_scenario

REFUSED = ["run line --out none", "run line --out none --workers 1 --address 127.0.0.1:1"]
WORKING = [
    "run line --out results --workers 1 --work-limit 1",
    "solve line --alpha 1 --work-limit 1",
    "simulate results",
    "status results",
    "report results",
    "export results --out own.csv",
    "verify line own.csv",
]


def test_without_unix_or_a_unicode_locale_all_works_but_workers(tmp_path):
    write_scenario(line(names=("快", "慢", "货"))[0], tmp_path / "line")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "tests.machine.as_on_windows"],
        input="\n".join(REFUSED + WORKING),
        cwd=tmp_path,
        env=os.environ | locale | {"PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    outcomes = dict(zip(REFUSED + WORKING, json.loads(done.stdout), strict=True))
    for status, _, err in map(outcomes.pop, REFUSED):
        assert status == 1 and "WSL" in err and "--workers 1" in err
    assert not (tmp_path / "none").exists()
    assert {command: err for command, (status, _, err) in outcomes.items() if status} == {}
    assert "快" in (tmp_path / "own.csv").read_text("utf-8")
