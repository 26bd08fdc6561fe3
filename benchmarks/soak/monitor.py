"""Reads stored results without trackalloc's own readers, and finds what is lost or unreadable."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from botocore.exceptions import ClientError

from trackalloc.results.schemas import SCHEMAS
from trackalloc.solver.cell import EQUAL

Row = dict[str, Any]


class Mirror:
    """A copy of the tables in a bucket."""

    def __init__(self, client: Any, bucket: str) -> None:
        self._client, self._bucket = client, bucket
        self._held: dict[tuple[str, str], bytes] = {}

    def files(self) -> dict[str, bytes]:
        """Returns the content of all table files, as they were at one moment."""
        while True:
            listing = self._client.list_objects_v2(Bucket=self._bucket).get("Contents", ())
            versions = [(item["Key"], item["ETag"]) for item in listing if not item["Key"].startswith("_")]
            with suppress(ClientError):  # a file has changed since
                for key, tag in set(versions) - self._held.keys():
                    answer = self._client.get_object(Bucket=self._bucket, Key=key, IfMatch=tag)
                    self._held[key, tag] = answer["Body"].read()
                self._held = {version: self._held[version] for version in versions}
                return {key: data for (key, _), data in self._held.items()}


class ResultsMonitor:
    """Checks successive states of the results. `lost`, `unreadable` and `failed` collect the findings."""

    def __init__(self) -> None:
        self.seen: dict[str, set[tuple[float, float]]] = defaultdict(set)
        self.scenarios: list[Row] = []
        self.lost: set[str] = set()
        self.unreadable: set[str] = set()
        self.failed: set[str] = set()
        self._files: Mapping[str, bytes] = {}
        self._last_stored: dict[str, set[tuple[float, float]]] = {}
        self._parsed: dict[str, tuple[bytes, pa.Table]] = {}

    @property
    def cells(self) -> int:
        return sum(row["cells"] for row in self.scenarios)

    def look(self, files: Mapping[str, bytes]) -> None:
        """Checks one state: each earlier point must be stored with its timetable, or be dominated."""
        if files == self._files:
            return
        self._files = files
        tables = {name: self._table(name, files) for name in SCHEMAS}
        self.scenarios = tables["scenarios"].to_pylist()
        self.failed |= {f"{r['scenario']}: {r['error']}" for r in self.scenarios if r["status"] == "error"}
        timetables = set(tables["timetables"]["solution"].unique().to_pylist())
        stored, expected = defaultdict(set), defaultdict(set, self._last_stored)
        for row in tables["frontier"].to_pylist():
            point = row["profit"], row["robustness"]
            self.seen[row["scenario"]].add(point)
            expected[row["scenario"]].add(point)
            if row["solution"] in timetables or not row["trains_scheduled"]:
                stored[row["scenario"]].add(point)
        self._last_stored = stored  # these dominate all earlier points, so only they are checked next time
        for name, points in expected.items():
            for profit, robustness in points - stored[name]:
                if not any(p >= profit - EQUAL and r >= robustness - EQUAL for p, r in stored[name]):
                    self.lost.add(f"{name}: profit {profit}, robustness {robustness}")

    def _table(self, name: str, files: Mapping[str, bytes]) -> pa.Table:
        parts = [SCHEMAS[name].empty_table()]
        paths = [path for path in files if path.startswith(f"{name}/")]
        if not paths and any(path.startswith(f"{name}/") for path in self._parsed):
            self.unreadable.add(f"{name}: it has no file")
        for path in paths:
            try:
                if path not in self._parsed or self._parsed[path][0] != files[path]:
                    rows = pq.ParquetFile(pa.BufferReader(files[path])).read(use_threads=False)
                    self._parsed[path] = files[path], pa.concat_tables([parts[0], rows])  # one schema
                parts.append(self._parsed[path][1])
            except (pa.ArrowException, OSError) as error:
                self.unreadable.add(f"{path}: {error}")
        return pa.concat_tables(parts)
