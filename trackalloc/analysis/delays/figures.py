"""Sums up the replications of a simulation as the figures that a user sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.delays.simulator import Replications, estimate
from trackalloc.scenario.display import Tabular, arrow_table

if TYPE_CHECKING:
    import pyarrow as pa

FIGURES = (
    "lateness_minutes",
    "lateness_minutes_per_train",
    "knock_on_minutes",
    "knock_on_minutes_per_train",
    "punctuality",
)


@dataclass(frozen=True)
class Simulation(Tabular):
    """The figures of one simulated timetable, as means over the simulated days.

    If no train runs, the figures per train are None. `intervals` has the 95% confidence interval of each
    figure, by its name. `sentence` sets the timetable against today's, where the requested timetable is
    valid.
    """

    model: DelayModel = field(repr=False)
    trains_scheduled: int
    primary_minutes: float
    intervals: Mapping[str, tuple[float, float]] = field(repr=False)
    lateness_minutes: float
    knock_on_minutes: float
    lateness_minutes_per_train: float | None = None
    knock_on_minutes_per_train: float | None = None
    punctuality: float | None = None
    sentence: str = field(default="", repr=False)

    @classmethod
    def of(cls, days: Replications, model: DelayModel) -> "Simulation":
        """Computes the means and their intervals from the replications."""
        totals = {"lateness_minutes": days.lateness_minutes, "knock_on_minutes": days.knock_on_minutes}
        found = {name: estimate(sums, 0.0) for name, sums in totals.items()}
        if days.trains:
            found |= {f"{name}_per_train": estimate(sums / days.trains, 0.0) for name, sums in totals.items()}
            found["punctuality"] = estimate(days.punctual_trains / days.trains, 0.0, 1.0)
        intervals = {name: (low, high) for name, (_, low, high) in found.items()}
        means = {name: mean for name, (mean, _, _) in found.items()}
        return cls(model, days.trains, float(days.primary_minutes.mean()), intervals, sentence="", **means)

    def row(self) -> dict[str, Any]:
        """The figures as a row of the table `simulations`."""
        row: dict[str, Any] = {name: getattr(self, name) for name in ("trains_scheduled", "primary_minutes")}
        for name in FIGURES:
            low, high = self.intervals.get(name, (None, None))
            row |= {name: getattr(self, name), f"{name}_low": low, f"{name}_high": high}
        return row

    def to_table(self) -> "pa.Table":
        """A table with the figures as its one row."""
        row = self.row()
        return arrow_table([row], **dict.fromkeys(row, "float64") | {"trains_scheduled": "int64"})

    def __str__(self) -> str:
        return f"{self.sentence} Simulated over {self.model.describe()}.".strip()
