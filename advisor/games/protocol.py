"""What every game provides: two players, zero-sum, stepped in batches.

Shapes in this package: n games in a batch, m of them acting, A = `max_actions`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.games.chance import Chance
from advisor.games.scale import PayoffScale
from advisor.games.sequence_form import SequenceForm

if TYPE_CHECKING:
    from advisor.games import capabilities

State = TypeVar("State")

# Keys (m,) to action probabilities (m, A).
Strategy = Callable[[Ints], Floats]
# The same for a player who may look beyond the keys: a state and its turn to (m, A).
Policy = Callable[[Any, "Turn"], Floats]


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
    # What the first release called a game whose payoffs are so small that it rounded them away.
    former_fingerprint: str | None = None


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
    """Where a batch stands after a move, and what was paid on the way."""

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
    by_label: bool = False  # whether the user named it by its label, and not by fields
    warnings: tuple[str, ...] = ()  # about the situation that it was read from
    moves: tuple[str, ...] | None = None  # from the start, if the user named it by those
    anonymous: bool = False  # it stands for any decision that has no key, so no rule can judge it


class Game(ABC, Generic[State]):
    """A game whose states are immutable batches. Chance is resolved inside `start` and `step`.

    Five attributes and the six abstract methods are enough to train, advise, audit and serve.
    The rest is optional. Code that wants more asks for a capability, never for a kind of game.
    """

    identity: Identity
    family: str  # the name that a subroutine's `games` attribute uses
    max_actions: int
    key_counts: tuple[int, int]  # each player's keys lie in range(count)
    terms: Mapping[str, float]  # payoff term -> the first player's payoff for one unit

    @abstractmethod
    def start(self, count: int, chance: Chance) -> Step[State]:
        """Begin `count` games, and play them to the first decision."""

    @abstractmethod
    def step(self, state: State, actions: Ints, chance: Chance) -> Step[State]:
        """Play a legal column (m,) in each game of the current turn."""

    @abstractmethod
    def take(self, state: State, games: Ints) -> State:
        """A batch of the given games, which may repeat, still at the same turn."""

    @abstractmethod
    def legal(self, player: int, keys: Ints) -> Bools:
        """(m, A) the columns that may be played at each key."""

    @abstractmethod
    def label(self, player: int, key: int) -> str:
        """The information set in words; no two of a player's keys share one."""

    @abstractmethod
    def view(self, player: int, key: int) -> View:
        """A typical decision with this key."""

    advised_players: tuple[int, ...] = (0, 1)  # the seats that doctrine speaks to
    # Whether it has a sequence form, and keys that remember all that their player saw and did.
    perfect_recall = False
    lists_keys = True  # False if keys are hashes, which mean something only once play has met them
    scale = PayoffScale()
    cautions: tuple[str, ...] = ()  # what whoever trains or scores it should know
    batch_size = 1024  # trajectories an iteration: too few pay numpy's overhead, too many go stale
    doctrine: object = None  # the bank options that it comes with
    warnings: tuple[str, ...] = ()  # about likely slips in the file that it was read from
    spec: str = ""  # what the user called it, if the command line takes that
    homes: Sequence[Path] = ()  # where its blueprints may lie: each a folder and a file's stem

    deep: "capabilities.DeepTraining | None" = None
    pricing: "capabilities.Pricing | None" = None
    adversary: "capabilities.Adversary | None" = None
    beliefs: "capabilities.BeliefSampling | None" = None
    forecaster: "capabilities.Forecaster | None" = None
    outcomes: "capabilities.Outcomes | None" = None
    supplies: "capabilities.Supplies | None" = None
    baselines: "capabilities.ScriptedPlayers | None" = None
    narrator: "capabilities.Narrator | None" = None

    @cached_property
    def fields(self) -> "capabilities.NamedFields":
        """How a user describes a decision; by default, by its label or its observation."""
        from advisor.games.fields import InfoSetFields

        return InfoSetFields(self)

    @cached_property
    def vocabulary(self) -> "capabilities.Vocabulary":
        """What a written rule may name; by default, the fields of observations, and the actions."""
        from advisor.games.listed_vocabulary import ListedVocabulary

        return ListedVocabulary(self)

    @property
    def standard(self) -> "Game[State]":
        """The same game with the standard payoffs of its `scale`, which is what solvers play."""
        return self

    def stand_ins(self, player: int, keys: Ints) -> Ints | None:
        """(m,) the key that each went by before it had one of its own, if the game has such."""
        return None

    def sequence_form(self) -> SequenceForm | None:
        """The whole game for exact computation, or None if it is too large."""
        return None


@dataclass(frozen=True)
class GameFamily:
    """Games that are written as scenario files, such as the wargame's."""

    name: str  # as a file's `family` key gives it
    build: Callable[[object, str], Game[Any]]  # from a file's data, and its name for messages
    shipped: Mapping[str, Path] = field(default_factory=dict)  # files that can be had by name
