"""What `run` and `summary` print about a closure that a study moves through the day."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from trackalloc.cli.outcome import print_table
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock

if TYPE_CHECKING:
    from trackalloc.results.possessions import Possession, Trial

_NAMED = 6


def print_possession(found: Possession) -> None:
    print(f"{found.name}: the most profitable timetable, by the time when {_tracks(found)} closed\n")
    reference = found.unclosed or next(iter(found.cheapest), None)
    trials = [found.unclosed, *found.trials] if found.unclosed else found.trials
    print_table(
        ("closed", "status", "profit", "at most", "cost" if found.unclosed else "extra cost", "trains"),
        ((_span(trial), trial.status, *_figures(trial, reference)) for trial in trials),
        text_columns=2,
    )
    if len(found.trials) > 1:
        print(f"\n{_answer(found)}")


def plain_possession(found: Possession) -> dict[str, Any]:
    return found._asdict() | {
        "unclosed": found.unclosed and found.unclosed._asdict(),
        "trials": [trial._asdict() for trial in found.trials],
        **{name: [trial.scenario for trial in getattr(found, name)] for name in ("cheapest", "rivals")},
    }


def _figures(trial: Trial, reference: Trial | None) -> tuple[str, ...]:
    if trial.profit is None or reference is None or reference.profit is None:
        return ("-",) * 4
    amounts = trial.profit, trial.profit_bound, reference.profit - trial.profit
    return *("-" if amount is None else f"{amount:,.1f}" for amount in amounts), str(trial.trains_scheduled)


def _answer(found: Possession) -> str:
    if not found.cheapest:
        return "None of these times has a timetable."
    best, unclosed = found.cheapest[0], found.unclosed
    text = f"The closure costs least at {_spans(found.cheapest)}"
    if unclosed:
        text += f": {figure((unclosed.profit or 0) - (best.profit or 0))} of profit"
        if (
            len(found.cheapest) == 1
            and (lost := (unclosed.trains_scheduled or 0) - (best.trains_scheduled or 0)) > 0
        ):
            text += f" and {count(lost, 'train')}"
        text += f", against {unclosed.scenario}"
    if found.rivals:
        return (
            f"{text}.\nThat is not proven: the bounds leave room for more profit at {_spans(found.rivals)}."
        )
    return f"{text}.\nIt is proven that none of the other times tried costs less."


def _tracks(found: Possession) -> str:
    return f"{', '.join(found.tracks)} {'is' if len(found.tracks) == 1 else 'are'}"


def _spans(trials: list[Trial]) -> str:
    more = f" or {len(trials) - _NAMED} more" if len(trials) > _NAMED else ""
    return " or ".join(map(_span, trials[:_NAMED])) + more


def _span(trial: Trial) -> str:
    if trial.start_s is None or trial.end_s is None:
        return "never"
    return f"{format_clock(trial.start_s)}-{format_clock(trial.end_s)}"
