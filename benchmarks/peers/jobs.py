"""Runs a worker, follows what it finds, and ends it if it overruns."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from trackalloc.solver.cell import Cell

CHECKOUT = Path(__file__).resolve().parents[2]


@dataclass
class Trace:
    """Each event has `seconds`, and may have a `bound`, a `profit` with a `robustness`, and a `limit`."""

    job: dict
    events: list[dict] = field(default_factory=list)
    peak_mb: float = 0.0
    note: str = ""

    def points(self) -> list[tuple[float, float]]:
        return [(event["profit"], event["robustness"]) for event in self.events if "profit" in event]

    def values(self) -> list[tuple[float, float]]:
        """The seconds and the value of each timetable."""
        cell = Cell(self.job["alpha"])
        return [
            (e["seconds"], cell.value(e["profit"], e["robustness"])) for e in self.events if "profit" in e
        ]

    def best(self) -> float | None:
        return max((value for _, value in self.values()), default=None)

    def reached(self, target: float) -> float | None:
        """When the value first came within the solvers' tolerance of `target`."""
        return min((s for s, value in self.values() if value >= target - 1e-6 * abs(target)), default=None)

    def at(self, limit: float) -> tuple[float | None, float | None]:
        """The value and bound of the ladder's run with this limit, or of a peer's run up to it."""
        if "ladder" in self.job:
            events = [event for event in self.events if event["limit"] <= limit][-1:]
        else:
            events = [
                event for event in self.events if event["seconds"] <= limit or limit >= self.job["limit"]
            ]
        bounds = (event["bound"] for event in events if event.get("bound") is not None)
        return Trace(self.job, events).best(), min(bounds, default=None)


class Runner:
    """With a `log`, each finished job is kept there, and a job that is already there is not run again."""

    def __init__(self, cpsat_python: str, log: Path | None):
        self._cpsat_python, self._log = cpsat_python, log
        lines = log.read_text().splitlines() if log and log.exists() else []
        self._done = [Trace(**json.loads(line)) for line in lines]

    def run(self, **job) -> Trace:
        if known := next((trace for trace in self._done if trace.job == job), None):
            return known
        print(" ".join(f"{key}={value}" for key, value in job.items()), file=sys.stderr)
        trace = _run(self._cpsat_python if job["solver"] == "cpsat" else sys.executable, job)
        if trace.note != "failed":
            self._done.append(trace)
            if self._log:
                with self._log.open("a") as file:
                    print(json.dumps(vars(trace)), file=file)
        return trace


def _run(python: str, job: dict) -> Trace:
    command = [python, "-m", "benchmarks.peers.worker", json.dumps(job)]
    trace, started = Trace(job), []
    allowed = 1.05 * (job.get("limit") or sum(job["ladder"])) + (5 if "ladder" in job else 1)
    allowed += 5 if job["solver"] == "frontier" else 0

    def listen(lines):
        for line in lines:
            event = json.loads(line) if line.startswith("{") and line.endswith("}\n") else {}
            trace.note = event.get("note", trace.note)
            if "started" in event:
                started.append(time.monotonic())
            elif "seconds" in event:
                trace.events.append(event)

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=CHECKOUT) as child:
        listener = threading.Thread(target=listen, args=(child.stdout,))
        listener.start()
        try:
            process = psutil.Process(child.pid)
            while child.poll() is None:
                if started:  # compiling kernels takes memory that no later run needs
                    with suppress(psutil.Error):
                        trace.peak_mb = max(trace.peak_mb, process.memory_info().rss / 1e6)
                    if time.monotonic() > started[0] + allowed:
                        trace.note = "overran"
                        break
                time.sleep(0.05)
        finally:
            child.kill()
            listener.join()
    if child.returncode and not trace.note:
        trace.note = "failed"
    return trace
