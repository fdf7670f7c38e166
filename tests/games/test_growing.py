"""Games that are sampled without being compiled."""

import json

import numpy as np
import pytest

from advisor import Advisor, InputError, training
from advisor.blueprint.envelope import decode, encode
from advisor.blueprint.policy_file import in_words, policy_rows
from advisor.evaluation.audit import audit
from advisor.evaluation.comparison import compare
from advisor.evaluation.preparation import Blueprints, Effort
from advisor.games import growing
from advisor.games.cache import playable
from advisor.games.chance import CommonChance
from advisor.games.classic import KUHN, LEDUC
from advisor.games.growing import GrowingGame
from advisor.solver.exact import average_strategies, nash_conv
from advisor.solver.tables import RegretTable
from advisor.training.trials import estimated_worst_cases, random_agent
from advisor.walkthrough.debrief import assess
from advisor.walkthrough.run import Walkthrough
from benchmarks.growing import RAISING, against_random
from tests.bank.doubles import bank_of
from tests.games.samples import built_in


def trained(game, iterations, variant=None, **options):
    settings = training.SolverSettings(variant=variant)
    return training.train(game, settings, training.Budget(iterations=iterations), **options)


@pytest.mark.parametrize(("variant", "iterations"), [("es", 200), ("os", 60)])
def test_a_grown_game_is_solved_as_the_compiled_one_is(variant, iterations):
    game, tree = GrowingGame(KUHN), built_in("kuhn")
    blueprint = trained(game, iterations, variant).blueprint()
    rows = policy_rows(tree, [in_words(blueprint, game, seat) for seat in (0, 1)], "", whole=True)
    assert nash_conv(tree.sequence_form(), average_strategies(tree, rows)) < 0.1


def test_the_estimated_worst_case_is_near_the_exact_one():
    game = GrowingGame(KUHN)
    uniform = [random_agent(game, seat).strategy for seat in (0, 1)]
    _, worst = estimated_worst_cases(game, uniform, training.Budget(iterations=30), games=4000)
    assert [case.mean for case in worst] == pytest.approx([-5 / 12, -1 / 2], abs=0.08)


def test_a_huge_game_trains_advises_and_resumes_from_its_file():
    game = playable(RAISING)
    data = encode(trained(game, 40).blueprint(), gzipped=False)
    fresh = playable(RAISING)
    blueprint = decode(data, "file", fresh)
    advisor = Advisor(fresh, Advisor.load("kuhn", blueprint=False).bank, blueprint)
    label = max(in_words(blueprint, fresh, 0), key=lambda label: -len(label))
    advice = advisor.advise(label)
    assert advice.blueprint == advisor.advise({"moves": [label.split()[1], 0]}).blueprint
    assert not advice.untrained
    with pytest.raises(InputError, match="give moves"):
        advisor.advise("card 99")
    score = against_random(fresh, blueprint, 500)
    assert score.mean > score.ci95
    assert trained(fresh, 2, resume=blueprint).blueprint().header.iterations == 42
    damaged = json.loads(data)
    damaged["infosets"]["players"][0].popitem()
    with pytest.raises(InputError, match="infosets"):
        decode(json.dumps(damaged).encode(), "file", playable(RAISING))


def test_a_new_row_starts_from_what_its_stand_in_has_learned():
    game = GrowingGame(KUHN)
    table = RegretTable(game, 0)
    shared = table.rows(np.array([2]))
    table.visits[shared] = 8
    table.refresh(shared, np.array([[2.0, 6.0]]), np.array([[-1.0, 1.0]]))
    game.learn(0, "K", ["check", "bet"])
    (row,) = table.rows(np.array([game.key_of("K")]))
    assert (table.regret[row].tolist(), table.values[row].tolist()) == ([1, 3], [-1, 1])
    assert (table.strategy[row].tolist(), table.visits[row]) == ([0.25, 0.75], 0)


def test_the_tables_stop_growing_at_the_cap(monkeypatch):
    monkeypatch.setattr(growing, "TABLE_MEMORY", 100_000)
    game = GrowingGame(RAISING)
    run = trained(game, 4)
    assert run.blueprint().header.info_set_count <= sum(map(len, game.noted)) == game.room < 100
    assert "tables are full" in run.warnings()[0]


class FoldsQueens:
    id, games = "folds_queens", ("*",)

    def weight(self, ctx):
        return float(ctx.observation.card == "Q" and "fold" in ctx.legal_actions)

    def distribution(self, ctx):
        return ctx.spread(lambda action: action == "fold")

    def explain(self, ctx):
        return "A queen is beaten too often."


def advised(game, blueprint):
    """A strict bank raises if its rule is shown anything but a real observation."""
    bank = bank_of(FoldsQueens(), strict=True, family=game.family, bind=["folds_queens"])
    return Advisor(game, bank, blueprint)


def reloaded(blueprint, game):
    return decode(encode(blueprint, gzipped=False), "file", game)


def test_evaluate_and_audit_agree_with_the_compiled_games_exact_figures():
    game, tree = GrowingGame(KUHN), built_in("kuhn")
    blueprint = trained(game, 20).blueprint()
    lock = [in_words(blueprint, game, seat) for seat in (0, 1)], ""
    exact = Blueprints(advised(tree, trained(tree, 2, lock=lock).blueprint()))
    fresh = GrowingGame(KUHN)
    grown = Blueprints(advised(fresh, reloaded(blueprint, fresh)))
    effort = Effort(games=1500, trial_games=100, exploiting=3000, adapting=512)

    found, truth = (compare(own, effort, agents=["doctrine"]) for own in (grown, exact))
    estimate = found.agents["doctrine"].worst_case
    assert abs(estimate.mean - truth.agents["doctrine"].worst_case.mean) < 2 * estimate.ci95
    found, truth = (audit(own, effort._replace(games=800, solving=2)) for own in (grown, exact))
    assert found.rules[0].speaks == pytest.approx(truth.rules[0].speaks, rel=0.3)
    assert truth.rules[0].speaks > 0


def test_doctrine_aware_training_resumes_though_a_file_has_no_observations():
    game, fresh = GrowingGame(KUHN), GrowingGame(KUHN)
    first = trained(game, 2, bank=advised(game, None).bank).blueprint()
    run = trained(fresh, 10, bank=advised(fresh, None).bank, resume=reloaded(first, fresh))
    assert in_words(run.blueprint(), fresh, 0)["Q check bet"]["fold"] == 1
    assert not run.warnings()


def test_a_walkthrough_names_every_action_and_replays_its_luck_in_a_batch():
    for seed in range(4):
        game = GrowingGame(LEDUC)  # which deals a card in mid-game
        run = Walkthrough(advised(game, None), seed)
        while advice := run.advice:
            assert set(advice.policy) <= {"check", "bet", "fold", "call", "raise"}
            run.choose("call" if "call" in advice.policy else "bet")
        assert assess(run, games=64).score == run.score(run.now.position)


def test_a_games_luck_does_not_depend_on_the_others_in_its_batch():
    game = GrowingGame(LEDUC)

    def last_label(others):
        chance, labels = CommonChance(0), []
        state, turn, _ = game.start(2, chance)
        while turn:
            labels += [game.label(turn.player, int(turn.keys[0]))] * int(turn.games[0] == 0)
            widest = game.legal(turn.player, turn.keys).sum(axis=1) - 1
            columns = np.where(turn.games == 0, widest, np.minimum(widest, others))
            state, turn, _ = game.step(state, columns, chance)
        return labels[-1]

    assert last_label(0) == last_label(1) == last_label(2)


def test_locked_decisions_are_answered_and_their_slips_are_reported():
    game, never = GrowingGame(KUHN), {"fold": 1.0}
    lock = [{}, {"J bet": never, "Q bet": never, "K bet": never, "K bat": never}], "lock.yaml"
    run = trained(game, 30, lock=lock)
    first, second = (in_words(run.blueprint(), game, seat) for seat in (0, 1))
    assert second["K bet"] == {"fold": 1, "call": 0} and first["J"]["bet"] > 0.95
    assert "never came to 'K bat'" in run.warnings()[0]
    with pytest.raises(InputError, match=r"lock.yaml: players\[0\]: 'J': found 'bat'"):
        trained(GrowingGame(KUHN), 2, lock=([{"J": {"bat": 1.0}}, {}], "lock.yaml"))
