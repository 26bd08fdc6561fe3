"""The parameters that share one cell's time between the stages of `cell_solver.py`.

Under a work limit, a time in seconds stands for that many units of work.
"""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Stages:
    """The stages of the solver that run. Only tests and benchmarks leave one out."""

    search: bool = True
    lagrangian: bool = True
    groups: bool = True
    tree: bool = True


@dataclass(frozen=True)
class Cooling:
    """One pass of simulated annealing, from hot to cold.

    It ends after its `share` of the time left or after its moves, whichever comes first. `heat` multiplies
    the starting temperature.
    """

    share: float
    moves_per_train: float
    heat: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """The shares of time, the sizes and the temperatures of the stages.

    The stages take turns in rounds. Numbers of moves and of descent steps are those of the first round, and
    grow with the effort of later rounds.
    """

    growth: int = 3
    """Effort grows by this factor in each round. At 3, all earlier rounds cost half of the current one."""

    cold_start: Cooling = Cooling(0.25, 80)
    """The first cooling. It comes before the bounds, which can fix nothing without a good timetable."""
    warm_start: Cooling = Cooling(0.15, 30, 0.5)
    """The first cooling of another cell's timetable is mild, because that needs only adjusting."""
    spare_moves: int = 50
    """Moves added to the first cooling, so that a handful of trains still gets enough."""

    descent_share: float = 0.35
    """The Lagrangian's share of the time left. It is small, as a timetable is worth more than a bound."""
    descent_steps: int = 150
    strict_steps: int = 50
    """The strict pricer takes fewer steps, because each costs about ten plain ones."""
    settled_age: int = 400
    """After this many steps the plain bound is close to the LP's, and only the strict pricer lowers it."""
    strict_age: float = 100.0
    """The age at which a strict descent resumes. Its best multipliers lie far off, so its steps stay long."""
    strict_labels: int = 2_000_000
    """The strict pricer's labels over all slots. This keeps its memory below that of the graphs."""
    strict_width: tuple[int, int] = (2, 16)
    """The least and the most labels for a slot. One label remembers nothing, and over 16 gain nothing."""
    wide_gap: float = 0.01
    """A gap above this share of the value may hide another choice of trains."""
    ratio_tries: int = 3
    ratio_factor: float = 1.5
    """An epsilon's multiplier is bracketed in `ratio_tries` descents, which start this factor apart."""

    groups_share: float = 0.5
    groups_ratio: float = 6.0
    """Sizes the groups' turn in the cell for profit alone.

    The turn takes `groups_share` of the time left, or that share of this multiple of the time spent if that
    is less. A group that runs out of time starts afresh, so the turns must grow quickly.
    """
    groups_start_s: float = 0.4
    """This is added to the time spent, so that the first turn can finish a day of small groups."""
    side_groups_share: float = 0.05
    """The groups' share in other cells. There they only add cuts, and small groups give the best cuts."""
    lagging_gap: float = 0.75
    """Groups that leave more than this part of a wide gap will not close it, and get only the side share."""
    skip_groups_share: float = 0.08
    """A network counts as overbooked if more than this share of its trains is rejected.

    Its trains would all end up in one group, so groups are not tried. `_DEAR_PUSHING_SHARE` in the local
    search is a different threshold, which decides only how trains push each other.
    """
    overbooked_trains: int = 40
    """A network with at most this many trains never counts as overbooked, as they fit into one group."""
    overbooked: Cooling = Cooling(0.95, 500, 1.5)
    """The cooling that replaces the groups. Exchanging whole trains takes a long, hot one."""
    overbooked_descent_share: float = 0.1
    """The first descent on an overbooked network is short, to leave time for that cooling."""

    guided: Cooling = Cooling(0.2, 20)
    """This cooling is short, as it only polishes what was built along the Lagrangian's slots."""
    free: Cooling = Cooling(0.4, 100)
    heats: tuple[float, float] = (0.6, 1.3)
    """No one temperature suits every network, so each `free` cooling draws its heat from this range."""
    last: Cooling = Cooling(0.9, float("inf"))
    final: Cooling = Cooling(1.0, float("inf"), 0.3)
    """When no further round would fit, the long cooling `last` and then this cool one use up the time."""
    shortest_round_s: float = 0.05
    reheat_share: float = 0.7
    reheat_ratio: float = 1.0
    """Reheating takes at most `reheat_share` of the time left, and at most this multiple of the time spent.

    Each short, hot cooling ends in another order of trains, and the crossover keeps the best of each stretch.
    """
    reheat_moves_per_train: int = 150
    reheats: tuple[float, float] = (1.5, 16.0)
    """The range of heats. It is high because two trains that change places lose a whole headway."""
    force_share: float = 0.4
    force_ratio: float = 2.0
    """Forcing trains in takes at most `force_share` of the time left, and this multiple of that spent."""
    force_moves_per_train: int = 500
    """This is enough to rearrange the whole neighbourhood of the train that is forced in."""

    first_slots: int = 375
    """The first round branches on at most this many slots, which take no longer than the other stages did."""
    quick_slots: int = 1500
    """A master on this many slots solves its LP in well under a second."""
    most_slots: int = 6000
    """Beyond this, one LP can outlast any reasonable time limit."""
    slots_per_second: int = 200
    """Between those two sizes, a master is tried only if a second is left for this many of its slots."""
    stalled_effort: int = 27
    slow_share: float = 0.2
    """The cheap stages have stalled at `stalled_effort`, or a round sooner after this share of the time."""
    retry_effort: int = 27
    """A tree that ran out of time is tried again after the effort has grown by this factor."""
    large_master_share: float = 0.5
    """A large master may prove nothing, so it gets only this share of the time left."""
    component_factor: int = 3
    """A component may be this many times larger than a master, as its own bound fixes most of its slots."""
    component_weight: float = 5.0
    """Beside a large component, the small ones get this multiple of their share of the slots as time."""

    sweep_share: float = 0.1
    """In a frontier, this share of a cell's time goes into retiming its timetable for other weights."""

    def __post_init__(self) -> None:
        if self.growth < 2:
            raise ValueError("the effort must grow from round to round")
        for field in fields(self):
            value = getattr(self, field.name)
            share = value.share if isinstance(value, Cooling) else value
            if (isinstance(value, Cooling) or field.name.endswith("_share")) and not 0 < share <= 1:
                raise ValueError(f"{field.name} must take a share above 0 and at most 1, not {share}")
