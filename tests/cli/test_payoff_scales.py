"""Every command says the same of a game, whatever the unit and the origin of its payoffs."""

import re
from contextlib import chdir
from itertools import permutations
from pathlib import Path

import pytest
from typer.testing import CliRunner

from advisor import Advisor
from advisor.cli import app
from advisor.display.text import Notation
from advisor.walkthrough.report import report
from advisor.walkthrough.run import Walkthrough

FIGURE = re.compile(r"([+-]?\d+\.\d+(?:e[+-]?\d+)?)(?![%\d])")
DOCTRINE = """
rules:
  - {id: timid, when: {infoset: [K check bet, K bet]}, then: {fold: 1}, because: Take no risk.}
  - {id: bold, when: {infoset: [Q, Q check]}, then: {bet: 1}, because: Press on.}
"""


def kuhn(unit, shift=0, total=0):
    """Kuhn poker, in which the first player gets `unit` times the chips, plus `shift`."""
    sets, lines = {}, ['EFG 2 R "" { "A" "B" }']
    deals = list(permutations("JQK", 2))
    lines.append('c "" 1 "" { ' + " ".join(f'"{a}{b}" 1/6' for a, b in deals) + " } 0")

    def walk(cards, moves):
        if moves[-1:] in (["fold"], ["call"]) or moves == ["check", "check"]:
            higher = 1 if "JQK".index(cards[0]) > "JQK".index(cards[1]) else -1
            chips = {"fold": (-1) ** len(moves), "call": 2 * higher, "check": higher}[moves[-1]]
            payoff = chips * unit + shift
            lines.append(f't "" {len(lines)} "" {{ {payoff!r} {total - payoff!r} }}')
            return
        seat, actions = len(moves) % 2, ("fold", "call") if "bet" in moves else ("check", "bet")
        label = " ".join([cards[seat], *moves])
        number = sets.setdefault(label, len(sets) + 1)
        lines.append(f'p "" {seat + 1} {number} "{label}" {{ "{actions[0]}" "{actions[1]}" }} 0')
        for action in actions:
            walk(cards, [*moves, action])

    for cards in deals:
        walk(cards, [])
    return "\n".join(lines)


def printed(*arguments, given=None):
    result = CliRunner().invoke(app, arguments, input=given, env={"COLUMNS": "200"})
    assert result.exit_code == 0, (result.output, result.exception)
    return result.stdout


def transcripts(folder, **scale):
    """What each command prints for each seat, and the report of a game that was played badly."""
    found, game = {}, ("poker.efg", "--doctrine", "doctrine.yaml")
    with chdir(folder):
        Path("poker.efg").write_text(kuhn(**scale))
        Path("doctrine.yaml").write_text(DOCTRINE)
        printed("train", "poker.efg", "--out", "poker.blueprint.json.gz")
        agents = "random,doctrine,blueprint,advisor,advisor-top"
        found["evaluate", 0] = printed("evaluate", *game, "--agents", agents)
        for seat, label in enumerate(("K check bet", "K bet")):
            questions = ("--forecast", "--why-not", "fold")
            found["advise", seat] = printed(
                "advise", "-", "--scenario", *game, *questions, given=f"infoset: {label}"
            )
            for command in ("audit", "playbook", "tune"):
                found[command, seat] = printed(command, *game, f"--player={seat}", "--effort=.05")
            run = Walkthrough(Advisor.load("poker.efg"), 1, player=seat, practice=True)
            while advice := run.advice:
                run.choose(min(advice.policy, key=advice.policy.get))
            found["report", seat] = re.sub("<style.*</style>|<[^>]*>", " ", report(run), flags=re.S)
    return found


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return transcripts(tmp_path_factory.mktemp("usual"), unit=1)


def words(text):
    """Without figures, and without the bars and rules whose length depends on theirs."""
    return re.findall(r"[A-Za-z_]{2,}|[\d.]+%", text.replace("Total for both", ""))


def figures(text):
    """Those that are written to so many places. Disagreements and terms are written otherwise."""
    return FIGURE.findall(re.sub(r"Each gives up.*|Term +Count.*", "", text))


@pytest.mark.parametrize("power", [-9, 9])
def test_another_unit_changes_only_the_exponents(usual, tmp_path, power):
    for name, text in transcripts(tmp_path, unit=10.0**power).items():
        assert words(text) == words(usual[name]), name
        assert f"e{power}" in text, name
        scaled = [figure.removesuffix(f"e{power}") for figure in figures(text)]
        assert scaled == figures(usual[name]), name


def test_a_shift_moves_each_players_own_payoffs_and_no_difference(usual, tmp_path):
    shift = 10**9
    for name, text in transcripts(tmp_path, unit=1, shift=shift, total=2 * shift).items():
        assert words(text) == words(usual[name]), name
        moves = {
            round(float(new) - float(old), 2)
            for new, old in zip(figures(text), figures(usual[name]), strict=True)
        }
        assert moves == {0, shift}, name


@pytest.mark.parametrize(
    ("power", "points", "signed", "brief"),
    [
        (0, 100, "+100.00", "100"),
        (0, -0.004, "0.00", "0"),
        (-2, 0.0125, "+0.0125", "0.0125"),
        (-10, -2.5e-10, "-2.50e-10", "-2.5e-10"),
        (-9, 1e-15, "0.00", "0"),
        (10, 1e11, "+10.00e10", "10e10"),
    ],
)
def test_a_payoff_is_written_in_the_games_unit(power, points, signed, brief):
    assert (Notation(power).signed(points), Notation(power).brief(points)) == (signed, brief)
