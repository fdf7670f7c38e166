"""The advice in sentences: what to play and why, and why not another action."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from advisor.advising import Advisor, decision_of
from advisor.bank.advice import TIE, Advice, top_actions
from advisor.display.text import capitalised, listed, percent, printable, suggest
from advisor.errors import InputError
from advisor.explanation.breakdown import THIN_EVIDENCE, evidence, favourites, value_gap
from advisor.explanation.forecasts import Figure, Forecast, expected, forecast_view, standing
from advisor.games.capabilities import Forecaster
from advisor.games.protocol import View
from advisor.games.scale import PayoffScale

DELIBERATE = 0.15  # the least share of the blueprint that counts as part of a mix


def summarise(
    advisor: Advisor,
    situation: object,
    *,
    advice: Advice | None = None,
    forecast: Forecast | None = None,
) -> str:
    """Say on one line what to play, and how that compares with the best different choice.

    Args:
        advisor: The advisor whose advice it is.
        situation: As for `Advisor.advise`.
        advice: What was already advised in this situation. By default the advisor is asked.
        forecast: What was already forecast for that advice. By default one is made.
    """
    view = decision_of(advisor, situation)
    advice = advice or advisor.advise_view(view)
    opening = f"{headline(view, advice)} ({percent(advice.policy[advice.top_action])})"
    forced, top = _forced_reason(advice), advice.top_action
    trade = _trade_off(advisor, view, advice, forecast) if len(advice.policy) > 1 else None
    if forced:
        sentences = [f"{opening}, because {forced}", trade.caution(top) if trade else ""]
    elif trade:
        other = trade.best_different()
        sentences = [
            f"{opening}: {trade.outlook(top)}.",
            *trade.against(other),
            trade.mixing(other),
        ]
    else:
        other = max((one for one in _allowed(advice) if one != top), key=advice.policy.__getitem__)
        sentences = [f"{opening}.", *_by_training(advisor, view, advice, other)]
    return printable(" ".join(filter(None, sentences)))


def headline(view: View, advice: Advice) -> str:
    """The words that the sentence opens with."""
    top = advice.top_action
    if advice.track is None:
        return f"Play {top}"
    verb = top.capitalize() if top == view.safe_action else f"Use {top}"
    return f"{verb} on {advice.track}"


def _forced_reason(advice: Advice) -> str | None:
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
    if advice.fallback is None:
        return None
    if advice.fallback == "no_advice":
        return "neither the blueprint nor any rule has a view here, and this is the fallback."
    return "binding rules leave nothing to mix, and this is the fallback."


def _allowed(advice: Advice) -> list[str]:
    return [action for action in advice.policy if action not in advice.ruled_out]


class _TradeOff(NamedTuple):
    """The sentences that a forecast gives, for the summary and for "why not" alike."""

    words: Forecaster
    scale: PayoffScale
    view: View
    advice: Advice
    forecast: Forecast

    def outlook(self, action: str) -> str:
        return self.words.outlook(self.view, expected(self.forecast, action))

    def caution(self, action: str) -> str:
        return self.words.caution(self.view, expected(self.forecast, action))

    def best_different(self) -> str:
        """The same choice by other means counts only if it is clearly better."""
        top, choice = self.advice.top_action, self.words.choice
        others = [action for action in _allowed(self.advice) if action != top]

        def rank(action: str) -> tuple[bool, int]:
            gap = self._gap(action)
            counts = choice(action) != choice(top) or standing(self.words, gap) > 0
            return counts, self.scale.grains(gap.mean)

        return max(others, key=rank)

    def against(self, other: str) -> list[str]:
        """What changes if `other` is played instead, and what that comes to."""
        top, gap = expected(self.forecast, self.advice.top_action), self._gap(other)
        contrast = self.words.contrast(self.view, top, expected(self.forecast, other))
        verdicts = {
            -1: f"On balance that is {self._amount(-gap.mean)} points worse.",
            0: "The choice is close.",
            1: self._preference(other),
        }
        return [
            f"{capitalised(self.words.name(other))} {contrast}.",
            verdicts[standing(self.words, gap)],
        ]

    def mixing(self, other: str) -> str:
        advice, choice = self.advice, self.words.choice
        shares = defaultdict[str, float](float)
        for action in _allowed(advice):
            shares[choice(action)] += (advice.blueprint or {}).get(action, 0)
        mixed = {name for name, share in shares.items() if share >= DELIBERATE and advice.lam}
        if len(mixed) < 2 or choice(advice.top_action) not in mixed:
            return ""
        mixed.remove(choice(advice.top_action))
        partner = max(
            (action for action in _allowed(advice) if choice(action) in mixed),
            key=lambda action: (choice(action) == choice(other), advice.policy[action]),
        )
        what = "the two" if choice(partner) == choice(other) else f"in {partner}"
        return f"Mixing {what} is deliberate: it keeps the opponent guessing."

    def _gap(self, action: str) -> Figure:
        return self.forecast.actions[action].gap

    def _amount(self, points: float) -> str:
        """To the first place at which a difference matters."""
        notation = self.scale.notation
        places = math.ceil(notation.power - math.log10(self.words.margin or 0.01))
        return notation.fixed(points, max(0, places))

    def _preference(self, action: str) -> str:
        advice, top = self.advice, self.advice.top_action
        lead = self._amount(self._gap(action).mean)
        opening = f"The forecast prefers {self.words.name(action)}, by {lead} points"
        if action in advice.ruled_out:
            return f"{opening}, but it is ruled out."
        if advice.lam and advice.blueprint and top in favourites(advice.blueprint):
            return f"{opening}."
        pulls = {
            trace.id: trace.contribution[top] - trace.contribution[action]
            for trace in advice.traces
        }
        rule = max(pulls, key=pulls.__getitem__, default=None)
        return (
            f"{opening}; the advice follows {rule}."
            if rule and pulls[rule] > TIE
            else f"{opening}."
        )


def _trade_off(
    advisor: Advisor, view: View, advice: Advice, forecast: Forecast | None
) -> _TradeOff | None:
    if (words := advisor.game.forecaster) is None:
        return None
    if forecast is None or forecast.top_action != advice.top_action:
        if "slow" in advice.warning_kinds:  # a forecast would ask that subroutine hundreds of times
            return None
        forecast = forecast_view(advisor, view, advice.top_action)
    return _TradeOff(words, advisor.game.scale, view, advice, forecast)


class WhyNot(BaseModel):
    """Why an action is not the advice."""

    model_config = ConfigDict(frozen=True)

    action: str = Field(description="The action that was asked about, as the game spells it.")
    top_action: str = Field(description="The action that is advised.")
    legal: bool = Field(description="Whether the action is possible in this situation.")
    probability: float = Field(description="Its share of the policy.")
    ruled_out_by: list[str] = Field(description="The binding subroutines that removed it.")
    value_gap: float | None = Field(description="Its estimated payoff less the top action's.")
    verdict: str = Field(description="The answer in one sentence.")
    reasons: list[str] = Field(description="What each source makes of it, and what it leads to.")


def why_not(
    advisor: Advisor,
    situation: object,
    action: str,
    *,
    advice: Advice | None = None,
    forecast: Forecast | None = None,
) -> WhyNot:
    """Explain why an action is not the advice.

    Args:
        advisor: The advisor whose advice it is.
        situation: As for `Advisor.advise`.
        action: One of the game's actions, legal or not. Letter case and spaces do not matter.
        advice: What was already advised in this situation. By default the advisor is asked.
        forecast: What was already forecast for that advice. By default one is made.

    Raises:
        InputError: The situation is wrong, or the game has no such action.
    """
    view = decision_of(advisor, situation)
    advice = advice or advisor.advise_view(view)
    unavailable = advisor.game.outcomes.unavailable(view) if advisor.game.outcomes else {}
    action = _known_action(view, [*view.actions, *unavailable], action)
    legal = action in advice.policy
    reasons = [
        f"{trace.id} forbids it: “{trace.rationale}”"
        for trace in advice.traces
        if trace.id in advice.ruled_out.get(action, ())
    ]
    if legal:
        reasons += _consequences(advisor, view, advice, forecast, action)
        reasons += _opinions(advice, action)
    return WhyNot(
        action=action,
        top_action=advice.top_action,
        legal=legal,
        probability=advice.policy.get(action, 0.0),
        ruled_out_by=advice.ruled_out.get(action, []),
        value_gap=value_gap(advice, action),
        verdict=printable(_verdict(advice, action, unavailable)),
        reasons=[printable(reason) for reason in reasons],
    )


def _known_action(view: View, known: list[str], typed: str) -> str:
    alike = [action for action in known if _folded(action) == _folded(typed)]
    if typed in known or len(alike) == 1:
        return str(typed if typed in known else alike[0])
    raise InputError(
        f"action: found '{printable(typed, 80)}'{suggest(typed, known)}; "
        f"allowed are {printable(', '.join(view.actions), 600)}"
    )


def _folded(action: str) -> str:
    return "".join(action.split()).casefold()


def _verdict(advice: Advice, action: str, unavailable: Mapping[str, str]) -> str:
    top = advice.top_action
    if action not in advice.policy:
        return f"{action} is not possible: {unavailable[action]}."
    share, best = percent(advice.policy[action]), percent(advice.policy[top])
    if action == top:
        return f"{action} is the advice, at {best}."
    if rules := advice.ruled_out.get(action):
        return f"{action} is ruled out by binding {' and '.join(rules)}."
    if action in top_actions(advice.policy):
        return f"{action} ties with {top} at {best}, and only comes later in the list."
    if advice.policy[action] == 0:
        return f"{action} has no support, against {best} for {top}."
    return f"{action} gets {share}, against {best} for {top}."


def _opinions(advice: Advice, action: str) -> Iterator[str]:
    """What each source makes of it, but for those that forbid it."""
    top, binding = advice.top_action, advice.ruled_out.get(action, [])
    if advice.blueprint is None:
        yield "The blueprint has no trained row here."
    else:
        versus = "" if action == top else f", and {top} {percent(advice.blueprint[top])}"
        yield f"The blueprint plays it {percent(advice.blueprint[action])} of the time{versus}."
    indifferent = []
    for trace in advice.traces:
        mass, best = trace.contribution[action], trace.contribution[top]
        if trace.id in binding or not any(trace.contribution.values()):
            continue
        if action == top:
            first = top in top_actions(trace.contribution)
            stance = "backs it" if first else f"prefers {trace.top_action}"
            yield f"{trace.id} {stance}: “{trace.rationale}”"
        elif abs(mass - best) < TIE:
            indifferent.append(trace.id)
        else:
            stance = f"prefers it to {top}" if mass > best else f"prefers {top}"
            yield f"{trace.id} {stance}: “{trace.rationale}”"
    if indifferent:
        yield f"The two get equal support from {listed(indifferent, 5)}."


def _consequences(
    advisor: Advisor, view: View, advice: Advice, forecast: Forecast | None, action: str
) -> Iterator[str]:
    top, outcomes = advice.top_action, advisor.game.outcomes
    if trade := _trade_off(advisor, view, advice, forecast):
        yield f"With {top}, {trade.outlook(top)}."
        if action != top:
            yield " ".join(trade.against(action))
        if outcomes:
            yield f"{capitalised(trade.words.name(action))} {outcomes.prospect(view, action)}."
    else:
        yield from _by_training(advisor, view, advice, action)
    if outcomes:
        yield from outcomes.risks(view, action)


def _by_training(advisor: Advisor, view: View, advice: Advice, other: str) -> Iterator[str]:
    """The trade-off where there is no forecast."""
    top = advice.top_action
    if outcomes := advisor.game.outcomes:
        yield f"Playing {top} {outcomes.prospect(view, top)}."
        if other != top:
            yield f"Playing {other} {outcomes.prospect(view, other)}."
    if other == top:
        return
    if (gap := value_gap(advice, other)) is None:
        yield f"Training has no payoff estimate to compare it with {other} by."
        return
    notation = advisor.game.scale.notation
    comparison = f"{notation.fixed(abs(gap))} {'more' if gap > 0 else 'less'} than"
    caution = " Estimates on so little are rough." if advice.visits < THIN_EVIDENCE else ""
    yield (
        f"By the end of the game {other} is estimated to pay "
        f"{comparison if notation.shows(gap) else 'the same as'} {top}, "
        f"from {evidence(advice)}.{caution}"
    )
