"""Results folders with frontiers written out in code, so that no solver has to run."""

from dataclasses import replace

from tests.build import clock, scenario, timetable, track, train
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.model import Frontier, FrontierOptions, Point, TrackPrice
from trackalloc.results.store import open_store
from trackalloc.scenario.model import Station

HOSTILE = ("</script><script>document.title='x'</script>", "<b>$x$</b>", "_<img src=x>&amp;")


def points_of(*timetables):
    verdicts = [Verifier(plan.scenario).check(plan) for plan in timetables]
    return tuple(Point(plan, v.profit, v.robustness) for plan, v in zip(timetables, verdicts, strict=True))


def line(name="line", value=100, names=None):
    """Three points, in which `late` leaves 0, 4 and 9 minutes after its wish. `out` is rejected."""
    lead, late, out = names or ("lead", "late", "out")
    trains = [
        train(lead, "A 8:00", "B", "C", kind=names[1] if names else "fast", value=value),
        train(late, "A 8:02", "B", kind=names[2] if names else "slow", value=value),
        train(out, "A 8:01", "B", kind=names[2] if names else "slow", value=5, early=0, late=0),
    ]
    s = scenario([track("AB", 2), track("BC", 2), track("CD")], trains, run=5, name=name)
    if names:
        s = replace(s, stations=tuple(map(Station, "ABCD", (*names, None))), title=names[0])
    plain = replace(s, trains=tuple(replace(t, id=f"t{k}") for k, t in enumerate(s.trains)))
    plans = (
        timetable(plain, "t0 AB 8:00 8:05", "t0 BC 8:05 8:10", f"t1 AB 8:{2 + m:02} 8:{7 + m:02}")
        for m in (0, 4, 9)
    )
    points = points_of(*(replace(plan, scenario=s) for plan in plans))
    outline = ((2 * value + 1, -50.0), (2 * value, 1.0), (2 * value - 18, 3.5))
    prices = (TrackPrice("AB", clock("8:00"), clock("8:15"), 5.0),)
    return s, Frontier(name, "feasible", points, outline=outline, prices=prices)


def lone(name="lone", trains=1):
    """One point, as requested."""
    s = scenario([track("AB")], [train("t", "A 8:00", "B")][:trains], run=5, name=name)
    return s, Frontier(name, "complete", points_of(timetable(s, *["t AB 8:00 8:05"][:trains])))


def infeasible(name="clash", error="trains a and b clash"):
    return lone(name)[0], Frontier(name, "infeasible", error=error)


def store(folder, *solved):
    with open_store(folder) as opened:
        for s, frontier in solved:
            opened.register(s)
            opened.save(s, frontier, FrontierOptions(), 1.0)
    return folder
