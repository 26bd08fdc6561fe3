"""Draws primary delays, which are those that a train suffers without any other train being in its way."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.errors import InputError
from trackalloc.plain_numbers import PlainNumbers
from trackalloc.scenario.delays import BY_TYPE_FIELDS
from trackalloc.scenario.model import MAX_MINUTES, MAX_SEED, Delays, Scenario
from trackalloc.scenario.separation import Floats
from trackalloc.scenario.spelling import did_you_mean

# With fewer, the normal approximation behind the confidence intervals is not to be trusted.
_LEAST_REPLICATIONS, _MOST_REPLICATIONS = 30, 100_000
# Separate halves of the digest of a train's id, so that the two streams differ under equal seeds too.
_SIMULATION_KEY, _SAMPLE_KEY = slice(16), slice(16, 32)
_GOLDEN = (5**0.5 - 1) / 2

EVEN_DAYS = 128
"""Each block of this many sampled days is evenly spread by itself, so it can stand in for all of them."""

_Sampler = Callable[[np.random.Generator, int, float], tuple[Floats, Floats]]


@dataclass(frozen=True)
class DelayModel(PlainNumbers):
    """The settings of a simulation: how trains are delayed, and how many days are simulated.

    In each replication, a train is delayed with some probability, once, as it leaves one of its stops. The
    delay is exponentially distributed. The two mappings override `probability` and `mean_minutes` by train
    type.
    """

    probability: float = Delays.probability
    mean_minutes: float = Delays.mean_minutes
    probability_by_type: Mapping[str, float] = field(default_factory=dict)
    mean_minutes_by_type: Mapping[str, float] = field(default_factory=dict)
    punctual_minutes: float = 5.0
    replications: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for what, values, least, most in (
            ("the probability of a delay", (self.probability, *self.probability_by_type.values()), 0, 1),
            ("a mean delay", (self.mean_minutes, *self.mean_minutes_by_type.values()), 0, MAX_MINUTES),
            ("the limit of punctuality", (self.punctual_minutes,), 0, MAX_MINUTES),
            ("the number of replications", (self.replications,), _LEAST_REPLICATIONS, _MOST_REPLICATIONS),
            ("the seed", (self.seed,), 0, MAX_SEED),
        ):
            for value in values:
                if not least <= value <= most:
                    raise InputError(f"{what} must lie between {least} and {most}, not {value}")

    @classmethod
    def of(cls, scenario: Scenario, **changes: Any) -> "DelayModel":
        """The scenario's model, with some fields changed. A mapping by type adds to the scenario's."""
        delays = scenario.delays
        fields: dict[str, Any] = {"probability": delays.probability, "mean_minutes": delays.mean_minutes}
        by_type: dict[str, Any] = {
            name: {**getattr(delays, name), **changes.get(name, {})} for name in BY_TYPE_FIELDS
        }
        return cls(**fields | changes | by_type)

    def check_types(self, known: Iterable[str]) -> None:
        """Raises `InputError` for a train type that has a setting but is not among the `known` ones.

        It reads `known` only as far as needed.
        """
        missing, seen = {*self.probability_by_type, *self.mean_minutes_by_type}, set()
        types = iter(known)
        while missing and (name := next(types, None)) is not None:
            missing.discard(name)
            seen.add(name)
        if missing and seen:
            unknown = min(missing)
            raise InputError(f"no train has the type {unknown!r}{did_you_mean(unknown, sorted(seen))}")

    def describe(self) -> str:
        """The model as a phrase for a sentence."""
        chances = ", ".join(f"{name} {100 * value:g}%" for name, value in self.probability_by_type.items())
        means = ", ".join(f"{name} {value:g} min" for name, value in self.mean_minutes_by_type.items())
        return (
            f"{self.replications:,} replications in which {100 * self.probability:g}% of trains"
            f"{chances and f' ({chances})'} are delayed, by {self.mean_minutes:g} min on average"
            f"{means and f' ({means})'}"
        )

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "DelayModel":
        return cls(**json.loads(text))


class Draws(NamedTuple):
    """Primary delays by train and day: the index of the stop that the train leaves late, and the seconds."""

    stop: NDArray[np.int32]
    delay_s: NDArray[np.float32]


def draw_delays(scenario: Scenario, model: DelayModel) -> Draws:
    """Draws the days of a simulation, each independent of the others. The solver never sees them."""
    return _draw(scenario, model, model.replications, _SIMULATION_KEY, _independent)


def draw_sample(scenario: Scenario) -> Draws:
    """Draws the days that define the measure `delay`, in whole seconds so that sums are exact."""
    stop, delay_s = _draw(scenario, scenario.delays, scenario.delays.samples, _SAMPLE_KEY, _evenly_spread)
    return Draws(stop, np.rint(delay_s))


def _draw(
    scenario: Scenario, model: DelayModel | Delays, days: int, digest_part: slice, sampler: _Sampler
) -> Draws:
    """Draws each train's delays from a stream of its own, which is the same in every variant."""
    shape = len(scenario.trains), days
    draws = Draws(np.empty(shape, np.int32), np.empty(shape, np.float32))
    for i, train in enumerate(scenario.trains):
        key = int.from_bytes(hashlib.sha256(train.id.encode()).digest()[digest_part], "little")
        probability = model.probability_by_type.get(train.train_type, model.probability)
        place, size = sampler(np.random.default_rng([model.seed, key]), days, probability)
        draws.stop[i] = place * (len(train.stops) - 1)
        draws.delay_s[i] = 60 * model.mean_minutes_by_type.get(train.train_type, model.mean_minutes) * size
    return draws


def _independent(rng: np.random.Generator, days: int, probability: float) -> tuple[Floats, Floats]:
    """For each day, how far along its stops a train is delayed, and by what multiple of the mean delay."""
    chance, place, size = rng.random((days, 3)).T
    return place, (chance < probability) * -np.log1p(-size)


def _evenly_spread(rng: np.random.Generator, days: int, probability: float) -> tuple[Floats, Floats]:
    """Like `_independent`, but by randomised quasi-Monte Carlo, so the days cover places and sizes evenly.

    That leaves a search few accidents of the sample to exploit. The points pair van der Corput's sequence
    with multiples of the golden ratio, and are shifted at random. Shuffling them makes the trains independent
    of each other.
    """
    index = np.argsort(np.arange(days) // EVEN_DAYS + rng.random(days))
    bits = np.arange(days.bit_length())
    halvings = (index[:, None] >> bits & 1) @ 0.5 ** (bits + 1)
    place, rank = (np.stack((index * _GOLDEN, halvings)) + rng.random((2, 1))) % 1
    return place, np.log(np.maximum(probability / (1 - rank), 1))
