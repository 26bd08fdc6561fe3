"""`trackalloc run` computes frontiers and stores them in a results folder."""

import signal
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from trackalloc.cli.messages import printing_messages
from trackalloc.cli.option_groups import DelayOptions, SettingOptions, delay_option
from trackalloc.cli.options import (
    WORK_LIMIT_HELP,
    Encoding,
    Verbose,
    option,
    panel,
    parse_duration,
    parse_share,
    parse_until,
)
from trackalloc.cli.output import duration_text, optional_text, print_prose, print_table, ratio_text
from trackalloc.cli.result_text import (
    failure_lines,
    print_delay_table,
    print_headline,
    print_headlines,
    print_possession,
    print_status_table,
    status_counts,
)
from trackalloc.errors import EXIT_INTERRUPTED, InputError, TrackallocError, naming_option
from trackalloc.frontier.choice import Selector
from trackalloc.log import UNLABELLED, logger
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock
from trackalloc.scenario.display import count, figure

if TYPE_CHECKING:
    from trackalloc.api.batches import BatchOutcome, BatchRequest, Preview
    from trackalloc.api.summaries import KeyPoints

_MOST_ROWS = 40
_HOW_TO_RESUME = "give the same command again to carry on"

_limits = panel("Time and workers")
_frontier = panel("Frontier")


def run(
    scenarios: Annotated[
        list[Path],
        typer.Argument(help="What to solve: scenarios, folders of scenarios, or study files (.toml)."),
    ],
    *,
    out: Annotated[
        str | None,
        option("The folder or s3:// URI for the results. It is required, except with --dry-run.", "DIR"),
    ] = None,
    dry_run: Annotated[
        bool, option("Only show which scenarios would be solved, and how large they are.", flag="--dry-run")
    ] = False,
    strict: Annotated[
        bool, option("Exit with status 1 if any scenario ends without a timetable.", flag="--strict")
    ] = False,
    verbose: Verbose = False,
    time_limit: Annotated[
        str | None,
        _limits(
            "How long the whole command may take: seconds, or a duration such as 20m or 8h. "
            f"The default is {DEFAULT_SECONDS:g} s for each scenario, or none with --exact or --work-limit.",
            "TIME",
        ),
    ] = None,
    until: Annotated[str | None, _limits("Finish by this local time, such as 06:00.", "HH:MM")] = None,
    work_limit: Annotated[
        float | None, _limits(f"{WORK_LIMIT_HELP} Each scenario gets this many units.", "UNITS")
    ] = None,
    workers: Annotated[
        int | None,
        _limits("How many processes solve at the same time. The default is one for each CPU.", "N"),
    ] = None,
    address: Annotated[
        str | None,
        _limits(
            "Solve on this Ray cluster: HOST:PORT, or 'auto' for one that is running here. The default is "
            "the variable RAY_ADDRESS, if it is set.",
            "RAY",
        ),
    ] = None,
    exact: Annotated[
        bool,
        _frontier(
            "Find the whole frontier and prove it complete. This suits small scenarios.", flag="--exact"
        ),
    ] = False,
    alphas: Annotated[
        str | None,
        _frontier("Solve only for the frontier's ends and these weights of profit, such as 0.5,0.1.", "LIST"),
    ] = None,
    epsilons: Annotated[
        str | None,
        _frontier("Solve only for the frontier's ends and these losses of profit, such as 1%,5%.", "LIST"),
    ] = None,
    max_loss: Annotated[
        str | None, _frontier("Give up at most this share of the best profit, such as 10%.", "SHARE")
    ] = None,
    gap: Annotated[
        str | None,
        _frontier(
            "Stop once the area under the frontier (its hypervolume) is proven to be within this share of "
            "the best possible, such as 1%.",
            "SHARE",
        ),
    ] = None,
    max_points: Annotated[
        int,
        _frontier("Store at most this many timetables for each scenario. With --exact, all are stored.", "N"),
    ] = 200,
    seed: Annotated[
        int, _frontier("The seed of the search's random choices, and of the simulated delays.", "N")
    ] = 0,
    keep: Annotated[
        str | None,
        _frontier(
            "Hold the trains of this timetable fixed, and plan the others around them. Give a timetable "
            "file, or results to take their knee.",
            "TIMETABLE",
        ),
    ] = None,
    keep_solution: Annotated[
        str | None,
        _frontier("If --keep names results, hold the timetable with this id instead of the knee.", "ID"),
    ] = None,
    settings: SettingOptions,
    encoding: Encoding = None,
    simulate: Annotated[
        bool, delay_option("Also simulate random delays. Each option below turns this on.", flag="--simulate")
    ] = False,
    delays: DelayOptions,
) -> None:
    """Compute each scenario's frontier: its timetables from the most profitable to the most robust.

    If you give the same command again, it carries on from the stored results.
    """
    # The clock starts first, since the imports count towards the time limit.
    clock = Clock(
        None if time_limit is None else parse_duration(time_limit),
        None if until is None else parse_until(until),
        work_limit,
    )
    from trackalloc import FrontierOptions
    from trackalloc.api.batches import BatchRequest, Outage
    from trackalloc.api.inputs import TimetableSource

    options = FrontierOptions(
        alphas=_shares("--alphas", alphas),
        epsilons=_shares("--epsilons", epsilons),
        max_loss=None if max_loss is None else _share("--max-loss", max_loss),
        gap=None if gap is None else _share("--gap", gap),
        max_points=max_points,
        exact=exact,
        seed=seed,
    )
    delay_changes = delays.changes(seed) if simulate or delays != DelayOptions() else None
    kept = None
    if source := TimetableSource.from_option("--keep", keep, Selector(solution=keep_solution), encoding):
        source.refuse_as_output(out)
        kept = source.timetable
    with clock.catching_signals():
        request = BatchRequest.of(
            scenarios, settings.overrides(), options, clock, delay_changes, kept, encoding, timed=not dry_run
        )
    if dry_run:
        return _print_preview(request.preview(out, workers, address), work_limit)
    if not out:
        raise InputError("--out is missing; give --out DIR to say where to store the results")
    try:
        outcome = _run_with_progress(request, out, workers, address, verbose)
        _print_outcome(outcome, len(request.plan) == 1, strict)
    except Outage as error:  # an outage that lost results raises another error, which names them
        raise Outage(f"{error}\nnothing that was found is lost; {_HOW_TO_RESUME}") from error


def _share(flag: str, text: str) -> float:
    with naming_option(flag):
        return parse_share(text)


def _shares(flag: str, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    return tuple(dict.fromkeys(_share(flag, part) for part in text.replace(",", " ").split() or [text]))


def _run_with_progress(
    request: "BatchRequest", out: str, workers: int | None, address: str | None, verbose: bool
) -> "BatchOutcome":
    from trackalloc.cli.progress import ProgressDisplay

    with closing(ProgressDisplay()) as display, printing_messages(display.print, verbose):
        try:
            return request.run(out, workers, address, display.update)
        except KeyboardInterrupt as interrupt:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second signal must not change the exit status
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            logger.info(f"interrupted: {str(interrupt) or 'what was found is stored'}; {_HOW_TO_RESUME}")
            raise typer.Exit(EXIT_INTERRUPTED) from None


def _print_outcome(outcome: "BatchOutcome", one_scenario: bool, strict: bool) -> None:
    """Prints how the run ended, and exits with status 1 if a scenario failed."""
    if one_scenario and outcome.rows:
        _print_scenario(outcome)
    else:
        _print_batch(outcome)
    print(f"\nresults: {outcome.results.folder}", flush=True)
    if failed := failure_lines(outcome.rows):
        logger.error("\n".join(failed), extra=UNLABELLED)
        raise typer.Exit(1)
    if lacking := outcome.unread + sum(not row["points"] for row in outcome.rows):
        fault = f"{count(lacking, 'scenario')} ended without a timetable"
        if strict:
            raise TrackallocError(fault)
        logger.warning(f"{fault}; with --strict, the exit status would be 1")


def _print_scenario(outcome: "BatchOutcome") -> None:
    from trackalloc.api.summaries import key_points_of

    row = outcome.rows[0]
    points, ratio = count(row["points"], "point"), row["hypervolume_ratio"]
    if row["complete"]:
        print(f"{row['scenario']}: {points}, proven complete (hypervolume 100% of its bound)")
    else:
        quality = "" if ratio is None else f", hypervolume {ratio_text(ratio)} of its proven bound"
        print(f"{row['scenario']}: {row['status']}, {points}{quality}")
    if not row["points"]:
        return
    print()
    _print_key_points(key_points := key_points_of(outcome.results, row["scenario"]))
    if outcome.headline is None:
        print()
        if key_points.caveat:
            print("No time was left to simulate delays. To see them for the knee, use `trackalloc show`.")
            print_prose(f"Note: {key_points.caveat}.")
        return
    print(f"\nSimulated {outcome.headline.trade.after.model.describe()}:")
    if outcome.simulated:
        print()
        print_delay_table(key_points)
    print_headline(outcome.headline, key_points.caveat)


def _print_key_points(key_points: "KeyPoints") -> None:
    rows = (
        {
            "timetable": label,
            "solution": score.solution[:8],
            "profit": f"{score.profit:,.1f}",
            "loss": optional_text(loss, ".2%"),
            "robustness": f"{score.robustness:,.2f}",
            "gain": f"{gain:+,.2f}",
            "trains": f"{score.trains_scheduled:,} of {key_points.trains_requested:,}",
            "journey +min": figure(round(score.added_journey_minutes, 1)),
            "moved min": figure(round(score.moved_minutes, 1)),
        }
        for label, score, loss, gain, _ in key_points.points
    )
    print_table(rows, text_columns=2)


def _print_batch(outcome: "BatchOutcome") -> None:
    trials = (trial for found in outcome.possessions for trial in (found.unclosed, *found.trials) if trial)
    in_possessions = {trial.scenario for trial in trials}
    if others := [row for row in outcome.rows if row["scenario"] not in in_possessions]:
        print_status_table(others[:_MOST_ROWS])
        print("... and more; `trackalloc status` lists every scenario" if len(others) > _MOST_ROWS else "")
    for possession in outcome.possessions:
        print_possession(possession)
        print()
    if outcome.simulated:
        print_headlines(outcome.results, {name: headline for name, _, headline in outcome.simulated})
        print()
    unread = f"; {outcome.unread} more could not be read within the time limit" if outcome.unread else ""
    print(status_counts(outcome.rows) + unread)


def _print_preview(preview: "Preview", work_limit: float | None) -> None:
    """Prints what the run would do, and exits with status 2 if a scenario has an error."""
    faults = [f"{step.scenario}: {step.error}" for step in preview.steps if step.error]
    for fault in faults:
        logger.error(fault)
    rows = (
        {
            "scenario": step.scenario,
            "plan": step.action,
            "trains": optional_text(step.trains, ","),
            "tracks": optional_text(step.tracks, ","),
            "slots": optional_text(step.slots, ","),
            "GB a worker": optional_text(step.gigabytes, ","),
        }
        for step in preview.steps
    )
    print_table(rows, text_columns=2)
    time_limit = "none" if preview.seconds is None else duration_text(preview.seconds)
    work = "" if work_limit is None else f"; work limit: {work_limit:g} for each scenario"
    print(f"\n{preview}; time limit: {time_limit}{work}")
    if faults:
        raise typer.Exit(2)
