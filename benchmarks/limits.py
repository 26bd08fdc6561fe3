"""How `run` and `solve` keep a time limit and heed a signal, beside what is allowed: 10% and 5 s more.

    python benchmarks/limits.py SCENARIO... --seconds 10 600 [--commands run] [--signal-after 20]

Memory is the peak of all the command's processes together, with shared pages counted once. Each frontier is
checked by `trackalloc verify`.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import trackalloc
from trackalloc.solver.warm_up import warm_up

COMMAND = [sys.executable, "-m", "trackalloc"]
SAMPLE_SECONDS = 2  # adding up shared pages is slow enough to disturb what is measured


def memory_of(process):
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                total += member.memory_full_info().pss
    return total


def watch(arguments, signal_after):
    """Its output, its wall seconds and its peak bytes."""
    began, peak, signalled = time.monotonic(), 0, False
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([*COMMAND, *map(str, arguments)], stdout=output)
        while True:
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(SAMPLE_SECONDS)
                break
            if not signalled and signal_after and time.monotonic() - began >= signal_after:
                process.terminate()
                began, signalled = time.monotonic(), True
            else:
                peak = max(peak, memory_of(process))
        seconds = time.monotonic() - began
        output.seek(0)
        return output.read(), seconds, peak


def frontier_in(out, scenario):
    row = None
    if any(Path(out).iterdir()):  # a signal during reading leaves the folder untouched
        row = next(iter(trackalloc.open_results(out).table("scenarios").to_pylist()), None)
    if row is None or not row["points"]:
        return "no timetable"
    verified = subprocess.run([*COMMAND, "verify", scenario, out], capture_output=True).returncode == 0
    ratio = row["hypervolume_bound"] and f", {row['hypervolume'] / row['hypervolume_bound']:.1%} of its bound"
    return f"{row['points']} points, {'verified' if verified else 'NOT VERIFIED'}{ratio or ''}"


def measure(scenario, command, limit, signal_after):
    with tempfile.TemporaryDirectory() as out:
        more = ["--out", out] if command == "run" else ["--alpha", 0.5, "--json"]
        text, seconds, peak = watch([command, scenario, "--time-limit", limit, *more], signal_after)
        found = frontier_in(out, scenario) if command == "run" else json.loads(text)["status"]
    share = "after the signal" if signal_after else f"{seconds / (1.1 * limit + 5):.2f}"
    cells = Path(scenario).name, command, f"{limit:g}", f"{seconds:.1f}", share, f"{peak / 1e9:.1f}", found
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--seconds", type=float, nargs="+", default=[10])
    parser.add_argument("--commands", nargs="+", choices=["run", "solve"], default=["run", "solve"])
    parser.add_argument("--signal-after", type=float, metavar="SECONDS")
    given = parser.parse_args()
    warm_up()
    print("| scenario | command | limit | seconds | of those allowed | GB | result |\n|" + " --- |" * 7)
    for scenario in given.scenarios:
        for command in given.commands:
            for limit in given.seconds:
                measure(scenario, command, limit, given.signal_after)


if __name__ == "__main__":
    main()
