"""The advice in one sentence: what, and why."""

from advisor.advising import Advisor, decision_of
from advisor.bank.advice import Advice, top_actions
from advisor.engagement import WITHHOLD
from advisor.explanation.breakdown import favourites, fell_back
from advisor.explanation.prospects import prospect
from advisor.explanation.wording import listed, percent
from advisor.files import printable


def summarise(advisor: Advisor, situation: object, *, advice: Advice | None = None) -> str:
    """`advice` is what was already given for this situation; by default the advisor is asked."""
    view = decision_of(advisor, situation)
    advice = advice or advisor.advise_view(view)
    opening = f"{headline(advice)} ({percent(advice.policy[advice.top_action])})"
    if compulsion := _compulsion(advice):
        return printable(f"{opening}, because {compulsion}")
    effect = prospect(advisor.game, view, advice.top_action)
    return printable(f"{opening}, because {_support(advice)}{f'; it {effect}' if effect else ''}.")


def headline(advice: Advice) -> str:
    """The words that the sentence opens with."""
    if advice.track is None:
        return f"Play {advice.top_action}"
    verb = "Withhold" if advice.top_action == WITHHOLD else f"Use {advice.top_action}"
    return f"{verb} on {advice.track}"


def _compulsion(advice: Advice) -> str | None:
    """The reason, where there was no real choice."""
    if len(advice.policy) == 1:
        return "nothing else is possible."
    if (
        len(advice.ruled_out) == len(advice.policy) - 1
        and advice.top_action not in advice.ruled_out
    ):
        rules = sorted({rule for rules in advice.ruled_out.values() for rule in rules})
        said = next((trace.rationale for trace in advice.traces if trace.id in rules), None)
        verdict = f"{listed(rules)} {'rules' if len(rules) == 1 else 'rule'} out the rest"
        return f"{verdict}: “{said}”" if said else f"{verdict}."
    if not fell_back(advice):
        return None
    if advice.blueprint is None and advice.doctrine is None:
        return "neither the blueprint nor any rule has a view here, and this is the fallback."
    return "binding rules leave nothing to mix, and this is the fallback."


def _support(advice: Advice) -> str:
    top = advice.top_action
    rules = [
        trace.id
        for trace in sorted(advice.traces, key=lambda trace: -trace.contribution[top])
        if trace.contribution[top] > 0 and top in top_actions(trace.contribution)
    ]
    backers, ending = listed(rules, 2), "s" * (len(rules) == 1)
    if advice.lam > 0 and advice.blueprint and top in favourites(advice.blueprint):
        if rules and advice.disagree:
            return f"the blueprint favours it, with some support from {backers}"
        if rules:
            return f"the blueprint favours it, and {backers} agree{ending}"
        if advice.doctrine is None:
            return "the blueprint favours it and no rule speaks"
        return f"the blueprint {'outweighs the rules' if advice.disagree else 'favours it'}"
    if rules:
        return f"{backers} call{ending} for it"
    if advice.doctrine is None:
        return "it is among the blueprint's likeliest and no rule speaks"
    if advice.ruled_out:
        return "it leads among the actions that binding rules allow"
    return "it has the most support once all voices are added up"
