"""`trackalloc run`: compute frontiers into a results folder."""

import signal
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.commands.simulate import (
    DelayProbability,
    MeanDelay,
    PunctualMinutes,
    Replications,
    Simulate,
    delay_changes,
)
from trackalloc.cli.messages import printing_messages
from trackalloc.cli.options import (
    WORK_HELP,
    BufferMinutes,
    EmptyTrackBonus,
    Encoding,
    MaxRoutes,
    MeasureOption,
    StepSeconds,
    Verbose,
    parse_duration,
    parse_share,
    parse_until,
    settings,
)
from trackalloc.cli.selectors import reference
from trackalloc.errors import InputError, TrackallocError
from trackalloc.log import UNLABELLED, logger
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock
from trackalloc.scenario.display import count

if TYPE_CHECKING:
    from trackalloc.api.batches import BatchRequest, Outcome, Preview

_TIME, _FRONTIER = "Time and workers", "Frontier"
_MOST_ROWS = 40
_AGAIN = "the same command carries on from there"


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
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 also if a scenario ends without a timetable.")
    ] = False,
    verbose: Verbose = False,
    time_limit: Annotated[
        str | None,
        _option(
            _TIME,
            "TIME",
            "Wall time for the whole command: seconds, or the like of 8h. "
            f"Default: {DEFAULT_SECONDS:g} s for each scenario, and no limit with --exact or --work-limit.",
        ),
    ] = None,
    until: Annotated[str | None, _option(_TIME, "HH:MM", "End by this local time.")] = None,
    work_limit: Annotated[float | None, _option(_TIME, "UNITS", f"For each scenario. {WORK_HELP}")] = None,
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
    keep: Annotated[
        str | None,
        _option(
            _FRONTIER, "TIMETABLE", "Hold the trains of this file, or of the knee of these results, fixed."
        ),
    ] = None,
    keep_solution: Annotated[
        str | None, _option(_FRONTIER, "ID", "With --keep: this one, not the knee.")
    ] = None,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
    encoding: Encoding = None,
    simulate: Simulate = False,
    delay_probability: DelayProbability = None,
    mean_delay: MeanDelay = None,
    punctual_minutes: PunctualMinutes = None,
    replications: Replications = None,
) -> None:
    """Compute the frontier of each scenario. The same command again carries on from what is stored."""
    clock = Clock(
        None if time_limit is None else parse_duration(time_limit),
        None if until is None else parse_until(until),
        work_limit,
    )
    from trackalloc import FrontierOptions
    from trackalloc.api.batches import BatchRequest, Outage

    options = FrontierOptions(
        alphas=_shares("--alphas", alphas),
        epsilons=_shares("--epsilons", epsilons),
        max_loss=None if max_loss is None else _share("--max-loss", max_loss),
        gap=None if gap is None else _share("--gap", gap),
        max_points=max_points,
        exact=exact,
        seed=seed,
    )
    overrides = settings(step_seconds, buffer_minutes, measure, empty_track_bonus, max_routes)
    delay_options = delay_probability, mean_delay, punctual_minutes, replications
    simulate = simulate or any(option is not None for option in delay_options)
    delays = delay_changes(*delay_options, seed) if simulate else None
    if kept := reference("--keep", keep, None, False, None, keep_solution, encoding):
        kept.refuse_inside(out)
    held = kept.timetable if kept else None
    with clock.catching_signals():
        job = BatchRequest.of(scenarios, overrides, options, clock, delays, held, encoding, timed=not dry_run)
    if dry_run:
        return _show_plan(job.preview(out, workers, address), work_limit)
    if not out:
        raise InputError("say where the results go, with --out DIR")
    try:
        _show_outcome(_run(job, out, workers, address, verbose), len(job.plan) == 1, strict)
    except Outage as error:  # one that cost results is another error, which names them
        raise Outage(f"{error}\nnothing that was found is lost, and {_AGAIN}") from error


def _share(flag: str, text: str) -> float:
    try:
        return parse_share(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _shares(flag: str, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    return tuple(dict.fromkeys(_share(flag, part) for part in text.replace(",", " ").split() or [text]))


def _run(job: "BatchRequest", out: str, workers: int | None, address: str | None, verbose: bool) -> "Outcome":
    from trackalloc.cli.progress import ProgressDisplay

    with closing(ProgressDisplay()) as display, printing_messages(display.print, verbose):
        try:
            return job.run(out, workers, address, display.progress)
        except KeyboardInterrupt as interrupt:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # a repeat must not change the exit status
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            logger.info(f"interrupted: {str(interrupt) or 'what was found is stored'}, and {_AGAIN}")
            raise typer.Exit(130) from None


def _show_outcome(outcome: "Outcome", alone: bool, strict: bool) -> None:
    from trackalloc.cli.outcome import failures

    (_show_scenario if alone and outcome.rows else _show_batch)(outcome)
    print(f"\nresults: {outcome.results.folder}", flush=True)
    if failed := failures(outcome.rows):
        logger.error("\n".join(failed), extra=UNLABELLED)
        raise typer.Exit(1)
    if lacking := outcome.unread + sum(not row["points"] for row in outcome.rows):
        fault = f"{count(lacking, 'scenario')} ended without a timetable"
        if strict:
            raise TrackallocError(fault)
        logger.warning(f"{fault}; with --strict, the exit status would be 1")


def _show_scenario(outcome: "Outcome") -> None:
    from trackalloc.api.summaries import landmarks_of
    from trackalloc.cli.outcome import print_delays, print_headline, print_landmarks, print_quality

    print_quality(row := outcome.rows[0])
    if not row["points"]:
        return
    print()
    print_landmarks(marks := landmarks_of(outcome.results, row["scenario"]))
    if outcome.headline is None:
        print(
            f"\nNo time was left to simulate the knee; `trackalloc show` does. Note: {marks.caveat}."
            if marks.caveat
            else ""
        )
    else:
        print(f"\nSimulated {outcome.headline.trade.after.model.describe()}:")
        if outcome.simulated:
            print()
            print_delays(marks)
        print_headline(outcome.headline, marks.caveat)


def _show_batch(outcome: "Outcome") -> None:
    from trackalloc.cli.outcome import print_headlines, print_outcomes, tally
    from trackalloc.cli.possessions import print_possession

    closed = outcome.possessions
    shown = {trial.scenario for found in closed for trial in (found.unclosed, *found.trials) if trial}
    if rest := [row for row in outcome.rows if row["scenario"] not in shown]:
        print_outcomes(rest[:_MOST_ROWS])
        print("... `trackalloc status` lists all" if len(rest) > _MOST_ROWS else "")
    for found in closed:
        print_possession(found)
        print()
    if outcome.simulated:
        print_headlines({name: headline for name, _, headline in outcome.simulated})
        print()
    print(tally(outcome.rows) + f"; {outcome.unread} not read in time" * bool(outcome.unread))


def _show_plan(preview: "Preview", work_limit: float | None) -> None:
    from trackalloc.cli.outcome import duration, print_table

    faults = [f"{step.scenario}: {step.error}" for step in preview.steps if step.error]
    for fault in faults:
        logger.error(fault)
    sizes = ((step, (step.trains, step.tracks, step.slots, step.gigabytes)) for step in preview.steps)
    rows = ([*step[:2], *("-" if size is None else f"{size:,}" for size in own)] for step, own in sizes)
    print_table(("scenario", "plan", "trains", "tracks", "slots", "GB a worker"), rows, text_columns=2)
    work = "" if work_limit is None else f"; work limit: {work_limit:g} for each scenario"
    print(
        f"\n{preview}; time limit: {'none' if preview.seconds is None else duration(preview.seconds)}{work}"
    )
    if faults:
        raise typer.Exit(2)
