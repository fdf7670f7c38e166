"""Practice: what one choice cost against the best, judged by what the user could see."""

import math
from collections.abc import Sequence

from advisor.arrays import Estimate
from advisor.display.text import PLAIN, Notation, counted, listed
from advisor.explanation import Forecast
from advisor.explanation.breakdown import value_of
from advisor.games.scale import PayoffScale
from advisor.walkthrough.moments import Grade, Manner, PlayedDecision, Run, decisions_to
from advisor.walkthrough.run import Walkthrough
from advisor.walkthrough.skill import advantage_over

# An equilibrium is indifferent among the actions that it mixes. Where the forecast is exact, a gap
# between actions that the blueprint plays this often is therefore the solver's own noise.
MIXED_FROM = 0.05


def answered(run: Run) -> list[PlayedDecision]:
    """The decisions of the present branch that the user made, and did not skip."""
    return [made for made in decisions_to(run.now.end()) if made.choice.manner != Manner.SKIPPED]


def grade_of(run: Run, decision: PlayedDecision) -> Grade:
    """Grade a choice. The first call takes a forecast, and any thread may make it."""
    with run.working:
        if decision.after.grade is None:
            decision.after.grade = _grade(run, decision)
        return decision.after.grade


def _grade(run: Run, decision: PlayedDecision) -> Grade:
    action, advice = decision.choice.action, decision.choice.advice
    ahead = run.forecast(decision.before, advice.top_action)
    scale = run.game.scale
    best, cost = _against_best(decision, ahead, scale)
    margin = run.game.forecaster.margin if run.game.forecaster else scale.noise
    price, right = f"{_price(cost, scale)} against {best}", True
    solved = ahead is None or ahead.exact
    if action != advice.top_action and (rules := advice.ruled_out.get(action)):
        right, verdict = False, f"breaks binding {listed(rules)}, and {price}"
    elif action == best:
        verdict = "is the best choice, and costs nothing"
    elif cost and cost.mean <= max(cost.ci95, margin):
        verdict = f"{price}, which is within noise"
    elif action == advice.top_action:
        verdict = f"is the advice, though it {price}"
    elif solved and (advice.blueprint or advice.policy)[action] >= MIXED_FROM:
        verdict = f"{price}, and is part of the solved mix"
    else:
        right, verdict = False, price
        # A forecast knows neither the round nor the opponent, and a run knows both.
        if isinstance(run, Walkthrough):
            here = advantage_over(run, decision, best).times(-1)
            if here.mean <= max(here.ci95, margin):
                right, cost = True, here
                verdict += f" as a rule, but at this point of this game it {_price(here, scale)}"
    return Grade(
        best=best,
        cost=cost.mean if cost else None,
        ci95=cost.ci95 if cost else 0.0,
        mistake=None if right else run.narrator.mistake(decision.view, action, best),
        verdict=f"{'Right' if right else 'Mistake'}: {action} {verdict}.",
    )


def _against_best(
    decision: PlayedDecision, ahead: Forecast | None, scale: PayoffScale
) -> tuple[str, Estimate | None]:
    """The best allowed action and the choice's cost; with no forecast, by the solver's values."""
    action, advice = decision.choice.action, decision.choice.advice
    payoffs = {
        name: ahead.actions[name].gap.mean if ahead else value_of(advice, name)
        for name in advice.policy
    }
    known = {name: payoff for name, payoff in payoffs.items() if payoff is not None}
    allowed = [name for name in known if name not in advice.ruled_out]
    best = max(
        allowed,
        key=lambda name: (scale.grains(known[name]), name == action),
        default=advice.top_action,
    )
    if best not in known or action not in known:
        return best, None
    # Each gap is paired with the top action, whose own has no error.
    errors = [ahead.actions[name].gap.ci95 for name in (best, action)] if ahead else []
    return best, Estimate(known[best] - known[action], math.hypot(*errors) * (best != action))


def _amount(cost: Estimate, notation: Notation) -> str:
    return notation.fixed(abs(cost.mean)) + notation.margin(cost.ci95)


def _price(cost: Estimate | None, scale: PayoffScale) -> str:
    if cost is None:
        return "has no estimate"
    return f"{'costs' if cost.mean >= -scale.noise else 'gains'} {_amount(cost, scale.notation)}"


def tally(grades: Sequence[Grade], notation: Notation = PLAIN) -> str:
    """Sum some grades up in a sentence."""
    wrong = [grade for grade in grades if grade.mistake]
    words = f"{len(grades) - len(wrong)} of {len(grades)} right"
    if not wrong:
        return f"{words}."
    cost = Estimate(sum(grade.loss for grade in wrong), math.hypot(*(one.ci95 for one in wrong)))
    return f"{words}; {counted(len(wrong), 'mistake')} cost {_amount(cost, notation)}."
