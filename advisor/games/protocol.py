"""What the solver and the bank need of a game: two players, zero-sum, stepped in batches.

Shapes in this package: n games in a batch, m of them acting, A = `max_actions`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.games.chance import Chance
from advisor.games.sequence_form import SequenceForm

State = TypeVar("State")


@dataclass(frozen=True)
class Identity:
    """Which game, under which rules, a blueprint belongs to."""

    name: str
    fingerprint: str
    kind: Literal["named", "efg", "scenario"] = "named"
    # Enough to rebuild a game that came from a file: its text, or its rules as JSON.
    definition: Any = None
    belief_version: int = 1
    payoff_version: int = 1
    infoset_version: int = 1


class Turn(NamedTuple):
    """One player decides in some of the batch's games; the others wait or are over."""

    player: int
    games: Ints  # (m,) ascending positions in the batch; never empty
    keys: Ints  # (m,) information-set keys


class Payment(NamedTuple):
    """Units of one payoff term. The first player gains `units * game.terms[term]`."""

    term: str
    games: Ints  # (k,) positions in the batch, which may repeat
    units: Floats | float  # (k,) or the same for all


def pay(
    value: Floats, payments: Sequence[Payment], prices: Mapping[str, float], player: int
) -> None:
    """Add to `value` (n,) what the player gains."""
    for term, games, units in payments:
        price = -prices[term] if player else prices[term]
        np.add.at(value, games, np.multiply(units, price, dtype=value.dtype))


class Step(NamedTuple, Generic[State]):
    state: State
    turn: Turn | None  # None once every game is over
    payments: Sequence[Payment]


class View(NamedTuple):
    """One decision as its player sees it."""

    player: int
    key: int
    observation: Any  # immutable, and holding only what the player knows
    actions: tuple[str, ...]  # the legal ones
    columns: tuple[int, ...]  # where each stands in a table's row
    safe_action: str | None = None
    track: str | None = None  # what the decision is about, in a game that has such things


class Game(Protocol[State]):
    """States are immutable batches. Chance is resolved inside `start` and `step`."""

    identity: Identity
    family: str  # the name that a subroutine's `games` attribute uses
    max_actions: int
    key_counts: tuple[int, int]  # each player's keys lie in range(count)
    batch_size: int  # trajectories an iteration: too few pay numpy's overhead, too many go stale
    kin_counts: tuple[int, int]
    feature_count: int
    plan_count: int
    terms: Mapping[str, float]  # payoff term -> the first player's payoff for one unit
    advised_players: tuple[int, ...]  # the seats that doctrine speaks to
    perfect_recall: bool  # whether keys remember all that their player saw and did

    def start(self, count: int, chance: Chance) -> Step[State]: ...

    def step(self, state: State, actions: Ints, chance: Chance) -> Step[State]:
        """Play a legal column (m,) in each game of the current turn."""

    def take(self, state: State, games: Ints) -> State:
        """A batch of the given games, which may repeat, still at the same turn."""

    def features(self, state: State) -> Ints:
        """(F, m) for the current turn: indices below `feature_count`, with 0 for "none".

        The deep estimator values a true state, hidden parts and all, as the sum of their weights.
        """

    def kin(self, player: int, keys: Ints) -> Ints:
        """(m,) below `kin_counts`, and equal for keys where the same actions tend to be good.

        The deep estimator lets rare rows learn from their kin.
        """

    def planned(self, keys: Ints) -> Bools:
        """(m,) the second player's decisions at which plan k takes column k, for k below
        `plan_count`. The deep estimator tries each plan through whole games."""

    def legal(self, player: int, keys: Ints) -> Bools:
        """(m, A)."""

    def label(self, player: int, key: int) -> str:
        """The information set in words; no two of a player's keys share one."""

    def view(self, player: int, key: int) -> View:
        """A typical decision with this key."""

    def edge_views(self, player: int, key: int) -> Sequence[View]:
        """Decisions at the edges of what this key lumps together; none if it lumps nothing."""

    def situate(self, situation: object, source: str = "situation") -> View:
        """The decision that a user describes. Raises InputError, naming `source`."""

    def sequence_form(self) -> SequenceForm | None:
        """The whole game for exact computation, or None if it is too large."""
