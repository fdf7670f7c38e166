"""The slow part of showing advice: its forecast, and the sentence that rests on it."""

from typing import NamedTuple

from advisor.arrays import Estimate
from advisor.bank import Advice
from advisor.display.text import Notation, percent
from advisor.explanation import Forecast, summarise
from advisor.explanation.breakdown import value_gap
from advisor.walkthrough.moments import Moment, Run


class Outlook(NamedTuple):
    """Advice with its forecast, as a table of actions shows them."""

    advice: Advice
    forecast: Forecast | None  # None in a game that cannot be forecast
    summary: str
    notation: Notation

    @property
    def outcomes(self) -> list[str]:
        ahead = self.forecast
        return list(ahead.actions[self.advice.top_action].outcomes) if ahead else []

    @property
    def heads(self) -> list[str]:
        return [*(name.replace("_", " ").capitalize() for name in self.outcomes), "vs top"]

    def row(self, action: str) -> list[str]:
        """An action's figures under `heads`."""
        return [*(self.chance(action, name) for name in self.outcomes), self.gap(action)]

    def chance(self, action: str, outcome: str) -> str:
        assert self.forecast is not None  # or there would be no outcome to ask about
        return percent(self.forecast.actions[action].outcomes[outcome].mean)

    def gap(self, action: str) -> str:
        """The action's payoff less the top one's; without a forecast, by the solver's estimates."""
        if action == self.advice.top_action:
            return "top"
        if self.forecast is None:
            return self.notation.signed(value_gap(self.advice, action))
        gap = self.forecast.actions[action].gap
        return self.notation.points(Estimate(gap.mean, gap.ci95))


def outlook_of(run: Run, moment: Moment, advice: Advice) -> Outlook:
    """Forecast the decision at a moment, unless that has been done, and sum its advice up."""
    ahead = run.forecast(moment, advice.top_action)
    summary = summarise(run.advisor, moment.position.view, advice=advice, forecast=ahead)
    return Outlook(advice, ahead, summary, run.game.scale.notation)
