"""The tables that `run`, `status` and `summary` print."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from trackalloc.results.landmarks import landmarks
from trackalloc.results.select import most_profitable
from trackalloc.results.summary import LOSSES, Score
from trackalloc.results.tables import Row


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned left. Cells are never markup, and are never cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(header):
        table.add_column(title, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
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


def print_trade_off(row: Row, points: list[Score]) -> None:
    """The ends, the knee, and what a few shares of the profit buy."""
    count = f"{len(points)} point{'' if len(points) == 1 else 's'}"
    if row["complete"]:
        print(f"{row['scenario']}: {count}, proven complete (hypervolume 100% of its bound)")
    else:
        ratio = row["hypervolume_ratio"]
        quality = "" if ratio is None else f", hypervolume {ratio_text(ratio)} of its proven bound"
        print(f"{row['scenario']}: {row['status']}, {count}{quality}")
    if not points:
        return
    best = most_profitable(points)
    print()
    print_table(
        ("timetable", "solution", "profit", "loss", "robustness", "gain", "trains"),
        ((label, *_beside(point, best)) for point, label in landmarks(points).items()),
        text_columns=2,
    )


def _beside(point: Score, best: Score) -> tuple[str, ...]:
    loss = (best.profit - point.profit) / abs(best.profit) if best.profit else None
    return (
        point.solution[:8],
        f"{point.profit:,.1f}",
        percent(loss, ".2%"),
        f"{point.robustness:,.2f}",
        f"{point.robustness - best.robustness:+,.2f}",
        str(point.trains_scheduled),
    )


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


def print_summary(summary: dict[str, Any]) -> None:
    print("Robustness gained over the most profitable timetable, by the share of profit given up:\n")
    print_table(
        ("scenario", "status", "points", "profit", "robustness", *(f"for {loss:.0%}" for loss in LOSSES)),
        map(_summary_cells, summary["scenarios"]),
        text_columns=2,
    )
    print(f"\n{tally(summary['scenarios'])}")
    if len(summary["scenarios"]) > 1 and summary["price_of_robustness"]:
        print()
        print_table(
            ("profit given up", "median gain", "as a share: least", "median", "most"),
            (
                (
                    f"{offer['max_loss']:.0%}",
                    f"{offer['median_gain']:+,.2f}",
                    *(percent(offer[f"{which}_gain_share"], "+.1%") for which in ("least", "median", "most")),
                )
                for offer in summary["price_of_robustness"]
            ),
        )


def _summary_cells(row: Row) -> list[str]:
    cells = [row["scenario"], row["status"], str(row["points"])]
    if row["profit"] is None:
        return cells + ["-"] * (2 + len(LOSSES))
    gains = [f"{offer['gain']:+,.2f}" for offer in row["price_of_robustness"]]
    return [*cells, f"{row['profit']:,.1f}", f"{row['robustness']:,.2f}", *gains]
