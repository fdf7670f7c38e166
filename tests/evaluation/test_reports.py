"""Reports speak of any game in its own words."""

import re
from types import SimpleNamespace

import pytest

from advisor import Advisor
from advisor.evaluation.audit import audit
from advisor.evaluation.audit_report import audit_page
from advisor.evaluation.comparison import compare
from advisor.evaluation.comparison_report import comparison_sections
from advisor.evaluation.preparation import Blueprints, Effort

EFFORT = Effort.times(0.01)
WARGAME = re.compile(r"Blue|Red|friend|ROE")


@pytest.fixture
def blueprints():
    return Blueprints(Advisor.load("kuhn"))


def test_a_game_that_names_a_harm_gets_its_tables(blueprints, monkeypatch):
    game = blueprints.advisor.game
    outcomes = SimpleNamespace(sides=("Host", "Guest"), harms={"payoff": "chips moved"})
    monkeypatch.setattr(game, "outcomes", outcomes)
    found = compare(blueprints, EFFORT, agents=["random", "advisor"])
    random, advisor = (agent.against["trained"].terms["payoff"] for agent in found.agents.values())
    lead = found.agents["random"].advisor_lead.friends_harmed
    assert lead.mean == pytest.approx(advisor.mean - random.mean)

    sections = comparison_sections(found._replace(exact=False), game)
    assert sections[0].notes[0].startswith("Host's payoff a game against the most harmful Guest")
    assert (sections[2].title, sections[2].heads[1]) == ("Chips and coverage", "chips moved")
    page = audit_page(audit(blueprints, EFFORT), game)
    assert "Chips moved in 100 games, by λ" in page
    assert not WARGAME.search(f"{sections}{page}")


def test_a_game_without_outcomes_gets_plain_words(blueprints):
    found = compare(blueprints, EFFORT, agents=["random", "advisor"])
    assert found.agents["random"].advisor_lead.friends_harmed is None
    worst, _ = comparison_sections(found._replace(exact=False), blueprints.advisor.game)
    assert worst.notes[0].startswith(
        "The first player's payoff a game against the most harmful opponent found"
    )
