"""Sampled games with a pool of opponents, to which every exploiter trained is added.

Training, choosing and scoring each have games of their own, so no opponent is scored on the luck
that it was picked for.
"""

from collections.abc import Iterable, Sequence

from advisor.evaluation.agents import KeyedAgent
from advisor.evaluation.effort import Effort, Meter
from advisor.evaluation.exploiter import exploit
from advisor.evaluation.scoring import Score, derived_seed, sampled_score

_TRAINING, _CHOOSING, _SCORING = range(3)


class Arena:
    def __init__(self, effort: Effort, seed: int) -> None:
        self.effort, self._seed = effort, seed
        self.scoring_seed = derived_seed(seed, _SCORING)
        self.exploiters: list[KeyedAgent] = []
        self.picked: list[KeyedAgent] = []  # those found the harshest on some agent
        self._trained = 0
        self._scores: dict[tuple[KeyedAgent, KeyedAgent], Score] = {}

    def train(
        self,
        name: str,
        victim: KeyedAgent,
        rivals: Sequence[KeyedAgent],
        meter: Meter,
        length: float = 1.0,
    ) -> KeyedAgent:
        """An exploiter that starts from the best of `rivals`; `length` scales its training."""
        self._trained += 1
        found = exploit(
            victim,
            seed=derived_seed(self._seed, _TRAINING, self._trained),
            rivals=list(dict.fromkeys(rivals)),
            trajectories=round(length * self.effort.exploiting),
            trial_games=self.effort.trial_games,
            watch=lambda share: meter.at(share, f"exploiting {name}"),
        )
        if found not in self.exploiters:
            self.exploiters.append(found)
        return found

    def harshest(self, victim: KeyedAgent) -> KeyedAgent:
        """Of all the exploiters, whoever they were trained against."""
        games, seed = 2 * self.effort.trial_games, derived_seed(self._seed, _CHOOSING)

        def payoff(opponent: KeyedAgent) -> float:
            return float(sampled_score(victim, opponent, games, seed).payoff.mean())

        found = min(self.exploiters, key=payoff)
        if found not in self.picked:
            self.picked.append(found)
        return found

    def score(self, agent: KeyedAgent, opponent: KeyedAgent) -> Score:
        if (agent, opponent) not in self._scores:
            self._scores[agent, opponent] = sampled_score(
                agent, opponent, self.effort.games, self.scoring_seed
            )
        return self._scores[agent, opponent]

    def worst_of(self, agent: KeyedAgent, opponents: Iterable[KeyedAgent]) -> KeyedAgent:
        return min(opponents, key=lambda opponent: float(self.score(agent, opponent).payoff.mean()))
