"""Why not another action: what stands between it and the top one."""

from collections.abc import Iterator

from pydantic import BaseModel, ConfigDict, Field

from advisor.advising import Advisor, decision_of
from advisor.bank.advice import TIE, Advice, top_actions
from advisor.engagement import Action, Fuel, Observation
from advisor.engagement.game import EngagementGame
from advisor.errors import InputError
from advisor.explanation.breakdown import THIN_EVIDENCE, evidence, value_gap
from advisor.explanation.prospects import prospect, shot_of
from advisor.explanation.wording import listed, percent
from advisor.files import printable, suggest
from advisor.games.protocol import View


class WhyNot(BaseModel):
    model_config = ConfigDict(frozen=True)

    action: str
    top_action: str
    legal: bool
    probability: float
    ruled_out_by: list[str]
    value_gap: float | None = Field(description="Its estimated payoff less the top action's.")
    verdict: str = Field(description="The answer in one sentence.")
    reasons: list[str]


def why_not(
    advisor: Advisor, situation: object, action: str, *, advice: Advice | None = None
) -> WhyNot:
    """`advice` is what was already given, if any. Raises InputError for an unknown action."""
    view = decision_of(advisor, situation)
    advice = advice or advisor.advise_view(view)
    action = _spelt_right(advisor, view, action)
    legal = action in advice.policy
    reasons = (
        [*_voices(advice, action), *_consequences(advisor, view, advice, action)] if legal else []
    )
    return WhyNot(
        action=action,
        top_action=advice.top_action,
        legal=legal,
        probability=advice.policy.get(action, 0.0),
        ruled_out_by=advice.ruled_out.get(action, []),
        value_gap=value_gap(advice, action),
        verdict=printable(_verdict(advice, action)),
        reasons=[printable(reason) for reason in reasons],
    )


def _spelt_right(advisor: Advisor, view: View, typed: str) -> str:
    game = advisor.game
    known: tuple[str, ...] = game.actions if isinstance(game, EngagementGame) else view.actions
    alike = [own for own in known if _folded(own) == _folded(typed)]
    if typed in known or len(alike) == 1:
        return str(typed if typed in known else alike[0])
    raise InputError(
        f"action: found '{printable(typed, 80)}'{suggest(typed, known)}; "
        f"allowed are {printable(', '.join(view.actions), 600)}"
    )


def _folded(action: str) -> str:
    return "".join(action.split()).casefold()


def _verdict(advice: Advice, action: str) -> str:
    top = advice.top_action
    if action not in advice.policy:
        return f"{action} is not possible: {Action(action).effector} is {Fuel.EMPTY}."
    own, best = percent(advice.policy[action]), percent(advice.policy[top])
    if action == top:
        return f"{action} is the advice, at {best}."
    if rules := advice.ruled_out.get(action):
        return f"{action} is ruled out by binding {' and '.join(rules)}."
    if action in top_actions(advice.policy):
        return f"{action} ties with {top} at {best}, and only comes later in the list."
    if advice.policy[action] == 0:
        return f"{action} has no support, against {best} for {top}."
    return f"{action} gets {own}, against {best} for {top}."


def _voices(advice: Advice, action: str) -> Iterator[str]:
    """What each source makes of it, the binding ones first."""
    top, binding = advice.top_action, advice.ruled_out.get(action, [])
    for trace in advice.traces:
        if trace.id in binding:
            yield f"{trace.id} forbids it: “{trace.rationale}”"
    if advice.blueprint is None:
        yield "The blueprint has no trained row here."
    else:
        versus = "" if action == top else f", and {top} {percent(advice.blueprint[top])}"
        yield f"The blueprint plays it {percent(advice.blueprint[action])} of the time{versus}."
    indifferent = []
    for trace in advice.traces:
        own, best = trace.contribution[action], trace.contribution[top]
        if trace.id in binding or not any(trace.contribution.values()):
            continue
        if action == top:
            yield f"{trace.id} {'backs it' if own else 'gives it nothing'}: “{trace.rationale}”"
        elif abs(own - best) < TIE:
            indifferent.append(trace.id)
        else:
            stance = "backs it" if own > best else f"prefers {top}"
            yield f"{trace.id} {stance}: “{trace.rationale}”"
    if indifferent:
        yield f"The two get equal support from {listed(indifferent, 5)}."


def _consequences(advisor: Advisor, view: View, advice: Advice, action: str) -> Iterator[str]:
    top = advice.top_action
    if isinstance(view.observation, Observation):
        yield f"It {prospect(advisor.game, view, action)}."
        if (shot := shot_of(advisor.game, view, action)) and shot.harms > 0.005:
            yield f"Its chance of harming a friend is {percent(shot.harms)}."
        if action != top:
            yield f"By contrast, {top} {prospect(advisor.game, view, top)}."
    if action == top or advice.blueprint is None:
        return
    if (gap := value_gap(advice, action)) is None:
        yield "Training has no payoff estimate to compare it by."
        return
    comparison = f"{abs(gap):.2f} {'more' if gap > 0 else 'less'} than"
    caution = " Estimates on so little are rough." if advice.visits < THIN_EVIDENCE else ""
    yield (
        f"By the end of the game it is estimated to pay "
        f"{comparison if round(gap, 2) else 'the same as'} {top}, from {evidence(advice)}.{caution}"
    )
