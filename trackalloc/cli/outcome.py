"""The tables that `run`, `status` and `summary` print."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from trackalloc.cli.streams import printable
from trackalloc.cli.wording import print_prose, with_margin
from trackalloc.scenario.display import count, figure

if TYPE_CHECKING:
    from trackalloc.analysis.sentence import Headline
    from trackalloc.api.summaries import Landmarks, Summary

Row = dict[str, Any]

KNEES = "A knee depends on the range of profit that its run searched (--max-loss), and on the ends found."


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned left. Cells are never markup, and are never cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(header):
        table.add_column(title, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=10_000)).print(table)


def percent(share: float | None, pattern: str = ".1%") -> str:
    return "-" if share is None else format(share, pattern)


def ratio_text(ratio: float | None) -> str:
    """Rounds down, so that only a closed gap shows as 100%."""
    return "-" if ratio is None else f"{int(ratio * 10_000 + 1e-6) / 100:.2f}%"


def duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def print_quality(row: Row) -> None:
    points = count(row["points"], "point")
    if row["complete"]:
        print(f"{row['scenario']}: {points}, proven complete (hypervolume 100% of its bound)")
    else:
        ratio = row["hypervolume_ratio"]
        quality = "" if ratio is None else f", hypervolume {ratio_text(ratio)} of its proven bound"
        print(f"{row['scenario']}: {row['status']}, {points}{quality}")


def print_landmarks(marks: "Landmarks") -> None:
    """The ends, the knee, and what a few shares of the profit buy."""
    print_table(
        (
            "timetable",
            "solution",
            "profit",
            "loss",
            "robustness",
            "gain",
            "trains",
            "journey +min",
            "moved min",
        ),
        (
            (
                *(label, score.solution[:8], f"{score.profit:,.1f}", percent(loss, ".2%")),
                *(f"{score.robustness:,.2f}", f"{gain:+,.2f}"),
                f"{score.trains_scheduled:,} of {marks.trains_requested:,}",
                *(
                    figure(round(minutes, 1))
                    for minutes in (score.added_journey_minutes, score.moved_minutes)
                ),
            )
            for label, score, loss, gain, _ in marks.points
        ),
        text_columns=2,
    )


def print_delays(marks: "Landmarks") -> None:
    print_table(
        (
            "timetable",
            "solution",
            "loss",
            "trains",
            "lateness per train",
            "knock-on min",
            "per train",
            "punctual",
        ),
        (
            (
                *(label, score.solution[:8], percent(loss, ".2%")),
                f"{score.trains_scheduled:,} of {marks.trains_requested:,}",
                with_margin(row, "lateness_minutes_per_train", ".2f"),
                with_margin(row, "knock_on_minutes", ",.1f"),
                with_margin(row, "knock_on_minutes_per_train", ".2f"),
                percent(row["punctuality"]),
            )
            for label, score, loss, _, row in marks.points
            if row
        ),
        text_columns=2,
    )


def print_headline(headline: "Headline", caveat: str | None) -> None:
    print()
    print_prose(headline)
    if caveat:
        print_prose(f"Note: {caveat}.")


def print_headlines(headlines: Mapping[str, "Headline"]) -> None:
    """Each delay model is named once, above the scenarios that meet it."""
    described = None
    for name, headline in headlines.items():
        if (model := headline.trade.after.model) != described:
            print("\n" * bool(described) + f"Simulated {model.describe()}:\n")
            described = model
        print_prose(f"{name}: {headline}")
    if any(headline.trade.subject == "the knee" for headline in headlines.values()):
        print(f"\n{KNEES}")


def print_outcomes(rows: list[Row]) -> None:
    print_table(
        ("scenario", "status", "finished", "points", "hypervolume", "cells", "worker time"),
        (
            (
                row["scenario"],
                row["status"],
                "yes" if row["finished"] else "no",
                str(row["points"]),
                ratio_text(row["hypervolume_ratio"]),
                str(row["cells"]),
                duration(row["seconds"] or 0),
            )
            for row in rows
        ),
        text_columns=3,
    )


def tally(rows: list[Row]) -> str:
    counts = ", ".join(
        f"{count} {status}" for status, count in Counter(r["status"] for r in rows).most_common()
    )
    return f"{len(rows)} scenario{'' if len(rows) == 1 else 's'}{': ' if rows else ''}{counts}"


def failures(rows: list[Row]) -> list[str]:
    failed = [row for row in rows if row["status"] in ("error", "infeasible")]
    return [f"{row['scenario']}: {row['status']}: {row['error']}" for row in failed]


def print_summary(summary: "Summary") -> None:
    print("Robustness gained over the most profitable timetable, by the share of profit given up:\n")
    print_table(
        (
            "scenario",
            "status",
            "points",
            "profit",
            "robustness",
            *(f"for {x:.0%}" for x in summary.losses),
            "trains",
        ),
        (_summary_cells(row, len(summary.losses)) for row in summary.scenarios),
        text_columns=2,
    )
    print(f"\n{tally(summary.scenarios)}")
    if limits := sorted({row["searched_loss"] for row in summary.scenarios} - {None}):
        shares = " or ".join(f"{100 * limit:g}%" for limit in limits)
        print(f"Where a run had --max-loss, nothing was searched beyond it: {shares}.")
    if len(summary.scenarios) > 1 and summary.across:
        print()
        print_table(
            ("profit given up", "scenarios", "median gain", "as a share: least", "median", "most"),
            (
                (
                    *(f"{offer['max_loss']:.0%}", str(offer["scenarios"]), f"{offer['median_gain']:+,.2f}"),
                    *(percent(offer[f"{which}_gain_share"], "+.1%") for which in ("least", "median", "most")),
                )
                for offer in summary.across
            ),
        )
    if summary.headlines:
        print()
        print_headlines(summary.headlines)
    elif summary.across:
        print("\nFor the price in trains and minutes, and the gain in delay, choose some with --scenario.")


def _summary_cells(row: Row, losses: int) -> list[str]:
    cells = [row["scenario"], row["status"], str(row["points"])]
    if row["profit"] is None:
        return cells + ["-"] * (3 + losses)
    gains = [
        f"{offer['gain']:+,.2f}" if offer["searched"] else "not searched"
        for offer in row["price_of_robustness"]
    ]
    trains = f"{row['trains_scheduled']:,} of {row['trains_requested']:,}"
    return [*cells, f"{row['profit']:,.1f}", f"{row['robustness']:,.2f}", *gains, trains]
