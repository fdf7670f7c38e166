"""What a measurement needs before it starts: its effort, its progress meter and its blueprints."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

from advisor.advising import Advisor
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import load_blueprint
from advisor.blueprint.retraining import training_command
from advisor.catalog import find_blueprint
from advisor.display.text import listed
from advisor.errors import BlueprintVersionError, InputError
from advisor.games.protocol import Game
from advisor.training import Budget, SolverSettings, train
from advisor.training.trials import sample_views

Item = TypeVar("Item")
TRAJECTORIES = 150_000
# Asking a subroutine about every real decision takes about this many times as long as a game.
SITUATION_COST = 25
LEAST_EFFORT, MOST_EFFORT = 0.001, 100


class Effort(NamedTuple):
    """How much work goes into each part of a measurement."""

    games: int = 40_000  # scored for each pairing
    trial_games: int = 4096  # for choosing among opponents
    exploiting: int = TRAJECTORIES  # for one exploiter
    adapting: int = 40_000  # for one that starts from another
    training: int = 600_000  # trajectories, for a missing blueprint
    solving: int = 2000  # full-width iterations, for a missing blueprint of a small game
    search_games: int = 100

    @classmethod
    def times(cls, factor: float) -> "Effort":
        if not LEAST_EFFORT <= factor <= MOST_EFFORT:
            raise InputError(f"effort: found {factor}; allowed is {LEAST_EFFORT} to {MOST_EFFORT}")
        return cls(
            *(max(least, round(factor * usual)) for usual, least in zip(cls(), _LEAST, strict=True))
        )

    def suited_to(self, game: Game[Any]) -> "Effort":
        """Less of everything in a growing game, which is stepped one state at a time."""
        if game.lists_keys:
            return self
        less = zip(self, _GROWING_COSTS, _LEAST, strict=True)
        return Effort(*(max(least, usual // cost) for usual, cost, least in less))

    def for_drafts(self) -> "Effort":
        """Brief exploiters, for a policy that is about to change."""
        return self._replace(exploiting=self.exploiting // 2)

    def for_situations(self) -> "Effort":
        """Fewer games, for a doctrine that must be asked about every decision."""
        parts = ("games", "trial_games", "exploiting", "adapting")
        fewer = {
            name: max(getattr(_LEAST, name), getattr(self, name) // SITUATION_COST)
            for name in parts
        }
        return self._replace(**fewer)


_LEAST = Effort(100, 100, 1024, 512, 8192, 100, 10)
_GROWING_COSTS = Effort(
    games=10, trial_games=16, exploiting=3, adapting=4, training=4, solving=1, search_games=1
)


@dataclass(frozen=True)
class Meter:
    """One stretch of a progress bar. `show` takes the share of the whole done, and a note."""

    show: Callable[[float, str], None] = lambda share, note: None
    start: float = 0.0
    end: float = 1.0

    def at(self, share: float, note: str) -> None:
        self.show(self._place(share), note)

    def split(self, *weights: float) -> list["Meter"]:
        total = sum(weights) or 1
        edges = (self._place(done / total) for done in accumulate(weights, initial=0))
        return [Meter(self.show, start, end) for start, end in pairwise(edges)]

    def each(self, items: Mapping[str, Item], verb: str) -> Iterator[tuple[str, Item]]:
        for done, (name, item) in enumerate(items.items()):
            self.at(done / len(items), f"{verb} {name}")
            yield name, item

    def _place(self, share: float) -> float:
        return self.start + share * (self.end - self.start)


UNWATCHED = Meter()


class Blueprints:
    """The blueprints that a measurement uses. Each is None until it is found or trained.

    Attributes:
        advising: The one that advice mixes.
        alone: One trained without doctrine.
        aware: One trained with doctrine in place.
    """

    def __init__(self, advisor: Advisor, player: int = 0) -> None:
        if player not in advisor.game.advised_players:
            raise InputError(f"player: doctrine does not advise player {player} of this game")
        self.advisor, self.player, self.notes = advisor, player, list(advisor.warnings)
        given = advisor.blueprint
        assumed = given.header.doctrine if given else None
        self.aware = given if assumed and assumed.player == player else None
        self.alone = given if given and not assumed else self._beside()
        self.advising = given or self.alone
        if assumed and assumed.player != player:
            self.notes.append(f"The blueprint was trained for doctrine in seat {assumed.player}.")

    def _beside(self) -> Blueprint | None:
        path = find_blueprint(self.advisor.game, alone=True)
        if path is None:
            return None
        try:
            found = load_blueprint(path, self.advisor.game)
        except BlueprintVersionError as error:
            self.notes.append(f"The blueprint to play alone is not used. {error}")
            return None
        if found.header.doctrine:
            self.notes.append(f"{path} is not used: it was trained with doctrine in place.")
            return None
        return found

    def ensure_alone(self, effort: Effort, seed: int, meter: Meter) -> Blueprint:
        if self.alone is None:
            self.alone = self._train(effort, seed, meter, aware=False)
            self.notes += self._stand_in_notes()
            self.advising = self.advising or self.alone
        return self.alone

    def ensure_aware(self, effort: Effort, seed: int, meter: Meter) -> Blueprint:
        if self.aware is None:
            self.aware = self._train(effort, seed, meter, aware=True)
            if self.advisor.blueprint:
                self.notes.append("The doctrine-aware blueprint beside yours was solved just now.")
        return self.aware

    def _stand_in_notes(self) -> list[str]:
        if self.advisor.game.perfect_recall:  # solved in moments, as well as by `advisor train`
            return ["The blueprint that plays alone was solved just now."] * bool(self.advising)
        game = self.advisor.game
        notes = [
            f"No blueprint {'trained to play alone ' * bool(self.advising)}was found, so one was "
            "trained briefly for this run. To keep a better one, run: "
            + training_command(game, alone=True)
        ]
        if self.advising is None:
            notes.append(f"To train one for advice, run: {training_command(game, aware=True)}")
        return notes

    def doctrine(self) -> DoctrineTable:
        """The doctrine, surveyed for subroutines that must be asked about every real decision."""
        assert self.advising is not None
        doctrine = DoctrineTable(self.advisor.game, self.advisor.bank, self.player)
        doctrine.survey(sample_views(doctrine, self.advising))
        if varying := doctrine.slow:
            self.notes.append(
                f"The opinion of {listed(varying, 8)} varies among situations that share an "
                "information set, so it is asked about every simulated decision. That is slow: "
                "fewer games are played, and no figure is exact. --effort plays more."
            )
        return doctrine

    def _train(self, effort: Effort, seed: int, meter: Meter, *, aware: bool) -> Blueprint:
        game = self.advisor.game
        if game.sequence_form() is None:
            settings, budget = SolverSettings(seed=seed), Budget(trajectories=effort.training)
        else:
            settings, budget = SolverSettings(variant="full"), Budget(iterations=effort.solving)
        return train(
            game,
            settings.resolved(game),  # the game's usual batches, however small the effort
            budget,
            bank=self.advisor.bank if aware else None,
            player=self.player,
            watch=lambda run: meter.at(run.used, "training a blueprint"),
        ).blueprint()
