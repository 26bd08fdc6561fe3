"""Puts a trade-off into one sentence, with the whole price first and then the gain."""

from typing import Any, NamedTuple

from trackalloc.analysis.evaluation.trade_off import TradeOff
from trackalloc.scenario.display import count, figure, share

LATENESS, KNOCK_ON = "lateness_minutes_per_train", "knock_on_minutes_per_train"
_NO_CHANGE = "shows no measurable change"


class Headline(NamedTuple):
    """A trade-off in words, as every command states it.

    `detail` sets the minutes of lateness saved beside the journey time added. It is empty unless both
    timetables run as many trains and the saving is measurable.
    """

    price: str
    gain: str
    detail: str
    trade: TradeOff

    @property
    def sentence(self) -> str:
        return f"{self.price}; {self.gain}." if self.gain else f"{self.price}."

    def __str__(self) -> str:
        return f"{self.sentence} {self.detail}".strip()

    def plain(self) -> dict[str, Any]:
        """The sentence and its figures as plain values, for JSON."""
        trade = self.trade
        names = ("baseline", "loss", "trains_requested", "trains_cancelled")
        return {
            "sentence": self.sentence,
            "detail": self.detail,
            **{name: getattr(trade, name) for name in (*names, "moved_minutes", "added_journey_minutes")},
            "trains_scheduled": trade.after.trains_scheduled,
            "lateness_cut": trade.cut(LATENESS),
            "knock_on_cut": trade.cut(KNOCK_ON),
            "before": trade.before.row() if trade.baseline else None,
            "after": trade.after.row(),
        }


def describe_trade_off(trade: TradeOff) -> Headline:
    """Puts a trade-off into words."""
    clauses = [_profit(trade), _trains(trade)]
    if trade.after.trains_scheduled:
        clauses += [_journeys(trade), _moves(trade)]
    subject = f"against {trade.baseline}, {trade.subject}" if trade.baseline else trade.subject
    price = f"{subject[:1].upper()}{subject[1:]} {', '.join(clauses[:-1])} and {clauses[-1]}"
    return Headline(price, _gain(trade) if trade.saved else _own_delays(trade), _totals(trade), trade)


def _profit(trade: TradeOff) -> str:
    if trade.baseline is None:
        return f"earns {figure(trade.profit)}"
    lost = trade.baseline_profit - trade.profit
    if figure(lost) == "0":
        return "gives up no profit"
    amount = f"{figure(abs(lost))} in" if trade.loss is None else f"{share(abs(trade.loss))} of"
    return f"{'gives up' if lost > 0 else 'gains'} {amount} profit"


def _trains(trade: TradeOff) -> str:
    change, remarks = trade.after.trains_scheduled - trade.before.trains_scheduled, []
    if change:
        remarks.append(f"{abs(change):,} {'more' if change > 0 else 'fewer'}")
    if trade.trains_cancelled:
        remarks.append(f"{trade.trains_cancelled:,} cancelled by the study")
    text = f"runs {trade.after.trains_scheduled:,} of {count(trade.trains_requested, 'requested train')}"
    return f"{text} ({'; '.join(remarks)})" if remarks else text


def _journeys(trade: TradeOff) -> str:
    if not (minutes := round(trade.added_journey_minutes, 1)):
        return "adds no journey time"
    return f"{'adds' if minutes > 0 else 'saves'} {count(abs(minutes), 'minute')} of journey time"


def _moves(trade: TradeOff) -> str:
    """The clause on moved trains. Against today, the distance from the wishes is the whole move."""
    minutes = round(trade.moved_minutes, 1)
    if trade.baseline is None or trade.baseline_is_today:
        if minutes >= 0:
            return f"moves trains by {count(minutes, 'minute')} in all" if minutes else "moves no train"
    elif not minutes:
        return "leaves trains as near their wishes"
    way = "further from" if minutes > 0 else "nearer"
    return f"moves trains {count(abs(minutes), 'minute')} {way} their wishes"


def _own_delays(trade: TradeOff) -> str:
    """The clause on the delays of a timetable that has nothing to be compared with."""
    found = trade.after
    if found.punctuality is None:
        return ""
    return (
        f"its lateness is {_minutes(getattr(found, LATENESS))} minutes per train, "
        f"its knock-on delay {_minutes(getattr(found, KNOCK_ON))} and its punctuality {found.punctuality:.1%}"
    )


def _gain(trade: TradeOff) -> str:
    """The clause on how the delays change. A change is measurable if its confidence interval excludes 0."""
    verbs = {
        name: None if saved.low <= 0 <= saved.high else "falls" if saved.mean > 0 else "rises"
        for name, saved in trade.saved.items()
    }
    parts = []
    for noun, name, unit in (("lateness", LATENESS, " minutes per train"), ("knock-on delay", KNOCK_ON, "")):
        cut, verb = trade.cut(name), verbs[name]
        change = f"{verb} {share(abs(cut))}" if verb and cut is not None else verb or _NO_CHANGE
        was, now = (_minutes(getattr(side, name)) for side in (trade.before, trade.after))
        parts.append(f"{noun} {change} ({was} to {now}{unit})")
    span = f"{trade.before.punctuality:.1%} to {trade.after.punctuality:.1%}"
    change = f"{verbs['punctuality']} from {span}" if verbs["punctuality"] else f"{_NO_CHANGE} ({span})"
    return f"{parts[0]}, {parts[1]} and punctuality {change}"


def _totals(trade: TradeOff) -> str:
    """The `detail` of a headline."""
    trains = trade.after.trains_scheduled
    if not trade.saved or trains != trade.before.trains_scheduled or trade.saved[LATENESS].low <= 0:
        return ""
    mean, low, high = (figure(round(trains * value, 1)) for value in trade.saved[LATENESS])
    added = round(trade.added_journey_minutes, 1)
    price = f", for {figure(added)} of journey time" if added > 0 else ""
    return f"In all it saves {mean} minutes of lateness ({low} to {high}, with 95% confidence){price}."


def _minutes(value: float) -> str:
    return f"{value:.3f}" if 0 < abs(value) < 0.1 else f"{value:.2f}"
