"""Two clean scenarios as text, and helpers that write them with changes."""

import pytest

from trackalloc.errors import InputError
from trackalloc.scenario.reader import read_scenario, read_with_warnings

CLEAN = {
    "stations.csv": "station,name,lat,lon,capacity\n"
    "Göttingen,Göttingen Hbf,51.537,9.926,\nKassel,,51.313,9.447,2\nFulda,,50.554,9.684,\n",
    "tracks.csv": "track,from,to,headway,bidirectional\nGK,Göttingen,Kassel,2.5,yes\nKF,Kassel,Fulda,,no\n",
    "run_times.csv": "track,train_type,minutes\nGK,fast,19\nGK,slow,30.5\nKF,fast,30\n",
    "headways.csv": "track,first_type,second_type,opposing,minutes\n"
    "GK,slow,fast,no,14\nGK,fast,slow,yes,22\n",
    "trains.csv": "train,train_type,value,max_early,max_late,penalty,mandatory\n"
    "007,fast,1200,0,5,0.5,yes\n7,slow,,,,,\n",
    "stops.csv": "train,station,arrival,departure,min_dwell,run_time\n"
    "007,Göttingen,,09:05,,\n007,Kassel,09:24,09:26:30,2,\n007,Fulda,09:57,,,\n"
    "7,Kassel,,23:50,,\n7,Göttingen,24:21,,,31\n",
    "scenario.toml": 'name = "Süd"\nbuffer_minutes = 7.5\n',
}
TABLES = [name for name in CLEAN if name.endswith(".csv")]

# A second scenario, with links, closures, hard times and operators.
LINKS = "kind,first_train,second_train,station,min_minutes,max_minutes,together\n"
LINKED = {
    "tracks.csv": "track,from,to,bidirectional\nAB,A,B,yes\nBC,B,C,yes\n",
    "run_times.csv": "track,train_type,minutes\nAB,any,5\nBC,any,5\n",
    "trains.csv": "train,train_type,journey_penalty,operator\n01,any,0.5,Nord\n02,any,,\nback,any,,\n",
    "stops.csv": "train,station,arrival,departure,min_dwell,max_dwell,earliest_departure,latest_arrival\n"
    "01,A,,23:20,,,23:18,\n01,B,23:25,23:27,,3,,\n01,C,,,,,,\n"
    "02,A,,23:50,,,,\n02,B,,,1,,,\n02,C,,,,,,00:10\nback,C,,23:45,,,,\nback,B,,,,,,\nback,A,,,,,,\n",
    "links.csv": LINKS + "Vehicle,01,back,,5,,yes\ninterval,01,02,,29.5,31,\nconnection,back,02,B,,,\n",
    "closures.csv": "track,start,end\nAB,24:30,04:00\n",
}


def write(folder, **changes):
    """Each keyword names a file's stem: new text or bytes, an (old, new) replacement, or None to omit it."""
    folder.mkdir(exist_ok=True)
    for name, content in CLEAN.items():
        change = changes.get(name.split(".")[0], content)
        if isinstance(change, tuple):
            assert change[0] in content
            change = content.replace(*change)
        if change is not None:
            (folder / name).write_bytes(change if isinstance(change, bytes) else change.encode())
    return folder


def write_linked(folder, **changes):
    """Writes `LINKED`. Each keyword names a table, and gives new text or an (old, new) replacement."""
    folder.mkdir(exist_ok=True)
    for name, text in LINKED.items():
        change = changes.get(name.removesuffix(".csv"), text)
        assert isinstance(change, str) or change[0] in text
        (folder / name).write_text(change if isinstance(change, str) else text.replace(*change))
    return folder


def rows(name):
    return [line.split(",") for line in CLEAN[name].splitlines()]


def problems(path, **overrides):
    with pytest.raises(InputError) as caught:
        read_scenario(path, **overrides)
    return [_short(problem, path) for problem in caught.value.problems]


def warnings(path):
    return [_short(warning, path) for warning in read_with_warnings(path)[1]]


def _short(problem, path):
    return str(problem).replace("\\", "/").replace(f"{path.as_posix()}/", "").replace(str(path), path.name)
