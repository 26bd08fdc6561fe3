"""Measures the import of a generated national feed, against pandas merely loading its `stop_times.txt`.

    python benchmarks/gtfs_import.py [--rows 5000000]

There are two feeds. `mixed` is like a real one: most of its trips are buses or run on other days. In `rail`,
every row belongs to a train of the chosen day, and the import takes the departures of twenty minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

LINES, STOPS_PER_LINE = 400, 25
DATE = "20240306"
PANDAS = "import sys, zipfile, pandas; pandas.read_csv(zipfile.ZipFile(sys.argv[1]).open('stop_times.txt'))"


def write_feed(path: Path, rows: int, mixed: bool) -> None:
    """Writes a feed of straight lines that lie side by side, with about `rows` stop times."""
    lines = range(LINES)
    trips = ["trip_id,route_id,service_id\n"]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("stop_times.txt", "w", force_zip64=True) as stream:
            stream.write(b"trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n")
            written = 0
            while written < rows:
                turn, line = divmod(len(trips) - 1, LINES)
                calls = trip_rows(f"trip-{len(trips)}", line, turn)
                trips.append(f"trip-{len(trips)},{line},{'other' if mixed and turn % 3 else 'daily'}\n")
                stream.write("".join(calls).encode())
                written += len(calls)
        routes = (f"{line},{3 if mixed and line % 10 else 2}\n" for line in lines)
        stops = (
            f"{line}-{k},Stop {line}-{k},{48 + k / 25},{6 + line / 50}\n"
            for line in lines
            for k in range(STOPS_PER_LINE)
        )
        archive.writestr("trips.txt", "".join(trips))
        archive.writestr("routes.txt", "route_id,route_type\n" + "".join(routes))
        archive.writestr("stops.txt", "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(stops))
        archive.writestr(
            "calendar_dates.txt", f"service_id,date,exception_type\ndaily,{DATE},1\nother,20240309,1\n"
        )


def trip_rows(trip: str, line: int, turn: int) -> list[str]:
    """Returns the stop times of a line's trip number `turn`. Every fourth trip calls at every third stop."""
    stops = range(0, STOPS_PER_LINE, 3 if turn % 4 == 0 else 1)
    rows = []
    for k, stop in enumerate(stops[:: 1 if turn % 2 else -1]):
        distance = k * stops.step
        hour, minute = divmod(240 + 2 * turn + 3 * distance + k, 60)
        clock = f"{hour:02}:{minute:02}:00"
        rows.append(f"{trip},{clock},{clock},{line}-{stop},{k},{4.4 * distance:.1f}\n")
    return rows


def measure(*command: object) -> tuple[float, float]:
    """Runs Python with these arguments, and returns its wall seconds and peak resident megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} ended with status {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=5_000_000)
    rows = parser.parse_args().rows
    print("| feed | trains | import, s | import, MB | pandas, s | pandas, MB | time ratio | memory ratio |")
    print("| --- |" + " ---: |" * 7)
    for name, filters in (("mixed", ()), ("rail", ("--from", "04:00", "--to", "04:20"))):
        with tempfile.TemporaryDirectory() as folder:
            feed, out = Path(folder, "feed.zip"), Path(folder, "scenario")
            write_feed(feed, rows, mixed=name == "mixed")
            ours = measure("-m", "trackalloc", "import-gtfs", feed, "--date", DATE, "--out", out, *filters)
            peer = measure("-c", PANDAS, feed)
            trains = len((out / "trains.csv").read_text().splitlines()) - 1
        print(
            f"| {name} | {trains:,} | {ours[0]:.1f} | {ours[1]:.0f} | {peer[0]:.1f} | {peer[1]:.0f} "
            f"| {ours[0] / peer[0]:.1f} | {ours[1] / peer[1]:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
