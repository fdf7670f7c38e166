"""Play after a mistake, judged by a walk of the plain game that shares no code with the solver."""

import numpy as np
import pytest

from advisor import Advisor, training
from advisor.blueprint.envelope import save_blueprint
from advisor.catalog import load_game
from benchmarks.off_path import regrets
from tests.games.samples import needs_openspiel

GOOFSPIEL = "openspiel:goofspiel(num_cards=4,imp_info=True)"
AMBUSH = """\
EFG 2 R "" { "Scout" "Guard" }
p "" 1 1 "start" { "stay" "stray" } 0
t "" 1 "" { 2, -2 }
p "" 2 1 "strayed" { "wave" "chase" } 0
t "" 2 "" { 1, -1 }
p "" 2 2 "chasing" { "catch" "trip" } 0
t "" 3 "" { -8, 8 }
t "" 4 "" { 40, -40 }
"""
TRAP = """\
EFG 2 R "" { "Scout" "Guard" }
p "" 1 1 "start" { "stay" "stray" } 0
t "" 1 "" { 0, 0 }
p "" 2 1 "strayed" { "catch" "trip" } 0
t "" 2 "" { -1, 1 }
t "" 3 "" { 1000, -1000 }
"""


@pytest.mark.parametrize(
    "spec",
    [
        "leduc",
        "dudo",
        pytest.param("openspiel:nim(pile_sizes=2;3;4)", marks=needs_openspiel),
        pytest.param(GOOFSPIEL, marks=needs_openspiel),
    ],
)
def test_no_top_action_is_clearly_worse_than_another(spec):
    game = load_game(spec)
    blueprint = training.train(game, budget=training.Budget(target=0.001)).blueprint()
    assert blueprint.header.exploitability_estimate <= 0.001
    for tremble in (1e-6, 1e-9):
        assert regrets(game, blueprint, tremble).max() <= 0.02


def test_the_plain_average_fails_that_check(leduc):
    run = training.train(
        leduc, training.SolverSettings(tremble=False), training.Budget(target=0.001)
    )
    assert regrets(leduc, run.blueprint(scored=False), 1e-9).max() > 0.02


def test_decisions_that_stay_unsound_are_warned_of():
    settings = training.SolverSettings(tremble=False)
    game = load_game("dudo")
    run = training.train(game, settings, training.Budget(target=0.003))
    left = (regrets(game, run.blueprint(), 1e-9) > 0.02).sum()
    assert 0 < left <= run.loop.solution().unsound
    assert "likeliest action" in run.warnings()[0]


@needs_openspiel
def test_reviews_do_not_keep_a_run_from_a_tight_target():
    """Goofspiel has many threats that a review gives up and regret then restores."""
    budget = training.Budget(target=1e-4, iterations=20_000)
    assert training.train(load_game(GOOFSPIEL), budget=budget).loop.measure() <= 1e-4


def test_a_blunder_is_punished_without_the_last_repair(tmp_path):
    """As in a checkpoint, and in a doctrine-aware blueprint."""
    (path := tmp_path / "ambush.efg").write_text(AMBUSH)
    run = training.train(load_game(path), budget=training.Budget(iterations=600))
    (wave, chase), _ = run.blueprint(scored=False).strategy(1, np.arange(2))[0]
    assert chase > 50 * wave


@pytest.mark.parametrize("variant", ["full", "es", "os"])
def test_a_blunder_is_punished_and_said_to_be_off_the_path(variant, tmp_path):
    (path := tmp_path / "ambush.efg").write_text(AMBUSH)
    settings = training.SolverSettings(variant=variant)
    run = training.train(load_game(path), settings, training.Budget(iterations=600))
    save_blueprint(run.blueprint(), tmp_path / "ambush.blueprint.json.gz")
    advisor = Advisor.load(path)
    advice = advisor.advise("strayed")
    assert (advice.top_action, advice.warning_kinds) == ("chase", ["off_path"])
    assert advisor.advise("start").warning_kinds == []
    assert np.isclose(advisor.advise("start").policy["stay"], 1, atol=0.01)


def test_an_outlying_payoff_that_only_a_blunder_pays_is_soon_forgotten(tmp_path):
    (path := tmp_path / "trap.efg").write_text(TRAP)
    budget = training.Budget(target=0.001, iterations=800)
    assert training.train(load_game(path), budget=budget).loop.measure() <= 0.001


def test_a_player_without_decisions_is_reviewed_beside_a_lock(tmp_path):
    (path := tmp_path / "solo.efg").write_text(
        AMBUSH.replace('p "" 2 1', 'p "" 1 3').replace('p "" 2', 'p "" 1')
    )
    lock = [{"start": {"stray": 1.0}}, {}], "lock"
    run = training.train(load_game(path), budget=training.Budget(iterations=100), lock=lock)
    assert run.blueprint().header.exploitability_estimate == pytest.approx(0, abs=0.1)
