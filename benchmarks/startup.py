"""Wall time of `--help` and `check`, beside a bare Typer command that only splits the same CSV files.

python benchmarks/startup.py SCENARIO...
"""

import statistics
import subprocess
import sys
import time

REPEATS = 9
PEER = """
import csv, pathlib, typer

def main(folder: pathlib.Path):
    for file in folder.glob("*.csv"):
        list(csv.DictReader(file.open(encoding="utf-8")))

typer.run(main)
"""


def median_seconds(*arguments: str) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main(scenarios: list[str]) -> None:
    print("| command | seconds | bare Typer and csv | ratio |\n| --- | --- | --- | --- |")
    for arguments in [["--help"], *(["check", scenario] for scenario in scenarios)]:
        ours = median_seconds("-m", "trackalloc", *arguments)
        peer = median_seconds("-c", PEER, arguments[-1])
        print(f"| `{' '.join(arguments)}` | {ours:.2f} | {peer:.2f} | {ours / peer:.1f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
