"""How the benchmarks judge a training run on a game with no exact NashConv."""

from advisor.evaluation.agents import KeyedAgent
from advisor.evaluation.exploiter import exploit
from advisor.evaluation.matches import Estimate, play
from advisor.solver.training import TrainingLoop


def worst_case(loop: TrainingLoop) -> Estimate:
    blue, red = (KeyedAgent(loop.game, seat, own) for seat, own in enumerate(loop.strategies()))
    exploiter = exploit(blue, seed=1, rivals=[red])
    return Estimate.of(play(loop.game, [blue, exploiter], 30_000, seed=2).payoff)
