"""Where the service's questions are answered: advise, log, and tell whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from advisor.advising import Advisor
from advisor.bank import Advice
from advisor.errors import InputError
from advisor.files import Problem, ValidationFailed
from advisor.service.decision_log import DecisionLog


class Desk:
    def __init__(self, advisor: Advisor, log: DecisionLog | None = None) -> None:
        self.advisor, self.log = advisor, log
        self.listeners: list[Callable[[Advice], None]] = []

    def advise(self, situation: object, seed: int | None) -> Advice:
        return self._advise(self.advisor, situation, seed)

    def advise_all(self, situation: object, seed: int | None) -> list[Advice]:
        if self.log is None:
            return [self._told(own) for own in self.advisor.advise_all(situation, seed=seed)]
        return [self._told(own) for own in self.log.advise_all(self.advisor, situation, seed=seed)]

    def advise_batch(self, situations: list[object], seed: int | None) -> list[Advice]:
        """All under one blueprint. One bad situation refuses all, before any is logged."""
        pinned = self.advisor.snapshot()
        for index, situation in enumerate(situations):
            with _problems_under(f"situations[{index}]"):
                pinned.game.situate(situation)
        return [
            self._advise(pinned, situation, None if seed is None else seed + index)
            for index, situation in enumerate(situations)
        ]

    def _advise(self, advisor: Advisor, situation: object, seed: int | None) -> Advice:
        if self.log is None:
            return self._told(advisor.advise(situation, seed=seed))
        return self._told(self.log.advise(advisor, situation, seed=seed))

    def _told(self, advice: Advice) -> Advice:
        for listener in self.listeners:
            listener(advice)
        return advice


@contextmanager
def _problems_under(place: str) -> Iterator[None]:
    try:
        yield
    except ValidationFailed as error:
        moved = [Problem(f"{place}.{field}".rstrip("."), text) for field, text in error.problems]
        raise ValidationFailed("body", moved, error.unlisted) from None
    except InputError as error:
        raise ValidationFailed("body", [Problem(place, str(error))]) from None
