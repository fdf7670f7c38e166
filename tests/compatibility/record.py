"""Records a release, for test_releases.py to hold later ones to.

Install the release with its `dev` extra and no plugin, and run that environment's Python:

    python tests/compatibility/record.py NAME CHECKOUT_OF_THE_RELEASE

The files and command lines here are those that the latest release added, or added fields to.
Replace them for the next one: earlier records hold the rest, and a repeat only slows the tests.
"""

import gzip
import json
import os
import pty
import random
import re
import select
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

import probes
import yaml
from comparing import shape

from advisor import Advisor
from advisor.engagement import Effect, Fuel, Range, Roe, ThreatType
from advisor.service import DecisionLog

MATRIX = 'NFG 1 R "Matrix" { "Row" "Column" } { 2 2 }\n\n13 -3 9 1 9 1 11 -1\n'
DOCTRINE = """bank:
  lambda: 0.5
  subroutines:
    roe_limit: {binding: true}
    identity_gate: {settings: {p_friend_above: 0.3}}
  rules:
    - id: patience
      when: {range: [FAR, MID], p_friend: {above: 0.05, at_most: 0.4}, tracks: "< 3"}
      then: withhold
      because: One more report is cheap.
      weight: 2
    - when: {E1.fuel: CRITICAL, roe: {not: GREEN}}
      then: {not: from E1}
      because: Keep the last fuel of E1.
      binding: true
    - when: {threat_confidence: {at_least: 60}, hostiles: {below: 2}, soft_odds: {above: 0.1}}
      then: {soft: 0.7, DEFEAT_DESTROY@E2: 0.3}
      because: Mostly try a soft effect.
    - when: {farthest: [NEAR, CLOSE], fuel: OK}
      then: [kinetic, DENY]
      because: Everything is near.
"""
KUHN_DOCTRINE = "rules: [{when: {card: K, history.count: 0}, then: bet, because: Bet a king.}]\n"
LOCK = "players: [{J: {bet: 1}, K: {check: 0.5, bet: 0.5}}, {}]\n"
OUTPOST = "outpost.blueprint.json.gz"
KUHN = "blueprints/kuhn-full.json"
BLUEPRINTS = {
    "kuhn-full.json": "kuhn --target 0.001",
    "kuhn-locked.json": "kuhn --lock lock.yaml --iterations 200",
    "kuhn-written.json": "kuhn --doctrine-aware --doctrine kuhn.yaml --update sapcfr+ "
    "--iterations 40",
    "matrix.json": "matrix.nfg --iterations 40",
    "growing.json.gz": "openspiel:liars_dice(numdice=2) --iterations 4 --batch-size 128",
    OUTPOST: "outpost.yaml --doctrine-aware --iterations 6 --batch-size 128",
}
# How full-width training works is not promised, so a resumed file need not have these again.
WORKINGS = {"regretMagnitude", "offPath"}
# Text for people, and what depends on a release's number: only the type is pinned.
LOOSE = {"warnings", "message", "verdict", "reasons", "condition", "fingerprints", "version"}
LOOSE |= {"second_opinion", "seconds", "time", "trigger", "warning_kinds", "assumptions"}
LOOSE |= {"decision_id", "blueprint_age_seconds", "briefing", "summary", "forecast_assumptions"}
# Their keys are findings and not fields.
FINDINGS = {"when", "then", "doctrine_file"}

ASK = "advise situation.json --scenario outpost.yaml"
ON_KUHN = f"kuhn --blueprint {KUHN} --doctrine kuhn.yaml"
SAME = [
    f"{ASK} --doctrine doctrine.yaml --seed 3 --json",
    f"advise - --scenario {ON_KUHN} --forecast --json",
    f"export {KUHN} --values --json",
    f"export {KUHN} --values --csv",
    f"exploitability {KUHN} --json",
    "exploitability kuhn --policy policy.json --json",
    "replay wargame.jsonl --blueprint-folder wargame.blueprints --check --json",
    *(f"tui --open {own}.json" for own in ("walkthrough", "practice")),
    f"tui {ON_KUHN} --practice --player 1 --opponent random",
    "scenario situation now.yaml --scenario outpost.yaml",
    # Mistakes.
    f"{ASK} --doctrine kuhn.yaml",
    "exploitability kuhn --policy lock.yaml",
    "scenario situation situation.json",
    "playbook nothing",
    "tune nothing",
    "mcp --scenario nothing",
]
ALIKE = [
    f"{ASK} --forecast --what-would-change --json",
    f"train kuhn --out new.json --from {KUHN} --no-tremble --iterations 4 --json",
    f"playbook {ON_KUHN} --effort 0.01 --rules 4 --html page.html --out page.yaml --json",
    f"tune {ON_KUHN} --effort 0.01 --json",
    f"audit {ON_KUHN} --effort 0.001 --json",
    "evaluate picket.json --effort 0.001 --agents priced --json",
    "plugins --scenario outpost.yaml --doctrine doctrine.yaml --json",
    "plugins check last_ditch --examples 20 --json",
]


def write(name, document):
    """One entry a line."""
    text = json.dumps(document)
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(text.encode(), mtime=0))
    else:
        lines = (f"{json.dumps(key)}: {json.dumps(own)}" for key, own in document.items())
        Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def pin(value):
    if isinstance(value, dict) and "$shape" not in value:
        return {key: _loose(key, own) if key in LOOSE else pin(own) for key, own in value.items()}
    if isinstance(value, list):
        return [pin(own) for own in value]
    return round(value, 9) if isinstance(value, float) else value


def pin_on(game, value):
    """Outpost's blueprint is priced, and so computes its rows in float32."""
    return {"$float32": pin(value)} if "outpost" in game else pin(value)


def _loose(key, value):
    if isinstance(value, bool) or (key == "version" and isinstance(value, int)):
        return value
    return shape([] if key in ("warnings", "warning_kinds") else value)


def fields_of(value):
    def blanked(own):
        if isinstance(own, dict):
            return {key: None if key in FINDINGS else blanked(item) for key, item in own.items()}
        return list(map(blanked, own)) if isinstance(own, list) else own

    return shape(blanked(value))


def plugins_for(line):
    return [own for own in ("smuggler", "last-ditch") if own.replace("-", "_") in line]


def must(line):
    result = probes.run(line)
    assert result.exit_code == 0, f"{line}: {result.output}"


@contextmanager
def in_a_copy():
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(".", f"{folder}/copy")):
        yield


def write_games(checkout):
    for name in ("smuggler", "last-ditch"):
        Path("plugins", name).mkdir(parents=True)
        for source in (checkout / "examples" / name).glob("*.*"):
            if source.suffix in (".py", ".toml"):
                shutil.copyfile(source, Path("plugins", name, source.name))
    texts = {"matrix.nfg": MATRIX, "lock.yaml": LOCK}
    for name, text in (texts | {"doctrine.yaml": DOCTRINE, "kuhn.yaml": KUHN_DOCTRINE}).items():
        Path(name).write_text(text)
    must("scenario new starter.yaml")
    rules = yaml.safe_load(Path("starter.yaml").read_text())
    Path("starter.yaml").unlink()
    rules["arrivals"] |= {"rounds": 2, "openings": 1, "range": "NEAR", "friend_probability": 0.4}
    rules["effectors"][1]["members"] = ["E2a", "E2b"]
    outpost = rules | {"name": "outpost", "rounds": 3, "max_tracks": 2}
    Path("outpost.yaml").write_text(yaml.safe_dump(outpost, default_flow_style=None))
    # Small enough for an exact best response in a moment.
    rules["arrivals"] |= {"rounds": 1, "range": "CLOSE"}
    small = {"name": "picket", "rounds": 1, "max_tracks": 1, "effectors": rules["effectors"][:1]}
    write("picket.json", rules | small)


def drawn_situation(rng):
    tracks = [
        {
            "id": f"T{number + 1}",
            "p_friend": rng.choice([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.7]),
            "threat_type": rng.choice(list(ThreatType)),
            "threat_confidence": rng.choice([40, 60, 70, 90]),
            "range": rng.choice(list(Range)),
            "last_effect": rng.choice([None] * 5 + list(Effect)),
        }
        for number in range(rng.randint(1, 2))
    ]
    return {
        "roe": rng.choice(list(Roe)),
        "comms_drop_percent": rng.choice([5, 20, 45]),
        "tracks": tracks,
        "effectors": [{"id": own, "fuel": rng.choice([1, 5, *Fuel])} for own in ("E1", "E2")],
    }


def write_blueprints():
    Path("blueprints").mkdir()
    pins, advice, rng = {}, {}, random.Random(0)
    situations = [drawn_situation(rng) for _ in range(32)]
    for name, recipe in BLUEPRINTS.items():
        file, game = name if name == OUTPOST else f"blueprints/{name}", recipe.split()[0]
        resume = f"train {game} --out {file} --resume --iterations 2 --json"
        resume += " --doctrine kuhn.yaml" * ("kuhn.yaml" in recipe)
        must(f"train {recipe} --out {file}")
        export = probes.outcome(f"export {file} --json")
        players = export["json"]["players"]
        some = [dict(list(own.items())[:: len(own) // 6 + 1]) for own in players]
        export["json"]["players"] = some
        with in_a_copy():
            resumed = probes.outcome(resume)
        asked = situations if name == OUTPOST else [label for own in some for label in own]
        advice[file] = asking(game, {"blueprint": file}, asked)
        kept = ("game", "iterations", "trajectories", "settings")
        resumed["json"] = {key: resumed["json"][key] for key in kept}
        pins[file] = {
            "plugins": [],
            "export": pin_on(game, export),
            "rows": list(map(len, players)),
        }
        pins[file] |= {"resume": resume, "resumed": resumed, "workings": sorted(WORKINGS)}
    advice["doctrine.yaml"] = asking("outpost.yaml", {"doctrine": "doctrine.yaml"}, situations)
    write("blueprints.json.gz", pins)
    write("advice.json.gz", advice)
    write("policy.json", probes.outcome(f"export {KUHN} --json")["json"])
    return situations


def asking(game, options, asked):
    advice = pin_on(game, probes.advice_on(game, options, asked))
    return {"game": game, "options": options, "situations": asked, "plugins": [], "advice": advice}


def write_log(asked):
    loaded = Advisor.load("outpost.yaml", doctrine="doctrine.yaml")
    busy = next(
        own
        for own in asked
        if len(own["tracks"]) > 1 and loaded.advise(own).traces and not loaded.advise(own).ruled_out
    )
    write("situation.json", busy)
    with DecisionLog("wargame.jsonl") as log:
        log.advise(loaded, asked[0], seed=1, request_id="first")
        log.plan(loaded, busy, seed=2)


def play(line, keys, prompt):
    """Types into the terminal interface and quits, which keeps the run in a file."""
    ours, theirs = pty.openpty()
    with tempfile.TemporaryDirectory() as home:
        child = subprocess.Popen(
            [sys.executable, "-m", "advisor", "tui", *line.split()],
            env=os.environ
            | {"HOME": home, "XDG_STATE_HOME": home, "COLUMNS": "140", "LINES": "45"},
            **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        )
        os.close(theirs)
        shown, waiting, deadline = b"", list(keys), time.monotonic() + 60
        with suppress(OSError):  # the terminal closes when the child ends
            while time.monotonic() < deadline:
                if select.select([ours], [], [], 0.4)[0]:
                    shown += os.read(ours, 65536)
                elif waiting and prompt in shown:
                    os.write(ours, waiting.pop(0).encode())
        child.kill()
        child.wait()
        os.close(ours)
        return probes.read(re.search(rb"--open (\S+)", shown)[1].decode())


def write_walkthroughs():
    down, enter = "\x1b[B", "\r"
    line = "outpost.yaml --doctrine doctrine.yaml --seed 1"
    played = play(line, ["a", "u", down, enter, "d", "a", "u", "u", "q"], b"withhold")
    assert {own["manner"] for own in played["decisions"]} == {"accepted", "drawn", "override"}
    played["scenario_file"] = "outpost.yaml"  # it was absolute, and would name this machine
    practised = play(f"kuhn --blueprint {KUHN} --practice --seed 1", [enter, "", "q"], b"check")
    assert practised["decisions"][0]["grade"]
    for name, saved in (("walkthrough", played), ("practice", practised)):
        Path(f"{name}.json").write_text(json.dumps(saved, separators=(",", ":")) + "\n")


def write_runs():
    runs = {}
    for line in SAME + ALIKE:
        plugins, stdin = plugins_for(line), '{"infoset": "K"}' if " - " in line else None
        with in_a_copy(), probes.installed(*plugins):
            outcome = probes.outcome(line, stdin)
        print(outcome["exit"], line)
        if line in ALIKE:
            outcome["json"] = fields_of(outcome["json"])
        runs[line] = {"plugins": plugins, "stdin": stdin, "outcome": pin_on(line, outcome)}
    write("runs.json.gz", runs)


def documented(names, checkout):
    """A module may export more than the API reference promises."""
    reference = (checkout / "docs" / "api.md").read_text()
    return {name: facts for name, facts in names.items() if f"### `{name}`" in reference}


def main(name, checkout):
    checkout, folder = Path(checkout).resolve(), Path(__file__).resolve().parent / name
    folder.mkdir()
    os.chdir(folder)
    write_games(checkout)
    write_log(write_blueprints())
    write_walkthroughs()
    write_runs()
    situation = probes.read("situation.json")
    with in_a_copy():
        (same, alike), answers = probes.library(situation), probes.http(situation)
    write("library.json.gz", [pin_on(OUTPOST, same), shape(alike)])
    for answer in map(answers["answers"].get, ("plugins", "explanation", "game")):
        answer["body"] = shape(answer["body"])
    write("http.json.gz", pin_on(OUTPOST, answers))
    write("mcp.json.gz", shape(probes.mcp(situation)))
    write("commands.json", probes.commands())
    write("python.json", documented(probes.python_names(), checkout))


if __name__ == "__main__":
    main(*sys.argv[1:])
