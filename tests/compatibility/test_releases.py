"""What worked with an earlier release still works. Each folder here is one release's record.

A failure means that a user's program or file would break. Mend the code, and never the record.
"""

import shutil
from pathlib import Path

import pytest

from tests.compatibility import probes
from tests.compatibility.comparing import breaks

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/python.json"))


def releases_with(name):
    """Runs a test on every release whose record has this file."""
    having = [release for release in RELEASES if (release / name).exists()]
    return pytest.mark.parametrize("release", having, ids=lambda own: own.name, indirect=True)


every_release = releases_with("python.json")


def each(name):
    """Runs a test on every entry of this file, in every release."""
    entries = [
        pytest.param(release, key, pinned, id=f"{release.name}:{key}")
        for release in RELEASES
        for key, pinned in probes.read(release / name).items()
    ]
    return pytest.mark.parametrize(("release", "key", "pinned"), entries, indirect=["release"])


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """Tests work in a copy of the record."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))


def assert_kept(pinned, found):
    broken = list(breaks(pinned, found))
    assert not broken, "\n".join(broken)


def test_there_is_a_record():
    assert RELEASES


@every_release
def test_python_names(release):
    assert_kept(probes.read("python.json"), probes.python_names())


@every_release
def test_arguments_and_flags(release):
    assert_kept(probes.read("commands.json"), probes.commands())


@every_release
def test_the_library(release):
    assert_kept(probes.read("library.json.gz"), list(probes.library(probes.read("situation.json"))))


@every_release
def test_the_http_api(release):
    assert_kept(probes.read("http.json.gz"), probes.http(probes.read("situation.json")))


@releases_with("mcp.json.gz")
def test_the_mcp_tools(release):
    assert_kept(probes.read("mcp.json.gz"), probes.mcp(probes.read("situation.json")))


@each("runs.json.gz")
def test_a_command(release, key, pinned):
    with probes.installed(*pinned["plugins"]):
        assert_kept(pinned["outcome"], probes.outcome(key, pinned["stdin"]))


@each("advice.json.gz")
def test_seeded_advice(release, key, pinned):
    with probes.installed(*pinned["plugins"]):
        found = probes.advice_on(pinned["game"], pinned["options"], pinned["situations"])
    assert_kept(pinned["advice"], found)


@each("blueprints.json.gz")
def test_a_blueprint_exports_and_resumes(release, key, pinned):
    before = probes.read(key)
    with probes.installed(*pinned["plugins"]):
        exported = probes.outcome(f"export {key} --json")
        assert_kept(pinned["export"], exported)
        assert [len(own) for own in exported["json"]["players"]] == pinned["rows"]
        assert_kept(pinned["resumed"], probes.outcome(pinned["resume"]))
    after = probes.read(key)
    assert before.keys() - pinned.get("workings", []) <= after.keys()
    assert after["regret"] != before["regret"]
    assert all(after["visits"][row] >= count for row, count in before["visits"].items())
