"""`trackalloc run`: compute frontiers into a results folder."""

import signal
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import (
    BufferMinutes,
    EmptyTrackBonus,
    MaxRoutes,
    MeasureOption,
    StepSeconds,
    parse_duration,
    parse_share,
)
from trackalloc.cli.simulate import (
    DelayProbability,
    MeanDelay,
    PunctualMinutes,
    Replications,
    Simulate,
    delay_changes,
    print_delays,
    simulate_batch,
)
from trackalloc.errors import InputError
from trackalloc.launch.deadline import DEFAULT_SECONDS, Deadline, parse_until

if TYPE_CHECKING:
    from trackalloc.frontier.model import FrontierOptions
    from trackalloc.launch.plan import Entry

_TIME, _FRONTIER = "Time and workers", "Frontier"
_MOST_ROWS = 40
_SIMULATION_SHARE = 0.05


def _option(panel: str, metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **more)


def run(
    scenarios: Annotated[
        list[Path], typer.Argument(help="Scenarios, folders of scenarios, or study files (.toml).")
    ],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where results go: a folder or an s3:// URI. Required.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the plan and change nothing.")] = False,
    time_limit: Annotated[
        str | None,
        _option(
            _TIME,
            "TIME",
            "Wall time for the whole command: seconds, or the like of 8h. "
            f"Default: {DEFAULT_SECONDS:g} s for each scenario, and no limit with --exact.",
        ),
    ] = None,
    until: Annotated[str | None, _option(_TIME, "HH:MM", "End by this local time.")] = None,
    workers: Annotated[int | None, _option(_TIME, "N", "Tasks at a time. Default: one for each CPU.")] = None,
    address: Annotated[
        str | None, _option(_TIME, "RAY", "Join this Ray cluster: HOST:PORT or auto. Default: RAY_ADDRESS.")
    ] = None,
    exact: Annotated[
        bool, _option(_FRONTIER, None, "Find and prove every efficient point.", "--exact")
    ] = False,
    alphas: Annotated[
        str | None, _option(_FRONTIER, "LIST", "Weights of profit to solve for, such as 1,0.5,0.1.")
    ] = None,
    epsilons: Annotated[
        str | None,
        _option(_FRONTIER, "LIST", "Shares of the best profit that a cell may lose, such as 1%,5%."),
    ] = None,
    max_loss: Annotated[
        str | None, _option(_FRONTIER, "SHARE", "Look no further than this loss of profit, such as 10%.")
    ] = None,
    gap: Annotated[
        str | None, _option(_FRONTIER, "SHARE", "Stop when the hypervolume is this close to its bound.")
    ] = None,
    max_points: Annotated[int, _option(_FRONTIER, "N", "Keep at most so many; --exact keeps all.")] = 200,
    seed: Annotated[int, _option(_FRONTIER, "N", "Seed of the search, and of simulated delays.")] = 0,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
    simulate: Simulate = False,
    delay_probability: DelayProbability = None,
    mean_delay: MeanDelay = None,
    punctual_minutes: PunctualMinutes = None,
    replications: Replications = None,
) -> None:
    """Compute the frontier of each scenario. The same command again carries on from what is stored."""
    deadline = Deadline(
        None if time_limit is None else parse_duration(time_limit),
        None if until is None else parse_until(until),
    )
    from trackalloc.frontier.model import FrontierOptions
    from trackalloc.launch.plan import make_plan, provable

    options = FrontierOptions(
        alphas=_shares("--alphas", alphas),
        epsilons=_shares("--epsilons", epsilons),
        max_loss=None if max_loss is None else _share("--max-loss", max_loss),
        gap=None if gap is None else _share("--gap", gap),
        max_points=max_points,
        exact=exact,
        seed=seed,
    )
    overrides = {
        "step_seconds": step_seconds,
        "buffer_minutes": buffer_minutes,
        "measure": measure and measure.value,
        "empty_track_bonus": empty_track_bonus,
        "max_routes": max_routes,
    }
    delay_options = delay_probability, mean_delay, punctual_minutes, replications
    simulate = simulate or any(option is not None for option in delay_options)
    delays = delay_changes(*delay_options, seed) if simulate else None
    plan = make_plan(scenarios, overrides)
    if delays:
        from trackalloc.analysis.delays import DelayModel

        DelayModel(**delays).check_types(_train_types(plan))
    if dry_run:
        return _show_plan(provable(plan) if exact else plan, out, options, deadline)
    if not out:
        raise InputError("say where the results go, with --out DIR")
    with deadline.reserving(_SIMULATION_SHARE if delays else 0):
        _solve(plan, out, options, deadline, workers, address)
    if delays:
        simulate_batch(out, [entry.name for entry in plan], delays, deadline)
    _show_outcome(plan, out, delays)


def _train_types(plan: "list[Entry]") -> Iterator[str]:
    from trackalloc.launch.intake import load_each

    for _, result in load_each(plan):
        if not isinstance(result, Exception):
            yield from (train.train_type for train in result[0].trains)


def _share(flag: str, text: str) -> float:
    try:
        return parse_share(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _shares(flag: str, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    return tuple(dict.fromkeys(_share(flag, part) for part in text.replace(",", " ").split() or [text]))


def _solve(
    plan: "list[Entry]",
    out: str,
    options: "FrontierOptions",
    deadline: Deadline,
    workers: int | None,
    address: str | None,
) -> None:
    from trackalloc.cli.progress import ProgressDisplay
    from trackalloc.launch.batch import Batch
    from trackalloc.launch.ray_pool import cluster_address
    from trackalloc.launch.workers import Workers

    with closing(ProgressDisplay()) as display:
        try:
            pool = Workers(workers, cluster_address(address), display.note)
            Batch(plan, options, deadline, pool, display).run(out)
        except KeyboardInterrupt:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # a repeat must not change the exit status
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            display.note("interrupted: what was found is stored, and the same command carries on from there")
            raise typer.Exit(130) from None


def _show_outcome(plan: "list[Entry]", out: str, delays: dict[str, Any] | None) -> None:
    from trackalloc.cli.outcome import failures, print_outcomes, print_trade_off, tally
    from trackalloc.cli.possessions import print_possession
    from trackalloc.results.possessions import possessions
    from trackalloc.results.reader import open_results
    from trackalloc.results.summary import outcomes, scores

    results, names = open_results(out), {entry.name for entry in plan}
    rows = [row for row in outcomes(results) if row["scenario"] in names]
    if len(plan) == 1:
        print_trade_off(rows[0], scores(results, plan[0].name)[plan[0].name])
        if delays and rows[0]["points"]:
            print()
            print_delays(results, plan[0].name, delays)
    else:
        closed = possessions(results, names)
        shown = {trial.scenario for found in closed for trial in (found.unclosed, *found.trials) if trial}
        if rest := [row for row in rows if row["scenario"] not in shown]:
            print_outcomes(rest[:_MOST_ROWS])
            print("... `trackalloc status` lists all" if len(rest) > _MOST_ROWS else "")
        for found in closed:
            print_possession(found)
            print()
        print(tally(rows))
    print(f"\nresults: {results.folder}", flush=True)
    if empty := sum(row["status"] == "unknown" for row in rows):
        print(f"warning: scenarios left without a timetable: {empty}; allow more time", file=sys.stderr)
    if failed := failures(rows):
        print(*failed, sep="\n", file=sys.stderr)
        raise typer.Exit(1)


def _show_plan(plan: "list[Entry]", out: str | None, options: "FrontierOptions", deadline: Deadline) -> None:
    from trackalloc.cli.outcome import duration, print_table
    from trackalloc.launch.intake import action_for, load_each
    from trackalloc.results.folder import open_folder
    from trackalloc.results.reader import Results, holds_results
    from trackalloc.scenario.serial import input_hash

    stored = Results(folder) if out and holds_results(folder := open_folder(out)) else None
    rows = []
    for entry, result in load_each(plan):
        if isinstance(result, Exception):
            rows.append((entry.name, "error", "-", "-"))
            print(f"error: {entry.name}: {result}", file=sys.stderr)
        else:
            scenario = result[0]
            action = action_for(stored.row(entry.name) if stored else None, input_hash(scenario), options)
            rows.append((entry.name, action, str(len(scenario.trains)), str(len(scenario.tracks))))
    print_table(("scenario", "plan", "trains", "tracks"), rows, text_columns=2)
    due = sum(row[1] not in ("skip", "error") for row in rows)
    if not options.exact:
        deadline.default_to(DEFAULT_SECONDS * due)
    limit = duration(deadline.seconds) if deadline.given or not options.exact else "none"
    print(f"\n{due} of {len(rows)} to solve; time limit: {limit}")
    if any(row[1] == "error" for row in rows):
        raise typer.Exit(2)
