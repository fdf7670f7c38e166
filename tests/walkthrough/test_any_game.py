"""Walkthroughs of games that have no narrator of their own."""

import copy
from pathlib import Path

import pytest

from advisor import Advisor, InputError
from advisor.walkthrough import solving, starting
from advisor.walkthrough.debrief import assess, debrief_of
from advisor.walkthrough.practice import answered, grade_of
from advisor.walkthrough.report import report
from advisor.walkthrough.run import Opponent, Walkthrough
from advisor.walkthrough.saving import reopen, save
from tests.walkthrough.support import finish, solved

MARKET = next((Path(__file__).parents[1] / "compatibility").glob("*/market.efg"))


@pytest.mark.parametrize("player", [0, 1])
def test_kuhn_is_played_from_either_seat_and_scored_from_it(player):
    for seed in range(8):
        run = Walkthrough(solved("kuhn"), seed, player=player)
        while not run.finished:
            run.choose({"check": "check", "fold": "call"}[run.now.position.view.actions[0]])
        cards = {who[0]: knew[0][0] for who, knew, _ in debrief_of(run).truth.rows}
        own, other = ("JQK".index(cards[f"player {seat}"]) for seat in (player, 1 - player))
        assert (debrief_of(run).score > 0) == (own > other)
    assert all(words in report(run) for words in (f"player {player} ·", "The figures are exact."))


def test_a_game_from_a_file_is_solved_once_and_reopens_after_the_file_is_gone(
    tmp_path, monkeypatch
):
    def load(game):
        return solving.solved(Advisor.load(game, lam=0.3))

    (file := tmp_path / "market.efg").write_bytes(MARKET.read_bytes())
    run = finish(starting.start(str(file), 1, load=load))
    assert run.opponent == Opponent.TRAINED
    # The default target is counted in stakes, and the least between two payoffs is 2 here.
    assert run.advisor.blueprint.header.exploitability_estimate <= 0.001 * 2
    save(run, tmp_path / "run.json")
    file.unlink()
    monkeypatch.setattr(solving, "train", lambda *_, **__: pytest.fail("it was solved again"))
    again = reopen(tmp_path / "run.json", lambda game: solving.solved(Advisor.load(game)))
    assert debrief_of(again) == debrief_of(run) and again.advisor.bank.options.lam == 0.3
    assert again.advisor.blueprint is not None


def test_a_game_with_no_capabilities_is_still_graded_and_says_how():
    advisor = solved("kuhn")
    advisor.game = copy.copy(advisor.game)
    vars(advisor.game).update(forecaster=None, perfect_recall=False)
    runs = (Walkthrough(advisor, seed, player=1, practice=True) for seed in range(99))
    run = next(run for run in runs if run.narrator.facts(run.now.position.view) == "K bet")
    run.choose("fold")
    assert grade_of(run, *answered(run)).mistake == "Played fold where call was better"
    assert assess(run).skill == (-3, 0) and "given the true state" in report(run)


def test_what_the_game_does_not_offer_is_refused():
    with pytest.raises(InputError, match="kuhn has no scripted opponent"):
        Walkthrough(solved("kuhn"), 1, Opponent.SCRIPTED)
