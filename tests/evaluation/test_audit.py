"""`advisor audit`."""

import json
import re
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pytest

from advisor import Advisor
from advisor.bank.tabulation import DoctrineTable
from advisor.evaluation.agents import advised_agent, exact_score, exact_worst_case
from advisor.evaluation.audit import audit
from advisor.evaluation.audit_report import audit_page
from advisor.evaluation.disagreements import costliest, decisions_faced
from advisor.evaluation.preparation import Blueprints, Effort, Meter
from advisor.training.trials import blueprint_agent, versus, watched
from tests.plugins.test_commands import advisor as run
from tests.walkthrough.support import short


@dataclass(frozen=True)
class Rule:
    id: str
    speaks: object
    likes: object
    games = ("*",)

    def weight(self, ctx):
        return 6.0 * self.speaks(ctx)

    def distribution(self, ctx):
        return ctx.spread(self.likes)

    def explain(self, ctx):
        return "Because."


SILENT = Rule("silent", lambda ctx: False, lambda action: 1)
RECKLESS = Rule("reckless", lambda ctx: ctx.observation.track.p_friend > 0.25, lambda a: a.kinetic)
TIMID = Rule("timid", lambda ctx: "fold" in ctx.legal_actions, lambda action: action == "fold")


def audited(game, *rules, effort=0.1, seed=0, player=0, **options):
    blueprints = Blueprints(Advisor.load(game, subroutines=rules, **options), player=player)
    return audit(blueprints, Effort.times(effort), seed=seed), blueprints


def by_id(found):
    return {own.id: own for own in found.subroutines}


@pytest.fixture(scope="module")
def exact():
    return audited("drill", SILENT, RECKLESS, unbind=["identity_gate"])


@pytest.fixture(scope="module")
def estimated():
    only = ["identity_gate", "roe_escalation"]
    return audited(
        short(rounds=3, max_tracks=2),
        SILENT,
        RECKLESS,
        effort=0.04,
        only=only,
        unbind=["identity_gate"],
    )


@pytest.mark.parametrize("method", ["exact", "estimated"])
def test_a_bad_rule_costs_most_and_a_silent_one_nothing(method, request):
    found, _ = request.getfixturevalue(method)
    assert found.exact == (method == "exact")
    first, second, *_ = found.subroutines
    assert first.id == found.disagreements[0].subroutine == "reckless"
    assert first.cost.mean - first.cost.ci95 > max(0, second.cost.mean + second.cost.ci95)
    assert (first.cost.ci95 == 0) == found.exact
    harm = first.term_changes["friend_harmed"]
    assert harm.mean > harm.ci95
    silent = by_id(found)["silent"]
    assert (silent.cost, silent.speaks, silent.changes_top_action) == ((0, 0), 0, 0)
    assert set(silent.term_changes.values()) == {(0, 0)}


def crowded(ctx):
    seen = ctx.observation
    return any(other.range != seen.track.range for other in seen.tracks)


@pytest.mark.parametrize(
    "speaks", [crowded, lambda ctx: 0.06 < ctx.observation.track.p_friend % 0.1 < 0.09]
)
def test_a_rule_that_varies_within_a_key_is_priced_on_real_situations(speaks):
    rule, game = (
        Rule("hold", speaks, lambda action: action == "withhold"),
        short(rounds=6, max_tracks=3),
    )
    found, blueprints = audited(game, rule, effort=0.12, only=["identity_gate"], bind=["hold"])
    price, advisor = by_id(found)["hold"], blueprints.advisor
    assert any("hold varies" in warning for warning in found.warnings)

    # The same figure by the advice itself, one decision at a time.
    heard = []
    agent = advised_agent(blueprints.doctrine(), blueprints.advising)

    def note(state, turn):
        views, which = advisor.game.fields.actual(state, turn)
        for index, policy in zip(which, agent.policy(state, turn), strict=True):
            view = views[index]
            advice = advisor.bank.advise(view, blueprints.advising.row(advisor.game, view))
            assert policy[list(view.columns)] == pytest.approx(
                list(advice.policy.values()), abs=1e-4
            )
            heard.append(any(trace.id == "hold" for trace in advice.traces))

    versus(watched(agent, note), blueprint_agent(advisor.game, 1, blueprints.advising), 150, 9)
    assert 0.05 < price.speaks == pytest.approx(np.mean(heard), abs=0.06)
    assert price.cost.mean > 0


def test_no_figure_is_called_exact_where_a_rule_looks_beyond_the_key():
    rule = Rule("picky", lambda ctx: ctx.observation.track.p_friend > 0.33, lambda action: 1)
    found, _ = audited("drill", rule, effort=0.05)
    assert not found.exact
    assert by_id(found)["picky"].speaks > 0


def test_the_constraint_is_priced_beside_the_subroutines(exact):
    [limit] = exact[0].constraints
    assert (limit.id, limit.binding) == ("roe_limit", True)
    assert limit.speaks > 0
    assert limit.term_changes["roe_breached"].mean < 0


def test_a_cost_is_what_disabling_the_rule_wins(exact):
    found, blueprints = exact
    advisor = blueprints.advisor
    bank = advisor.bank.with_options(advisor.bank.options.changed(disable=["reckless"]))
    agent = advised_agent(DoctrineTable(advisor.game, bank, 0), advisor.blueprint)
    without = exact_worst_case(advisor.game.sequence_form(), agent).payoff[0]
    assert by_id(found)["reckless"].cost.mean == pytest.approx(without - found.worst_case.mean)


def test_a_rule_changes_the_top_action_only_where_it_speaks():
    found, _ = audited("kuhn", TIMID, lam=0.3)
    (timid,) = found.subroutines
    assert 0 < timid.changes_top_action < timid.speaks < 0.5
    assert [own.lambda_ for own in found.lambda_sweep] == [0, 0.2, 0.3, 0.4, 0.6, 0.8, 1]
    assert found.lambda_sweep[2].worst_case == found.worst_case
    assert found.lambda_sweep[-1].worst_case.mean == pytest.approx(-1 / 18, abs=0.005)


@pytest.mark.parametrize("player", [0, 1])
def test_disagreements_add_up_to_the_loss_against_the_trained_opponent(player):
    found, blueprints = audited("kuhn", TIMID, player=player)
    game, blueprint = blueprints.advisor.game, blueprints.advising
    doctrine = DoctrineTable(game, blueprints.advisor.bank, player)
    opponent = blueprint_agent(game, 1 - player, blueprint)
    alone, mixed = (
        exact_score(game.sequence_form(), agent, opponent).payoff[0]
        for agent in (blueprint_agent(game, player, blueprint), advised_agent(doctrine, blueprint))
    )
    (only,) = found.disagreements
    assert (only.subroutine, only.from_action, only.to_action) == ("timid", "call", "fold")
    assert only.situation.startswith("K")
    assert only.rationale == "Because."
    assert only.cost == pytest.approx(only.frequency * only.gap)
    assert only.cost == pytest.approx(alone - mixed, abs=1e-6)


def test_a_failing_rule_is_named_and_a_disabled_one_listed():
    broken = Rule("broken", lambda ctx: 1 / 0, lambda action: 1)
    found, _ = audited("kuhn", broken, TIMID, disable=["timid"])
    assert found.disabled == ["timid"]
    assert [(own.id, own.cost) for own in found.subroutines] == [("broken", (0, 0))]
    assert any("broken" in warning and "ZeroDivisionError" in warning for warning in found.warnings)
    assert found.aware_training.share is None


def test_progress_only_grows():
    shares = []
    blueprints = Blueprints(Advisor.load(short(rounds=3, max_tracks=2), only=["identity_gate"]))
    audit(blueprints, Effort.times(0.001), meter=Meter(lambda share, note: shares.append(share)))
    assert [round(own, 9) for own in shares] == sorted(round(own, 9) for own in shares)
    assert 0 < shares[0] < 0.9 < shares[-1] <= 1


def test_the_report_stands_alone_and_keeps_text_as_text(estimated):
    found, attack = estimated[0], '"><script>alert(1)</script>'
    rules = [found.subroutines[0]._replace(id=attack), *found.subroutines[1:]]
    said = [found.disagreements[0]._replace(summary=attack)]
    page = audit_page(
        found._replace(game=attack, warnings=[attack], subroutines=rules, disagreements=said),
        estimated[1].advisor.game,
    )
    assert not re.search(r"<script|<link|<img|src=|href=|url\(|@import", page)
    assert page.count("&lt;script&gt;") >= 5
    charts = [ElementTree.fromstring(own) for own in re.findall(r"<svg.*?</svg>", page)]
    assert len(charts) == 4
    widths = [float(bar.get("width")) for bar in charts[0].iter("rect")]
    assert len(widths) == len(rules) + len(found.constraints)
    assert max(widths) == widths[0]


def test_the_command_on_drill(tmp_path):
    result = run(f"audit drill --json --html {tmp_path / 'audit.html'}")
    found = json.loads(result.stdout)
    assert len(found["subroutines"]) == 8
    assert (found["exact"], found["doctrine_aware"], found["lambda"]) == (True, True, 0.6)
    assert found["aware_training"]["aware"] == found["worst_case"]
    assert found["subroutines"][0]["cost"].keys() == {"mean", "ci95"}
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert all(own["id"] in page for own in found["subroutines"])
    assert "is not retrained" in page
    assert "Auditing drill" in result.stderr


def test_a_game_without_rules_says_so(tmp_path):
    text = run(f"audit kuhn --effort 0.1 --html {tmp_path / 'audit.html'}").stdout
    assert "No subroutine is in force" in text
    assert "<svg" in (tmp_path / "audit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("drill --player 1", "does not advise player 1"),
        ("drill --effort nan", "effort: found nan"),
        ("drill --html {folder}/no/audit.html", "audit.html"),
        ("drill --blueprint {folder}/none.json", "none.json"),
        ("dril", "did you mean 'drill'"),
    ],
)
def test_a_mistake_is_refused_before_any_work(arguments, cause, tmp_path):
    said = run(f"audit {arguments.format(folder=tmp_path)}", 2).stderr
    assert cause in said
    assert "Auditing" not in said


def test_rounding_in_a_priced_blueprint_is_no_disagreement():
    advisor = Advisor.load("tripwire")
    game, doctrine = advisor.game, DoctrineTable(advisor.game, advisor.bank, 0)
    agent, red = (
        advised_agent(doctrine, advisor.blueprint),
        blueprint_agent(game, 1, advisor.blueprint),
    )
    faced = decisions_faced(doctrine, advisor.blueprint, agent, red, 200, 0)
    silent = faced.take(np.flatnonzero(~doctrine.speaks(faced.cases).any(axis=1)))
    # As float32 leaves them, so that scaling to 1 raises every action and lowers none.
    short_of_one = silent._replace(
        strategy=silent.strategy * (1 - 3e-7), frequency=silent.frequency * 1e9
    )
    assert len(silent.keys) > 100
    assert costliest(doctrine, short_of_one) == []
    assert len(costliest(doctrine, faced)) == 5
