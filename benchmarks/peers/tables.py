"""The comparisons. Each runs the jobs that it needs and yields a Markdown table, row by row."""

import numpy as np

from trackalloc.frontier.archive import hypervolume

NAMES = {"trackalloc": "trackalloc", "cpsat": "CP-SAT", "highs": "HiGHS", "scip": "SCIP"}
STAGES = {
    "search": "local search",
    "lagrangian": "Lagrangian",
    "groups": "groups",
    "tree": "branch-and-price",
}


def against_time(runner, options):
    peer_limits = (
        options.cpsat_seconds if peer == "cpsat" else options.mip_seconds for peer in options.peers
    )
    times = sorted({*options.ladder, *peer_limits})
    yield from _head(
        "Value (bound) against time", "scenario", "alpha", "solver", *map(_limit, times), "peak MB"
    )
    for path, alpha in _cells(options):
        for solver, trace in _traces(runner, options, path, alpha).items():
            ran = options.ladder if solver == "trackalloc" else [s for s in times if s <= trace.job["limit"]]
            cells = [_pair(*trace.at(seconds)) if seconds in ran else "" for seconds in times]
            yield _row(path.name, f"{alpha:g}", _label(solver, trace), *cells, f"{trace.peak_mb:,.0f}")


def time_to_match(runner, options):
    yield from _head(
        "Time to reach the peer's final value",
        *("scenario", "alpha", "peer", "limit", "its value (bound)", "found after", "it ran for"),
        *("trackalloc after", "ratio to found", "ratio to ran"),
    )
    for path, alpha in _cells(options):
        traces = _traces(runner, options, path, alpha)
        ours = traces.pop("trackalloc")
        for solver, trace in traces.items():
            limit, target = trace.job["limit"], trace.best()
            row = [path.name, f"{alpha:g}", _label(solver, trace), _limit(limit), _pair(*trace.at(limit))]
            if target is None:
                yield _row(*row, *"-----")
                continue
            ran = limit if trace.note else min(trace.events[-1]["seconds"], limit)
            found, needed = trace.reached(target), ours.reached(target)
            ratios = [f"{seconds / needed:,.1f}" if needed else "lost" for seconds in (found, ran)]
            yield _row(
                *row, f"{found:.2f} s", f"{ran:.2f} s", f"{needed:.2f} s" if needed else "never", *ratios
            )


def hypervolumes(runner, options):
    """A peer shares the time evenly between five weights, and keeps every timetable that it meets."""
    seconds, alphas = options.frontier_seconds, (1.0, 0.5, 0.25, 0.1, 0.02)
    title = f"Frontier in {_limit(seconds)}"
    yield from _head(
        title, "scenario", "solver", "points", "hypervolume", "share of trackalloc's", "reference"
    )
    for path in options.scenarios:
        found = {"trackalloc": runner.run(solver="frontier", scenario=str(path), limit=seconds).points()}
        for peer in options.peers:
            traces = [_peer(runner, options, peer, path, alpha, seconds / len(alphas)) for alpha in alphas]
            found[peer] = [point for trace in traces for point in trace.points()]
        together = _efficient([point for points in found.values() for point in points])
        if not len(together):
            yield _row(path.name, "all", 0, *"---")
            continue
        # One reference for all: a tenth of the extent of their joint frontier beyond its ends.
        reference = together.min(axis=0) - np.maximum(np.ptp(together, axis=0) / 10, 1e-3)
        volumes = {solver: hypervolume(_efficient(points), reference) for solver, points in found.items()}
        for solver, volume in volumes.items():
            share = f"{volume / volumes['trackalloc']:.1%}" if volumes["trackalloc"] else "-"
            where = "({:,.0f}, {:,.0f})".format(*reference)
            yield _row(
                path.name, NAMES[solver], len(_efficient(found[solver])), f"{volume:,.0f}", share, where
            )


def ablation(runner, options):
    seconds = options.ablation_seconds
    title = f"Value (bound) in {_limit(seconds)} with one stage left out"
    yield from _head(title, "scenario", "alpha", "all stages", *(f"no {name}" for name in STAGES.values()))
    for path, alpha in _cells(options):
        cells = []
        for without in ([], *([stage] for stage in STAGES)):
            trace = runner.run(
                solver="trackalloc", scenario=str(path), alpha=alpha, ladder=[seconds], without=without
            )
            took = trace.note or f"{trace.events[-1]['seconds']:.2f} s"
            cells.append(f"{_pair(*trace.at(seconds))}, {took}")
        yield _row(path.name, f"{alpha:g}", *cells)


def _cells(options):
    return ((path, alpha) for path in options.scenarios for alpha in options.alphas)


def _traces(runner, options, path, alpha):
    ladder = sorted(options.ladder)
    traces = {"trackalloc": runner.run(solver="trackalloc", scenario=str(path), alpha=alpha, ladder=ladder)}
    for peer in options.peers:
        limit = options.cpsat_seconds if peer == "cpsat" else options.mip_seconds
        traces[peer] = _peer(runner, options, peer, path, alpha, limit)
    return traces


def _peer(runner, options, peer, path, alpha, limit):
    workers = {"workers": options.cpsat_workers} if peer == "cpsat" else {}
    return runner.run(solver=peer, scenario=str(path), alpha=alpha, limit=limit, **workers)


def _efficient(points):
    kept = []
    for profit, robustness in sorted(points, reverse=True):
        if not kept or robustness > kept[-1][1] + 1e-7:
            kept.append((profit, robustness))
    return np.reshape(kept, (-1, 2))


def _label(solver, trace):
    return NAMES[solver] + (f" ({trace.note})" if trace.note else "")


def _pair(value, bound):
    text = "-" if value is None else f"{value:,.1f}"
    return text if bound is None else f"{text} ({bound:,.1f})"


def _limit(seconds):
    return f"{seconds:g} s"


def _head(title, *names):
    return f"\n### {title}\n", _row(*names), _row(*["---"] * len(names))


def _row(*cells):
    return "| " + " | ".join(map(str, cells)) + " |"
