"""A plugin author's plausible mistakes are honoured or named."""

import json
import shlex
import subprocess
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from advisor import Advisor, PluginError
from advisor.bank import behaviour, load_plugins, plugins
from advisor.games import CHANCE, TERMINAL, PlainGame
from advisor.testing import check
from advisor.testing.leaks import leak_in
from benchmarks.growing import Raising
from tests.plugins.packages import SITUATION, plugin_source, run
from tests.plugins.test_commands import advisor, listed, scratch  # noqa: F401
from tests.service.processes import ADVISOR, clean_environment

GAME = """
from typing import NamedTuple
from advisor import hookimpl
from advisor.games import CHANCE, TERMINAL, PlainGame

class Guess(NamedTuple):
    coin: str = ""
    call: str = ""
    def current_player(self): return TERMINAL if self.call else 0 if self.coin else CHANCE
    def chance_outcomes(self): return [("heads", 0.5), ("tails", 0.5)]
    def legal_actions(self): return [str(number) for number in range(CALLS)]
    def child(self, move): return Guess(self.coin, move) if self.coin else Guess(move)
    def information_state(self): return "to call"
    def observation(self): return self
    def payoff(self): return 1

@hookimpl
def register_games(): return [PlainGame("guess", Guess())]
"""

NOISE = """
import atexit, os, subprocess
def noise():
    print("printed"); print("bypassed", file=sys.__stdout__); os.write(1, b"raw\\n")
    subprocess.run(["echo", "child"])
noise()
atexit.register(noise)
Rule.weight = lambda self, ctx: noise() or 3
"""


def rule(changes=""):
    names = {}
    exec(plugin_source("mine", changes), names)
    return names["Rule"]()


def warnings(game="drill", **options):
    return " ".join(Advisor.load(game, blueprint=False, **options).advise(SITUATION).warnings)


@pytest.mark.parametrize(
    ("attribute", "remedy"),
    [
        ("binding = True", "--bind mine"),
        ("enabled = False", "--disable mine"),
        ("game = 'kuhn'", "Call it games"),
    ],
)
def test_an_attribute_that_does_nothing_is_named_with_the_remedy(install, attribute, remedy):
    install("mine", plugin_source("mine", attribute))
    assert remedy in warnings(strict=True) and remedy in listed()["mine"]["warnings"][0]
    assert remedy in advisor("plugins check mine --examples 2").stdout


def test_binding_it_ends_the_warning():
    assert "binding" not in warnings(subroutines=[rule("binding = True")], bind=["mine"])


def test_a_rule_for_one_scenario_speaks_there_alone():
    mine = rule("games = ('Drill',)")
    here, there = (
        Advisor.load(name, blueprint=False, subroutines=[mine]) for name in ("drill", "swarm")
    )
    assert "mine" in [trace.id for trace in here.advise(SITUATION).traces]
    assert "mine" not in there.bank.ids and check(mine, examples=3).spoke == 3


def test_the_list_doubts_a_game_that_nothing_offers(install):
    install("mine", plugin_source("mine", "games = ('tripwir', 'kuhn', 'drill', '*')"))
    [doubt] = listed()["mine"]["warnings"]
    assert "'tripwir'" in doubt and "tripwire" in doubt
    assert "with a warning" in advisor("plugins").stdout


def test_check_fails_an_observation_that_leaks(install):
    install("guess", GAME + "CALLS = 2")
    said = advisor("plugins check guess", code=1).stdout
    assert "observations differ within the information set 'to call': coin is" in said
    assert Advisor.load("guess").advise("to call").policy  # it was accepted, and still is


class Plain:
    def __init__(self, value):
        self.value = value


@pytest.mark.parametrize("form", [Plain, np.array, lambda pair: {"a": [float("nan"), Plain(pair)]}])
@pytest.mark.parametrize("leaks", [False, True])
def test_observations_are_compared_by_content(form, leaks):
    class State(NamedTuple):
        moves: tuple = ()

        def current_player(self):
            return (CHANCE, 0, TERMINAL)[len(self.moves)]

        def chance_outcomes(self):
            return [("0", 0.5), ("1", 0.5)]

        def legal_actions(self):
            return ["go"]

        def child(self, move):
            return State((*self.moves, move))

        def information_state(self):
            return "blind"

        def observation(self):
            return form([7, int(self.moves[0]) * leaks])

    found = leak_in(PlainGame("blind", State()))
    assert "observations differ" in found if leaks else found is None


@pytest.mark.parametrize("leaks", [False, True])
def test_a_game_too_large_to_walk_is_checked_on_a_sample(leaks):
    class State(Raising):
        def child(self, action):
            return State(*super().child(action))

        def observation(self):
            return self.cards if leaks else self.moves

    class Anything:
        id, games = "anything", "raising"

        def weight(self, ctx):
            return 0

        distribution = explain = weight

    report = check(Anything(), games=[PlainGame("raising", State())], examples=5)
    assert [finding.check for finding in report.findings] == ["observations"] * leaks


def test_an_oversized_game_is_too_large_and_not_faulty(install):
    install("guess", GAME + "CALLS = 300")
    with pytest.raises(PluginError, match=r"^the game guess is too large: over 256 actions"):
        Advisor.load("guess")


def test_a_module_under_two_entry_points_loads_once(install):
    entries = "one = mine\ntwo = mine\naaa = advisor_subroutines.identity_gate"
    install("mine", plugin_source("mine"), entry_point=entries)
    loaded = load_plugins()
    assert (len(loaded.rules), loaded.failures) == (9, ())
    assert [one.id for one in load_plugins(only=["two"]).rules] == ["mine"]


def test_a_slow_import_is_named(install, monkeypatch, caplog):
    monkeypatch.setattr(plugins, "SLOW_IMPORT_SECONDS", 0.01)
    install("sluggard", "import time; time.sleep(0.3)" + plugin_source("sluggard"))
    load_plugins()
    assert "Plugin sluggard (sluggard 1.2) is slow to import" in caplog.text


def test_nothing_that_a_plugin_writes_reaches_json(install, site):
    install("noisy", plugin_source("noisy") + NOISE)
    done = run(site, "advisor", "advise", "situation.json", "--scenario", "drill", "--json")
    assert "noisy" in [trace["id"] for trace in json.loads(done.stdout)["traces"]]
    assert all(done.stderr.count(word) >= 3 for word in ("printed", "bypassed", "raw", "child"))


def test_nothing_that_a_plugin_writes_reaches_an_mcp_client(install, site):
    install("noisy", plugin_source("noisy") + NOISE)
    hello = {
        "protocolVersion": "2025-06-18",
        "capabilities": {},
        "clientInfo": {"name": "t", "version": "1"},
    }
    request = {"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": hello}
    with subprocess.Popen(
        [*ADVISOR, "mcp", "--scenario", "drill"],
        env=clean_environment(PYTHONPATH=str(site)),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        print(json.dumps(request), file=server.stdin, flush=True)
        answer = server.stdout.readline()
        server.stdin.close()
        assert "result" in json.loads(answer) and not server.stdout.read()


def test_dev_stdout_is_still_standard_output(site):
    done = run(site, "advisor", "train", "kuhn", "--iterations", 2, "--out", "/dev/stdout")
    assert done.stdout.startswith('{"schemaVersion"') and "checkpoint" not in done.stderr


def test_a_rewritten_rule_is_noticed_and_the_remedy_works(install, site, monkeypatch):
    monkeypatch.setattr(behaviour, "PATIENCE", 60)
    monkeypatch.setattr(behaviour, "PLUGIN_KEYS", 100)
    weight = "def weight(self, ctx): return ctx.observation.track.p_friend > EDGE"
    install("mine", plugin_source("mine", weight) + "EDGE = 0.15")
    brief = "--iterations 1 --variant league --batch-size 4"
    advisor(f"train drill --doctrine-aware --out own.json {brief}")
    import mine

    def said():
        return " ".join(Advisor.load("drill", blueprint="own.json").warnings)

    mine.Rule.explain = lambda self, ctx: "Other words."
    assert not said()
    mine.EDGE = 0.17  # within a band
    warning = said()
    assert "mine now behaves differently" in warning
    assert "behaves differently" in advisor("train drill --out own.json --resume", code=2).stderr
    advisor(" ".join([*shlex.split(warning.partition("with: advisor ")[2]), brief]))
    assert not said()
    assert "behaviour" not in json.loads(Path("own.json").read_text())["doctrine"]


def test_a_rule_that_hangs_gets_no_digest(monkeypatch):
    monkeypatch.setattr(behaviour, "PATIENCE", 0.2)
    mine, release = rule("games = '*'"), threading.Event()
    mine.weight = lambda ctx: release.wait(60)
    assert Advisor.load("kuhn", blueprint=False, subroutines=[mine]).bank.behaviour(0) == {}
    release.set()
