"""No way of ending `train` loses its work, or an earlier blueprint."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from advisor.blueprint.envelope import load_blueprint
from advisor.training import output_file
from advisor.training.output_file import OutputFile
from tests.cli.test_train import advisor, report
from tests.service.processes import ADVISOR, DEADLINE_SECONDS, Children, eventually, is_gone

TRAIN = "train", "kuhn", "--variant", "es", "--out", "out.json"
OUT, CHECKPOINT = Path("out.json"), Path("out.json.checkpoint")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def iterations(path):
    return load_blueprint(path).header.iterations


def interrupted(*options):
    """The report of a run that gets Ctrl-C after its first step."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(OutputFile, "keep", lambda *_: signal.raise_signal(signal.SIGINT))
        return report(*TRAIN, "--seconds", 600, *options)


def test_a_killed_run_resumes_and_leaves_no_worker(tmp_path):
    report(*TRAIN, "--iterations", 2)
    good = OUT.read_bytes()
    with Children(tmp_path) as children:
        run = children.advisor(
            *TRAIN, "--seconds", 600, "--workers", 2, "--checkpoint-seconds", 0.1
        )
        eventually(lambda: CHECKPOINT.exists() and iterations(CHECKPOINT) > 20, lambda: run.output)
        family = psutil.Process(run.process.pid).children(recursive=True)
    assert len(family) >= 2 and eventually(lambda: all(map(is_gone, family)))
    assert OUT.read_bytes() == good
    kept = iterations(CHECKPOINT)
    assert report(*TRAIN, "--resume", "--iterations", 2)["iterations"] == kept + 2
    assert iterations(OUT) == kept + 2 and not CHECKPOINT.exists()


def test_closing_the_terminal_saves():
    terminal, line = os.openpty()
    with subprocess.Popen([*ADVISOR, *TRAIN, "--seconds", "600"], stdout=line, stderr=line) as run:
        try:
            eventually(CHECKPOINT.exists)
            os.close(terminal)
            run.send_signal(signal.SIGHUP)
            run.wait(DEADLINE_SECONDS)
        finally:
            os.close(line)
            run.kill()
    assert iterations(OUT) > 0 and not CHECKPOINT.exists()


def test_an_unfinished_run_replaces_only_the_blueprint_that_it_went_on_from():
    report(*TRAIN, "--iterations", 10)
    assert interrupted("--resume")["saved"] == "out.json" and iterations(OUT) == 11
    for options, done in (((), 1), (["--resume"], 2)):
        stopped = interrupted(*options)
        assert (stopped["interrupted"], stopped["saved"]) == (True, str(CHECKPOINT))
        assert (iterations(OUT), iterations(CHECKPOINT)) == (11, done)


def test_forgetting_to_resume_keeps_the_checkpoint():
    report(*TRAIN, "--iterations", 10)
    interrupted()
    assert "out.json.checkpoint.old" in advisor(*TRAIN, "--iterations", 4).stderr
    assert (iterations(OUT), iterations("out.json.checkpoint.old")) == (4, 1)


def test_a_newer_blueprint_is_resumed_before_an_old_checkpoint():
    report(*TRAIN, "--iterations", 10)
    interrupted()
    os.utime(CHECKPOINT, (1, 1))
    assert report(*TRAIN, "--resume", "--iterations", 2)["iterations"] == 12


@pytest.mark.parametrize("run", ["kuhn --variant os", "leduc", "tripwire --batch-size 16"])
def test_checkpoints_do_not_change_the_result(run):
    def trained(seconds):
        options = "--iterations", 6, "--checkpoint-seconds", seconds
        report("train", *run.split(), "--out", OUT, *options)
        return load_blueprint(OUT).fingerprint

    assert trained(1e-9) == trained(600)


@pytest.mark.parametrize("run", ["leduc", "leduc --variant es", "tripwire --batch-size 16"])
def test_the_first_checkpoint_leaves_out_only_the_rows_of_a_brief_first_step(run, monkeypatch):
    def crashed(*options, brief=600):
        """The header of the checkpoint that a crash before the final save leaves."""
        with monkeypatch.context() as patch:
            patch.setattr(output_file, "BRIEF_ROWS", 5)
            patch.setattr(output_file, "BRIEF_SECONDS", brief)
            patch.setattr(OutputFile, "save", lambda *_, **__: sys.exit(0))
            advisor("train", *run.split(), "--out", OUT, "--iterations", 2, *options)
        return load_blueprint(CHECKPOINT).header

    whole = crashed("--seed", 7, brief=0)
    assert whole.info_set_count > 5
    assert crashed("--checkpoint-seconds", 1e-9, "--iterations", 1).info_set_count > 5
    cut = crashed("--seed", 7, "--checkpoint-seconds", 600)
    assert (cut.info_set_count, cut.iterations, cut.settings) == (5, 1, whole.settings)
    resumed = crashed("--resume")
    assert resumed.info_set_count > 5 and (resumed.iterations, resumed.settings.seed) == (2, 7)


def test_a_checkpoint_that_cannot_be_written_stops_nothing():
    name = "x" * 245 + ".json"  # a longer one is too long
    said = advisor("train", "kuhn", "--out", name, "--iterations", 4, "--checkpoint-seconds", 1e-9)
    assert said.stderr.count("without a checkpoint") == 1 and iterations(name) == 4


def test_a_run_under_nohup_ignores_a_hangup(monkeypatch):
    monkeypatch.setattr(OutputFile, "keep", lambda *_: signal.raise_signal(signal.SIGHUP))
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert report(*TRAIN, "--iterations", 4)["iterations"] == 4
    finally:
        signal.signal(signal.SIGHUP, before)
