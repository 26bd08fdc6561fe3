"""Primary delays: what goes wrong by itself, before any train is in another's way."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.errors import InputError
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.spelling import did_you_mean

# With fewer, the normal approximation behind the confidence intervals is not to be trusted.
_LEAST_REPLICATIONS, _MOST_REPLICATIONS = 30, 100_000
_MOST_MINUTES = 24 * 60


@dataclass(frozen=True)
class DelayModel:
    """In each replication a train is delayed with some probability, once, as it leaves one of its stops.

    The delay is exponential. The two mappings override `probability` and `mean_minutes` by train type.
    """

    probability: float = 0.5
    mean_minutes: float = 5.0
    probability_by_type: Mapping[str, float] = field(default_factory=dict)
    mean_minutes_by_type: Mapping[str, float] = field(default_factory=dict)
    punctual_minutes: float = 5.0
    replications: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        for what, values, least, most in (
            ("the probability of a delay", (self.probability, *self.probability_by_type.values()), 0, 1),
            ("a mean delay", (self.mean_minutes, *self.mean_minutes_by_type.values()), 0, _MOST_MINUTES),
            ("the limit of punctuality", (self.punctual_minutes,), 0, _MOST_MINUTES),
            ("the number of replications", (self.replications,), _LEAST_REPLICATIONS, _MOST_REPLICATIONS),
            ("the seed", (self.seed,), 0, 2**63 - 1),
        ):
            for value in values:
                if not least <= value <= most:
                    raise InputError(f"{what} must lie between {least} and {most}, not {value}")

    def check_types(self, known: Iterable[str]) -> None:
        """Refuses a type that no train has, since its setting would be ignored. Reads no more than needed."""
        missing, seen = {*self.probability_by_type, *self.mean_minutes_by_type}, set()
        types = iter(known)
        while missing and (name := next(types, None)) is not None:
            missing.discard(name)
            seen.add(name)
        if missing and seen:
            raise InputError(
                f"no train has the type {min(missing)!r}{did_you_mean(min(missing), sorted(seen))}"
            )

    def describe(self) -> str:
        def share(value: float) -> str:
            return f"{100 * value:g}%"

        chances = ", ".join(f"{name} {share(value)}" for name, value in self.probability_by_type.items())
        means = ", ".join(f"{name} {value:g} min" for name, value in self.mean_minutes_by_type.items())
        return (
            f"{self.replications:,} replications in which {share(self.probability)} of trains"
            f"{chances and f' ({chances})'} are delayed, by {self.mean_minutes:g} min on average"
            f"{means and f' ({means})'}"
        )

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "DelayModel":
        return cls(**json.loads(text))


class Draws(NamedTuple):
    """By train and replication: the stop, counted from 0, that it leaves late, and by how many seconds."""

    stop: NDArray[np.int32]
    delay_s: NDArray[np.float32]


def draw_delays(scenario: Scenario, model: DelayModel) -> Draws:
    """Each train has its own stream, so its delays are the same in every timetable and every variant."""
    shape = len(scenario.trains), model.replications
    draws = Draws(np.empty(shape, np.int32), np.empty(shape, np.float32))
    for i, train in enumerate(scenario.trains):
        key = int.from_bytes(hashlib.sha256(train.id.encode()).digest()[:16], "little")
        chance, place, size = np.random.default_rng([model.seed, key]).random((model.replications, 3)).T
        hit = chance < model.probability_by_type.get(train.train_type, model.probability)
        mean_s = 60 * model.mean_minutes_by_type.get(train.train_type, model.mean_minutes)
        draws.stop[i] = place * (len(train.stops) - 1)
        draws.delay_s[i] = hit * mean_s * -np.log1p(-size)
    return draws
