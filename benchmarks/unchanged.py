"""Shows that a change alters no result: records work-limited runs and what the commands answer.

python benchmarks/unchanged.py record FOLDER SCENARIO... [--feeds FEED=DATE...] [--work 3]
python benchmarks/unchanged.py compare BEFORE AFTER

`record` uses the trackalloc that Python finds, so point PYTHONPATH at a checkout to record that one.
`compare` fails if data differs: Parquet rows, `--json`, written files, options or exit codes.
It only lists differences in words, that is, in messages and in `--help`.
"""

import argparse
import filecmp
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import typer.main

from trackalloc.cli.app import app

OPTION_FIELDS = ("opts", "secondary_opts", "default", "required", "multiple", "nargs", "metavar", "is_flag")
MEASURES = ("buffer", "shortfall", "delay")
VARYING = re.compile(r"(elapsed_)?seconds|host|updated_utc")
"""The columns and keys that tell when and where a run took place."""


def steady(value):
    """The value without what differs from run to run."""
    if isinstance(value, dict):
        return {key: steady(item) for key, item in value.items() if not VARYING.fullmatch(key)}
    return [steady(item) for item in value] if isinstance(value, list) else value


class Recording:
    """A folder with `data` that must not change, `words` that may, and the `work` of the commands."""

    def __init__(self, folder):
        self.data, self.words, self.work = (folder / part for part in ("data", "words", "work"))
        for part in (self.data, self.words, self.work):
            part.mkdir(parents=True)

    def store(self, name, value):
        (self.data / f"{name}.json").write_text(json.dumps(steady(value), indent=1, default=str))

    def command(self, name, *arguments):
        done = subprocess.run(
            [sys.executable, "-m", "trackalloc", *map(str, arguments)],
            cwd=self.work,
            env=os.environ | {"COLUMNS": "120"},
            capture_output=True,
            text=True,
        )
        printed = "" if "--json" in arguments else done.stdout
        (self.words / f"{name}.txt").write_text(f"{printed}\n{done.stderr}")
        answer = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        self.store(name, {"exit": done.returncode, "json": answer})
        return answer

    def answer(self, name, *arguments):
        """Records a command both in words and as JSON."""
        self.command(f"{name}.text", *arguments)
        return self.command(name, *arguments, "--json")

    def written(self, name, *arguments):
        """Records a command together with the file or folder that it writes."""
        self.command(name, *arguments, "--out", name)
        path = self.work / name
        files = sorted(path.iterdir()) if path.is_dir() else [path] if path.exists() else []
        texts = {file.name: file.read_text() for file in files}
        (self.words / f"{name}.log").write_text(texts.pop("import.log", ""))
        self.store(f"{name}.files", {file: text.splitlines() for file, text in texts.items()})


def record_options(recording):
    for name, command in typer.main.get_command(app).commands.items():
        recording.command(f"help.{name}", name, "--help")
        options = [[getattr(option, field, None) for field in OPTION_FIELDS] for option in command.params]
        recording.store(f"options.{name}", options)


def record_scenario(recording, scenario, measure, work):
    out, rules, limit = f"{scenario.name}.{measure}", ("--measure", measure), ("--work-limit", work)
    recording.command(f"{out}.check", "check", scenario, *rules)
    recording.command(
        f"{out}.run", "run", scenario, "--out", out, "--workers", 1, "--simulate", *rules, *limit
    )
    for table in sorted((recording.work / out).glob("[a-z]*/")):
        recording.store(f"{out}.{table.name}", pq.read_table(table).to_pylist())
    recording.command(f"{out}.solve", "solve", scenario, "--alpha", 0.5, "--json", *rules, *limit)
    recording.command(f"{out}.verify", "verify", scenario, out, *rules)
    recording.command(f"{out}.simulate", "simulate", out, "--replications", 200)
    recording.written(f"{out}.csv", "export", out, "--knee")
    recording.answer(f"{out}.status", "status", out)
    recording.answer(f"{out}.summary", "summary", out)
    recording.answer(f"{out}.show", "show", out, "--knee", "--all")
    recording.answer(f"{out}.compare", "compare", out, "--knee", "--max-loss", "0%")
    trains = sorted(set(pq.read_table(recording.work / out / "trains")["train"].to_pylist()))
    for train in trains[0], trains[len(trains) // 2]:
        recording.answer(f"{out}.explain.{train}", "explain", out, "--knee", "--train", train)
    extra = ("--like", trains[0], "--repeat", "--legs")
    recording.answer(f"{out}.fit", "fit", scenario, "--around", out, "--knee", *extra)


def record_proofs(recording):
    """The exact frontier, the arc model and the LP relaxations, on the examples that they finish."""
    recording.command("examples", "examples", "examples")
    recording.written("generated", "generate", "--trains", 40, "--links")
    for name in ("paper-example", "small", "branch-line"):
        scenario, limit = f"examples/{name}", ("--work-limit", 20)
        recording.command(f"{name}.exact", "run", scenario, "--out", name, "--exact", "--workers", 2, *limit)
        recording.store(f"{name}.cells", pq.read_table(recording.work / name / "cells").to_pylist())
        recording.written(f"{name}.lp", "export-model", scenario, "--alpha", 0.5)
        for model in ("pcp", "acp"):
            solve = ("solve", scenario, "--alpha", 0.5, "--model", model, *limit)
            recording.answer(f"{name}.{model}", *solve)
            recording.answer(f"{name}.{model}.relaxed", *solve, "--relax")


def record_import(recording, source):
    path, _, date = source.partition("=")
    file = Path(path).resolve()
    arguments = {
        ".json": ("import-netzgrafik", file, "--from", "6:00", "--to", "9:00"),
        ".railml": ("import-railml", file),
    }.get(file.suffix, ("import-gtfs", file))
    recording.written(f"import.{file.stem}", *arguments, *(("--date", date) if date else ()))


def differing(before, after):
    names = sorted({file.name for folder in (before, after) for file in folder.iterdir()})
    _, changed, missing = filecmp.cmpfiles(before, after, names, shallow=False)
    print(
        f"{before.name}: {len(changed + missing)} of {len(names)} records differ",
        *changed,
        *missing,
        sep="\n  ",
    )
    return changed + missing


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    actions = parser.add_subparsers(dest="action", required=True)
    record, compare = actions.add_parser("record"), actions.add_parser("compare")
    record.add_argument("folder", type=Path)
    record.add_argument("scenarios", type=Path, nargs="*")
    record.add_argument("--feeds", nargs="*", default=[])
    record.add_argument("--work", type=float, default=3)
    compare.add_argument("folders", type=Path, nargs=2)
    arguments = parser.parse_args()
    if arguments.action == "compare":
        differing(*(folder / "words" for folder in arguments.folders))
        sys.exit(1 if differing(*(folder / "data" for folder in arguments.folders)) else 0)
    recording = Recording(arguments.folder)
    record_options(recording)
    record_proofs(recording)
    for source in arguments.feeds:
        record_import(recording, source)
    for scenario in arguments.scenarios:
        for measure in MEASURES:
            record_scenario(recording, scenario.resolve(), measure, arguments.work)


if __name__ == "__main__":
    main()
