import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.catalog import load_game
from advisor.games.tree import TERMINAL
from advisor.solver.bundles import Choices, bundles
from advisor.solver.exact import expected_payoff
from tests.games.samples import uniform

LEDUC = load_game("leduc")


def uniform_play(game, count, seed):
    """Each ply, with the choices offered at it and the fork that they led to."""
    batch = bundles(game, game.terms, np.random.default_rng(seed))
    ply = batch.start(count)
    while ply.player != TERMINAL:
        choices = ply.outcomes or Choices.among(uniform(game, ply.player)(ply.keys))
        fork, after = batch.fork(ply, choices)
        yield ply, choices, fork, after
        ply = after


@given(st.integers(1, 100_000), st.integers(0, 99))
def test_each_trajectory_goes_one_way_and_each_choice_gets_its_share(count, seed):
    for ply, choices, fork, after in uniform_play(LEDUC, count, seed):
        live = np.concatenate([ply.acting, ply.waiting])
        assert np.array_equal(fork.gathered(after.counts)[live], ply.counts[live])
        assert len(np.unique(after.state)) == len(after.state)
        shares = np.zeros((len(ply.acting), choices.columns.max() + 1))
        shares[fork.taken[:2]] = fork.counts
        expected = ply.counts[ply.acting][choices.decisions] * choices.odds
        assert np.abs(shares[choices[:2]] - expected).max() < 1


def test_rewards_add_up_to_the_expected_payoff():
    total = sum(after.rewards.sum() for *_, after in uniform_play(LEDUC, 2**18, 0))
    exact = expected_payoff(LEDUC.sequence_form(), [uniform(LEDUC, seat) for seat in (0, 1)])
    assert total / 2**18 == pytest.approx(exact, abs=0.005)


def test_odds_that_fall_short_of_one_never_leave_the_batch_empty():
    batch = bundles(LEDUC, LEDUC.terms, np.random.default_rng(0))
    ply = batch.start(1)
    short = ply.outcomes._replace(odds=ply.outcomes.odds / 2)
    assert {batch.fork(ply, short)[1].counts.sum() for _ in range(20)} == {1}
