"""One iteration's sampled regrets, against the exact counterfactual regrets of the same profile."""

import numpy as np
import pytest

from advisor.catalog import load_game
from advisor.errors import InputError
from advisor.games.chance import SpreadChance
from advisor.solver.rows import Rows
from advisor.solver.settings import Settings
from advisor.solver.training import Budget, Checkpoint, Progress, Trainer
from tests.solver.runs import trained


def lopsided_start(game, player):
    """Random regrets, and baselines that are plain wrong."""
    rng, players = np.random.default_rng(1), []
    for seat, count in enumerate(game.key_counts):
        keys = np.arange(count)
        regret, values = (rng.random((2, count, game.max_actions)) * game.legal(seat, keys)).astype(
            "f"
        )
        players.append(Rows(keys, regret + 0.1 * (regret > 0), regret * 0, 3 * values, keys * 0))
    return Checkpoint(Progress(iterations=player), tuple(players))


def one_iteration(game, player, **settings):
    """Regrets for one trajectory, and the gain of the opponent's average."""
    start = lopsided_start(game, player)
    trainer = Trainer(game, Settings(update="rm", **settings), start=start)
    trainer.run(Budget(iterations=1))
    rows, count = trainer.checkpoint().players, trainer.progress.trajectories
    return (rows[player].regret - start.players[player].regret) / count, rows[1 - player].average


SAMPLERS = [
    {"variant": "es"},
    {"variant": "os"},
    {"variant": "os", "baseline": False},
    {"variant": "os", "epsilon": 0.1},
]


@pytest.mark.parametrize("sampler", SAMPLERS, ids=str)
@pytest.mark.parametrize("player", [0, 1])
@pytest.mark.parametrize("name", ["kuhn", "leduc"])
def test_sampled_regrets_are_unbiased(name, player, sampler):
    game = load_game(name)
    truth, _ = one_iteration(game, player, variant="full")
    runs = [
        one_iteration(game, player, batch_size=2**15, seed=seed, **sampler)[0] for seed in range(12)
    ]
    error = np.linalg.norm(np.mean(runs, axis=0) - truth)
    noise = np.linalg.norm(np.std(runs, axis=0, ddof=1)) / np.sqrt(len(runs))
    # Leduc's thousand regrets average their noise out, and Kuhn's dozen do not.
    allowed = (2.5 if name == "kuhn" else 1.35) * noise
    assert error < allowed < 0.2 * np.linalg.norm(truth)


def test_a_learned_baseline_lowers_the_variance(leduc):
    start = trained(leduc, variant="os", iterations=200, update="rm").checkpoint()

    def spread(baseline):
        options = {"variant": "os", "update": "rm", "iterations": 1, "baseline": baseline}
        runs = [trained(leduc, start, seed=seed, **options).checkpoint() for seed in range(10)]
        return np.var([run.players[0].regret for run in runs], axis=0).sum()

    assert spread(True) < 0.9 * spread(False)


def test_spread_draws_are_independent_and_uniform_for_any_one_game():
    rng, games = np.random.default_rng(0), np.arange(8)
    chances = [SpreadChance(rng, 8) for _ in range(4000)]
    draws = [
        [own.uniform(games, event)[3] for event in (games * 0, games * 0 + 1, -1)]
        for own in chances
    ]
    counts, _ = np.histogramdd(np.array(draws), bins=3, range=[(0, 1)] * 3)
    assert np.abs(counts - 4000 / 27).max() < 4 * np.sqrt(4000 / 27)


def test_external_sampling_refuses_a_deep_game_and_points_to_outcome_sampling():
    with pytest.raises(InputError, match="use --variant os"):
        trained(load_game("tripwire"), variant="es", iterations=1)
