import errno
import gzip
import json
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor import Advisor, InputError
from advisor.blueprint.envelope import encode, save_blueprint
from advisor.catalog import scenario_path
from advisor.service import DecisionLog, replay
from advisor.service.decision_log import read_lines
from advisor.service.following import Follower
from tests.service.samples import run, situation, trained, trained_situation, unstamped

FIXTURE = Path(__file__).parents[1] / "fixtures" / "decisions-v1.jsonl"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "decisions.jsonl"


@pytest.fixture
def logged(advisor, path):
    """Four decisions on three lines."""
    with DecisionLog(path) as log:
        log.advise(advisor, trained_situation(), seed=3)
        log.advise_all(advisor, situation(tracks=2), seed=4)
        log.advise(advisor, situation(roe=" red "))
    return path


def report(*arguments):
    result = run("replay", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_version_1_fixture_opens_whole():
    stored = [json.loads(line) for line in FIXTURE.read_text().splitlines()]
    assert [
        line.entry.model_dump(mode="json", exclude_unset=True) for line in read_lines(FIXTURE)
    ] == stored
    result = replay(FIXTURE)
    assert (result.decisions, result.skipped) == (4, [])


def test_an_entry_holds_the_question_the_answer_and_the_fingerprints(advisor, path):
    with DecisionLog(path) as log:
        advice = log.advise(advisor, situation(roe=" amber "), seed=7, request_id="r1")
    assert advice == advisor.advise(situation(), seed=7)
    entry = json.loads(path.read_text())
    assert (entry["decision_id"], entry["request_id"]) == (advice.decision_id, "r1")
    assert entry.keys() >= json.loads(FIXTURE.read_text().splitlines()[0]).keys()
    assert (entry["situation"]["roe"], entry["seed"]) == ("AMBER", 7)
    assert entry["advice"] == [unstamped(advice.model_dump(mode="json"))]
    assert entry["fingerprints"] == {
        "game": advisor.game.identity.fingerprint,
        "blueprint": trained(20).fingerprint,
        **advisor.bank.fingerprints(),
    }


def test_replay_reproduces_each_decision(logged):
    result = run("replay", logged, "--check")
    assert (result.exit_code, result.output) == (0, "Reproduced 4 of 4 decisions.\n")


def test_replay_restores_the_logged_doctrine(path):
    log, only = DecisionLog(path), ["identity_gate", "roe_escalation"]
    for options in ({"temperature": 3, "weights": {"soft_kill_first": 2}}, {"only": only}):
        advisor = Advisor.load("drill", blueprint=False, **options)
        log.advise(advisor, situation(comms_drop_percent=50))
    assert report(path)["reproduced"] == 2
    assert report(path, "--scenario", "drill")["reproduced"] == 0


def test_replay_shows_what_another_blueprint_changes(logged, tmp_path):
    save_blueprint(trained(40), tmp_path / "other.json")
    result = report(logged, "--blueprint", tmp_path / "other.json")
    assert result["differing"] == {"blueprint": 4}
    assert result["changes"][0]["line"] == 1
    assert result["changes"][0]["shift"] > 0


def test_replay_shows_what_another_doctrine_changes(path):
    advisor, log = Advisor.load("drill", blueprint=False), DecisionLog(path)
    log.advise(advisor, situation(roe="RED"))
    was = log.advise(advisor, situation()).top_action
    result = run("replay", path, "--disable", "soft_kill_first", "--check")
    assert result.exit_code == 1
    assert "Reproduced 1 of 2" in result.stdout
    assert f"line 2 T1: {was} -> withhold" in result.stdout


def test_replay_reads_a_piped_doctrine_once_and_keeps_what_it_leaves_out(path):
    log = DecisionLog(path)
    for temperature in (1, 3):
        advisor = Advisor.load("drill", blueprint=False, temperature=temperature)
        log.advise(advisor, situation(comms_drop_percent=50))
    for weight, reproduced in ((1, 2), (5, 0)):
        doctrine = f"subroutines: {{soft_kill_first: {{weight: {weight}}}, identity_gate: {{}}}}"
        result = run("replay", path, "--doctrine", "-", "--json", input=doctrine)
        assert json.loads(result.stdout)["reproduced"] == reproduced


def test_an_edited_answer_is_noticed(logged):
    logged.write_text(logged.read_text().replace('"traces":[{"id":"', '"traces":[{"id":"not_'))
    changes = report(logged)["changes"]
    assert changes
    assert all(change["fields"] == ["traces"] for change in changes)


@pytest.mark.parametrize(
    ("game", "error", "reproduced"),
    [("tripwire", 4e-6, 1), ("tripwire", 1e-3, 0), ("drill", 4e-6, 0)],
)
def test_only_a_priced_blueprint_is_allowed_another_processors_rounding(
    path, game, error, reproduced
):
    advisor = Advisor.load(game)
    with DecisionLog(path, keep_blueprints=False) as log:
        log.advise(advisor, trained_situation())
    line = json.loads(path.read_text())
    for field in ("policy", "blueprint", "action_values"):
        line["advice"][0][field]["withhold"] += error
    path.write_text(json.dumps(line))
    assert replay(path, advisor).reproduced == reproduced


def test_a_log_replays_after_its_scenario_file_is_gone(tmp_path, path):
    file = tmp_path / "own.yaml"
    file.write_text(scenario_path("drill").read_text().replace("name: drill", "name: own"))
    advisor = Advisor.load(file, blueprint=False)
    advisor.swap_blueprint(trained_on(advisor.game))
    with DecisionLog(path) as log:
        log.advise(advisor, trained_situation())
    file.unlink()
    assert report(path)["reproduced"] == 1


def trained_on(game):
    blueprint = trained(20)
    return type(blueprint).of(game, blueprint.header.settings, blueprint.checkpoint)


def test_a_blueprint_that_was_not_kept_is_named(logged):
    shutil.rmtree(logged.with_name("decisions.blueprints"))
    result = run("replay", logged)
    assert f"blueprint {trained(20).fingerprint} is not at hand" in result.stderr
    assert "Fingerprints other than logged: blueprint (4)" in result.stdout


def test_replay_can_be_told_where_the_blueprints_are(logged):
    moved = logged.with_name("decisions.blueprints").rename(logged.with_name("elsewhere"))
    assert report(logged, "--blueprint-folder", moved)["reproduced"] == 4
    assert replay(logged, blueprint_folder=moved).reproduced == 4
    assert run("replay", logged, "--blueprint-folder", logged).exit_code == 2


def test_a_blueprint_is_on_disk_as_soon_as_its_advice_is_given(advisor, path):
    log = DecisionLog(path)  # never closed, as after kill -9
    follower = Follower(advisor, archive=log.archive)
    follower.receive(encode(trained(200), gzipped=True), "topic")
    assert not path.with_name("decisions.blueprints").exists()  # it has given no advice
    for blueprint in (trained(200), trained(40)):
        advisor.swap_blueprint(blueprint)
        log.advise(advisor, trained_situation())
        assert not replay(path).differing


def test_a_copy_that_failed_is_tried_again_even_after_a_swap(advisor, path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    log = DecisionLog(path)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        advice = log.advise(advisor, trained_situation())
    assert advice.notices[-1].kind == "log"
    assert "disk is full" in advice.warnings[-1]
    assert log.failing
    assert replay(path).differing == {"blueprint": 1}

    advisor.swap_blueprint(trained(40))
    assert "log" not in log.advise(advisor, trained_situation()).warning_kinds
    assert not log.failing
    assert replay(path).reproduced == 2


def test_a_plan_replays_as_a_plan(advisor, path):
    asked = situation(tracks=3, roe="RED")
    for effector in asked["effectors"]:
        effector["fuel"] = 1
    plan = DecisionLog(path).plan(advisor, asked)
    assert [step.advice.policy for step in plan.steps] != [
        advice.policy for advice in advisor.advise_all(asked)
    ]
    assert replay(path).reproduced == 3


def test_a_rotated_and_gzipped_log_replays_and_a_new_one_begins(advisor, logged):
    log, rotated = DecisionLog(logged), logged.with_name("decisions.jsonl.1.gz")
    rotated.write_bytes(gzip.compress(logged.read_bytes()))
    logged.unlink()
    log.advise(advisor, situation())
    assert (replay(rotated).reproduced, replay(logged).reproduced) == (4, 1)


def test_a_torn_last_line_loses_only_itself(advisor, logged):
    whole = logged.read_bytes()
    last = len(whole.splitlines()[-1])

    @given(st.integers(2, last))
    def cut_anywhere(missing):
        logged.write_bytes(whole[:-missing])
        torn = replay(logged, advisor)
        DecisionLog(logged, keep_blueprints=False).advise(advisor, situation())
        resumed = replay(logged, advisor)
        assert (torn.reproduced, resumed.reproduced) == (3, 4)
        assert [cause[:6] for cause in torn.skipped + resumed.skipped] == ["line 3"] * 2

    cut_anywhere()


def test_a_full_disk_costs_no_advice_and_no_earlier_line(logged, children):
    before = logged.read_bytes()
    script = f"""
import resource
from advisor import Advisor
from advisor.service import DecisionLog
advisor, log = Advisor.load("drill", blueprint=False), DecisionLog({str(logged)!r})
resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before) + 100}, resource.RLIM_INFINITY))
print(log.advise(advisor, {situation()!r}).warnings[-1], log.failures)
"""
    child = children.start(sys.executable, "-c", script)
    assert child.exit_code() == 0
    assert child.output == "This decision is not in the log: the disk is full. 1\n"
    assert logged.read_bytes() == before


def test_another_kind_of_file_is_never_appended_to(path):
    path.write_text("roe: AMBER\n")
    with pytest.raises(InputError, match="is not a decision log"):
        DecisionLog(path)
    assert path.read_text() == "roe: AMBER\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b'{"version": 2}\n', "found 2; this release reads 1"),
        (b'{"version": 1}\n', "is required"),
        (b'\n{"version": 1, "ti\n', "line 2: not valid JSON"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x00\x01\x02", "binary"),
    ],
)
def test_what_is_no_log_is_refused(path, content, cause):
    if content:
        path.write_bytes(content)
    result = run("replay", path)
    assert result.exit_code == 2
    assert cause in result.stderr
