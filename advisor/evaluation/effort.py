"""How much work a measurement does, and how far it has come."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

from advisor.errors import InputError
from advisor.evaluation.exploiter import TRAJECTORIES, TRIAL_GAMES

Item = TypeVar("Item")
LEAST_EFFORT, MOST_EFFORT = 0.001, 100


class Effort(NamedTuple):
    games: int = 40_000  # scored for each pairing
    trial_games: int = TRIAL_GAMES  # for choosing among opponents
    exploiting: int = TRAJECTORIES  # for one exploiter
    training: int = 2_000_000  # trajectories, for a missing blueprint
    solving: int = 2000  # full-width iterations, for a missing blueprint of a small game
    search_games: int = 100

    @classmethod
    def times(cls, factor: float) -> "Effort":
        if not LEAST_EFFORT <= factor <= MOST_EFFORT:
            raise InputError(f"effort: found {factor}; allowed is {LEAST_EFFORT} to {MOST_EFFORT}")
        return cls(
            *(max(least, round(factor * own)) for own, least in zip(cls(), _LEAST, strict=True))
        )


_LEAST = Effort(100, 100, 1024, 8192, 100, 10)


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
