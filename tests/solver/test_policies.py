"""Policies in and out: export, locks, outside policies, matrix files and OpenSpiel."""

import csv
import json

import pytest
from typer.testing import CliRunner

from advisor import Advisor, InputError, openspiel_policy
from advisor.catalog import load_game
from advisor.cli import app
from advisor.games.efg import parse_efg
from tests.games.samples import assert_value, needs_openspiel

NAMED = """NFG 1 R "" { "0" "=Column" } { { "up" "down" } { "left" "right" } } "a comment"
{ { "big" 4, -4 } { "small" 1, -1 } } 1 0 0 2"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "named.nfg").write_text(NAMED)


def run(line, stdin=None, status=0):
    result = CliRunner().invoke(app, line.split(), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def data(line, stdin=None):
    return json.loads(run(f"{line} --json", stdin).stdout)


def test_both_forms_of_a_matrix_file():
    assert_value(parse_efg(NAMED, "named"), 0.8, 1e-3)
    counted = parse_efg('NFG 1 R "" { "A" "B" } { 1 3 } 5 -5 2 -2 7 -7', "counted")
    assert_value(counted, 2, 1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 0 2", "0 0 3", "no outcome 3"),
        ("0 0 2", "0 0", "end of the file"),
        ("0 2", "0 2 1", "nothing more"),
    ],
)
def test_a_wrong_matrix_file(old, new, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        parse_efg(NAMED.replace(old, new), "named")


def test_a_label_that_is_a_number():
    assert list(Advisor.load("named.nfg").advise({"infoset": 0}).policy) == ["up", "down"]


def test_export_gives_values_and_reach():
    run("train kuhn --out kuhn.json")
    found = data("export kuhn.json --values")
    assert found["values"][1]["K bet"] == pytest.approx({"fold": -1, "call": 2}, abs=1e-6)
    bets = [found["players"][0][card]["bet"] for card in "JQ"]
    assert found["reach"][1]["K bet"] == pytest.approx(sum(bets) / 6)
    scored = data("exploitability kuhn --policy -", json.dumps(found))
    assert scored["nash_conv"] == pytest.approx(data("exploitability kuhn.json")["nash_conv"])


def test_csv_holds_no_formula():
    run("train named.nfg --out named.json")
    rows = list(csv.DictReader(run("export named.json --csv --values").stdout.splitlines()))
    assert [row["infoset"] for row in rows] == ["0", "0", "'=Column", "'=Column"]
    assert float(rows[2]["value"]) == pytest.approx(-0.8, abs=0.01)


@pytest.mark.parametrize("variant", ["full", "es", "os"])
def test_a_lock_gives_a_best_response_and_outlasts_a_resume(variant):
    lock = "players: [{}, {=Column: {left: 50%, right: 0.5}}]"
    run(f"train named.nfg --out b.json --variant {variant} --lock -", lock)
    report = data("train named.nfg --out b.json --resume --iterations 20")
    first, second = data("export b.json")["players"]
    assert second["=Column"] == pytest.approx({"left": 0.5, "right": 0.5})
    assert first["0"]["up"] > 0.99
    assert (report["value"], report["nash_conv"]) == pytest.approx((2, 2), abs=0.02)


def test_the_rest_is_solved_around_a_lock():
    lock = {"players": [{"J": {"check": 1}, "Q": {"check": 1}, "K": {"bet": 1}}]}
    report = data("train kuhn --out b.json --lock -", json.dumps(lock))
    first, second = data("export b.json")["players"]
    assert first["K"] == {"check": 0, "bet": 1}
    assert second["Q bet"]["fold"] > 0.99
    assert report["seconds"] < 30  # it met its target, and did not run out of time


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("players: [{K: {bet: 1}}]", "lacks"),
        ("players: [{K bet: {call: 1}}]", "belongs to player 1"),
        ("players: [{K: {bit: 1}}]", "allowed are check"),
        ("players: [{K: {bet: 0.5}}]", "sum to 0.5"),
    ],
)
def test_a_wrong_policy(policy, message):
    assert message in run("exploitability kuhn --policy -", policy, status=2).stderr


@needs_openspiel
@pytest.mark.parametrize("spec", ["kuhn_poker", "python_kuhn_poker"])
def test_openspiel_scores_a_blueprint_as_we_do(spec):
    from open_spiel.python.algorithms.exploitability import nash_conv

    report = data(f"train openspiel:{spec} --out b.json --iterations 20")
    policy = openspiel_policy("b.json")
    assert nash_conv(policy.game, policy) == pytest.approx(report["nash_conv"], abs=1e-6)


@needs_openspiel
def test_labels_that_forget_are_scored_against_an_opponent_who_remembers():
    spec = "openspiel:goofspiel(num_cards=4,points_order=descending)"
    game = load_game(spec)
    assert sum(len(plan.keys) for plan in game.sequence_form().players) > sum(game.key_counts)
    result = run(f"train {spec} --out b.json --iterations 200 --json")
    assert "forget" in result.stderr
    assert 0 < json.loads(result.stdout)["nash_conv"] < 0.1


@needs_openspiel
def test_a_lock_counts_in_the_nash_conv_also_where_labels_forget(tmp_path):
    spec = "openspiel:goofspiel(num_cards=4,points_order=descending)"
    game = load_game(spec)
    lowest_first = {game.label(0, 0): {game.actions[0][0][0]: 1}}
    (tmp_path / "lock.json").write_text(json.dumps({"players": [lowest_first]}))
    report = data(f"train {spec} --out b.json --iterations 200 --lock lock.json")
    assert report["nash_conv"] == pytest.approx(
        data("exploitability b.json")["nash_conv"], abs=1e-5
    )
    assert report["nash_conv"] > 0.5


def test_a_lock_takes_fractions_and_a_wrong_file_is_named_for_what_it_is(tmp_path):
    (tmp_path / "lock.yaml").write_text("players: [{J: {bet: 1/3, check: 2 / 3}}]")
    run("train kuhn --iterations 2 --lock lock.yaml --out kuhn.json")
    players = json.loads(run("export kuhn.json --json").stdout)["players"]
    assert players[0]["J"]["bet"] == pytest.approx(1 / 3)
    (tmp_path / "kuhn.csv").write_text(run("export kuhn.json --csv").stdout)
    for line, cause in {
        "exploitability kuhn.json --policy lock.yaml": "is a blueprint",
        "exploitability kuhn --policy kuhn.json": "export BLUEPRINT --json",
        "exploitability kuhn --policy kuhn.csv": "export BLUEPRINT --json",
    }.items():
        assert cause in run(line, status=2).stderr


def test_long_actions_can_be_told_apart_in_every_table(tmp_path):
    road = "send the convoy along the coastal road by"
    (tmp_path / "long.nfg").write_text(NAMED.replace('"up" "down"', f'"{road} day" "{road} night"'))
    shown = run("advise - --scenario long.nfg --forecast --second-opinion", "0").stdout
    rows = [line for line in shown.splitlines() if line.lstrip().startswith("send")]
    assert [sum(end in row for row in rows) for end in ("by day", "by night")] == [3, 3]


@needs_openspiel
def test_a_game_whose_labels_forget_is_audited():
    game = "openspiel:goofspiel(num_cards=4)"
    run(f"train {game} --iterations 4 --out goofspiel.json")
    audited = json.loads(run(f"audit {game} --blueprint goofspiel.json --json").stdout)
    scored = json.loads(run("exploitability goofspiel.json --json").stdout)
    assert audited["worst_case"]["mean"] == pytest.approx(scored["worst_case"][0], abs=1e-6)
