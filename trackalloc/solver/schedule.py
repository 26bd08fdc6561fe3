"""How one cell's time is shared between the search, the bounds and branch-and-price."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Stages:
    """Which parts of the solver run. Leaving one out is for tests and benchmarks."""

    search: bool = True
    lagrangian: bool = True
    groups: bool = True
    tree: bool = True


@dataclass(frozen=True)
class Cooling:
    """One annealing run. It ends after its `share` of the time left or its moves, whichever comes first."""

    share: float
    moves_per_train: float
    heat: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """The stages take turns in rounds. Moves and descent steps are those of the first round's effort, 1."""

    growth: int = 3
    """Effort grows by this factor a round, so all earlier rounds cost half as much as the current one."""

    cold_start: Cooling = Cooling(0.25, 80)
    """The bounds can fix nothing without a good timetable, so this comes first."""
    warm_start: Cooling = Cooling(0.15, 30, 0.5)
    """A neighbouring cell's timetable needs only adjusting, and full heat would melt it."""
    spare_moves: int = 50
    """Added to a start, so that a handful of trains still gets a whole cooling."""

    descent_share: float = 0.35
    """Of the time left. Most goes to the search, as a timetable is worth more than a bound."""
    descent_steps: int = 150
    strict_steps: int = 50
    """Fewer, as a step of the strict pricer costs about ten plain ones."""
    settled_age: int = 400
    """After this many steps the plain bound is close to the LP's, and only the strict pricer lowers it."""
    strict_age: float = 100.0
    """The age at which a strict descent resumes: its multipliers lie far off, so its steps stay long."""
    strict_labels: int = 2_000_000
    """Over all slots, which keeps the strict pricer's memory below that of the graphs."""
    strict_width: tuple[int, int] = (2, 16)
    """Labels a slot. One remembers nothing, and more than 16 no longer lower the bound."""
    wide_gap: float = 0.01
    """A gap above this share of the value may hide another choice of trains."""
    ratio_tries: int = 3
    ratio_factor: float = 1.5
    """An epsilon's multiplier is bracketed in a few short descents, starting this far apart."""

    groups_share: float = 0.5
    groups_ratio: float = 6.0
    """For profit alone, groups take at most that share of the time left, and this much of that spent. A group
    that runs out of time starts afresh, so its turns must grow quickly."""
    groups_start_s: float = 0.4
    """Added to the time spent, so that the first turn can finish a day of small groups."""
    side_groups_share: float = 0.05
    """Under other weights they only add rows to the Lagrangian, and the small groups give the best rows."""
    lagging_gap: float = 0.75
    """Groups that leave more than this part of a wide gap will not close it, and get only the side share."""
    overbooked_share: float = 0.08
    """With more of the trains rejected, they would all end up in one group, so groups are not tried."""
    overbooked_trains: int = 40
    """Up to this many trains are never too many for the bounds."""
    overbooked: Cooling = Cooling(0.95, 500, 1.5)
    overbooked_descent_share: float = 0.1
    """Exchanging whole trains takes long, hot coolings, so a lone cell's first descent is short."""

    guided: Cooling = Cooling(0.2, 20)
    """Short, since it only polishes what was just built along the Lagrangian's slots."""
    free: Cooling = Cooling(0.4, 100)
    heats: tuple[float, float] = (0.6, 1.3)
    """No one temperature suits every network, so each free cooling draws its own."""
    closing: Cooling = Cooling(0.9, float("inf"))
    final: Cooling = Cooling(1.0, float("inf"), 0.3)
    """When no further round would fit, one long cooling and a cool one use up the time."""
    shortest_round_s: float = 0.05
    reheat_share: float = 0.7
    reheat_ratio: float = 1.0
    """For profit alone, short hot coolings take at most that share of the time left, and this much of that
    spent. Each ends in another order of trains, and the crossover keeps the best of each stretch."""
    reheat_moves_per_train: int = 150
    reheats: tuple[float, float] = (1.5, 16.0)
    """Two trains change places at the cost of a whole headway, which on a single line is many minutes."""
    insist_share: float = 0.4
    insist_ratio: float = 2.0
    """Insisting on rejected trains takes at most that share of the time left, and this much of that spent."""
    insist_moves_per_train: int = 500
    """Enough to rearrange the whole neighbourhood of the train that is forced in."""

    first_slots: int = 375
    """The first round branches only on a master that takes no longer than the other stages did."""
    quick_slots: int = 1500
    """A master on this many slots solves its LP in well under a second."""
    most_slots: int = 6000
    """Beyond this, one LP can outlast any reasonable time limit."""
    slots_per_second: int = 200
    """Between those two sizes, a master is tried only if this much time is left for it."""
    stalled_effort: int = 27
    slow_share: float = 0.2
    """The cheap stages have stalled at that effort, or a round sooner after this share of the time."""
    retry_effort: int = 27
    """A tree that ran out of time is tried again after the effort has grown by this factor."""
    large_master_share: float = 0.5
    """A large master may prove nothing, so it leaves the search the rest."""
    component_factor: int = 3
    """A component may be this much larger than a master, as its own bound fixes most of its slots."""
    component_weight: float = 5.0
    """Beside a large component, the small ones get this multiple of their share of the slots as time."""

    sweep_share: float = 0.1
    """Kept back from a frontier's cell to retime its best timetable under other weights."""

    def __post_init__(self) -> None:
        if self.growth < 2:
            raise ValueError("the effort must grow from round to round")
        for field in fields(self):
            value = getattr(self, field.name)
            share = value.share if isinstance(value, Cooling) else value
            if (isinstance(value, Cooling) or field.name.endswith("_share")) and not 0 < share <= 1:
                raise ValueError(f"{field.name} must take a share above 0 and at most 1, not {share}")
