"""Writes small plans as the editor does."""

import json
from itertools import count, pairwise

FREQUENCIES = [{"id": every, "frequency": every, "offset": 0} for every in (30, 60, 120)]
CATEGORIES = [
    {
        "id": name,
        "shortName": name,
        "fachCategory": "A",
        "sectionHeadway": headway,
        "minimalTurnaroundTime": 8,
    }
    for name, headway in (("IC", 2), ("G", 4))
]
PEAK = {"id": "peak", "dayTimeInterval": [{"from": 360, "to": 420}]}


def plan(lines, connections=()):
    """`lines` maps names such as `IC 1` to (frequency, calls), or to those and further fields.

    Calls are like `A 5, B 20 22, c 30 30, D 75`, in running minutes, and a small letter is passed. The way
    back is symmetric. A connection is a node and two sections, which are numbered from 0 across all lines.
    """
    nodes, sections, runs, ports = {}, [], [], count()
    for number, (name, (every, text, *fields)) in enumerate(lines.items()):
        kind, label = name.split()
        runs.append({"id": number, "name": label, "categoryId": kind, "frequencyId": every} | dict(*fields))
        calls = [(place, *map(int, times)) for place, *times in map(str.split, text.split(","))]
        for k, (a, b) in enumerate(pairwise(calls)):
            start, end = (nodes.setdefault(call[0].upper(), _node(call[0].upper())) for call in (a, b))
            for node in (start, end):
                node["ports"].append({"id": next(ports), "trainrunSectionId": len(sections)})
            if k:
                ids = dict(zip(("port1Id", "port2Id"), (p["id"] for p in start["ports"][-2:]), strict=True))
                start["transitions"].append(ids | {"isNonStopTransit": a[0].islower()})
            times = {"sourceDeparture": a[-1], "targetArrival": b[1]}
            times |= {"targetDeparture": 240 - b[1], "sourceArrival": 240 - a[-1]}
            sections.append(
                {
                    "id": len(sections),
                    "trainrunId": number,
                    "sourceNodeId": start["id"],
                    "targetNodeId": end["id"],
                }
                | {key: {"time": minutes % 60, "consecutiveTime": minutes} for key, minutes in times.items()}
                | {"travelTime": {"time": b[1] - a[-1]}}
            )
    for place, *joined in connections:
        ids = (port["id"] for port in nodes[place]["ports"] if port["trainrunSectionId"] in joined)
        nodes[place]["connections"].append(dict(zip(("port1Id", "port2Id"), ids, strict=True)))
    metadata = {
        "trainrunCategories": CATEGORIES,
        "trainrunFrequencies": FREQUENCIES,
        "trainrunTimeCategories": [PEAK],
    }
    return {
        "nodes": list(nodes.values()),
        "trainrunSections": sections,
        "trainruns": runs,
        "metadata": metadata,
    }


def write_plan(folder, document):
    (folder / "plan.json").write_text(json.dumps(document))
    return folder / "plan.json"


def _node(name):
    dwells = {"trainrunCategoryHaltezeiten": {"A": {"no_halt": False, "haltezeit": 1}}}
    lists = {key: [] for key in ("ports", "transitions", "connections")}
    return {"id": ord(name), "betriebspunktName": name, "connectionTime": 3} | dwells | lists
