"""A plan for a whole round: its decisions in order, each with the supplies that are left."""

from collections.abc import Callable, Sequence

from pydantic import BaseModel, ConfigDict, Field

from advisor.bank import Advice
from advisor.bank.advice import Notice, warned
from advisor.display.text import counted
from advisor.games.capabilities import Supplies
from advisor.games.protocol import View

_BLIND = "No step counts on the result of an earlier one. Ask again as results come in."


class PlanStep(BaseModel):
    """One decision of a plan."""

    model_config = ConfigDict(frozen=True)

    track: str | None = Field(description="What is decided, in a game that has tracks.")
    action: str = Field(description="The top action or, if a seed was given, the drawn one.")
    spent: int = Field(description="The units of fuel that it takes.")
    left: dict[str, int] = Field(description="The units that each effector has after it.")
    advice: Advice = Field(description="The advice, given the fuel that earlier steps leave.")


class Plan(BaseModel):
    """An action for every decision of a round, all of which can be paid for together."""

    model_config = ConfigDict(frozen=True)

    steps: list[PlanStep] = Field(description="In the order of play: the most urgent first.")
    assumptions: list[str] = Field(description="What it took for granted, in plain sentences.")


def plan_round(
    views: Sequence[View], supplies: Supplies | None, advise: Callable[[int, View], Advice]
) -> Plan:
    """Decide in order, as the game would ask. `advise` takes a step's number and its view.

    Of an uncertain stock it counts on the least, so the plan is legal whatever the true amount.
    """
    stocks = supplies.stocks(views[0]) if supplies else {}
    left = {name: stock.least for name, stock in stocks.items()}
    steps = []
    for number, view in enumerate(views):
        if supplies and (
            used := {name: left[name] for name in left if left[name] < stocks[name].least}
        ):
            view = supplies.with_left(view, used)
        advice = advise(number, view)
        action, spent = _chosen(advice), 0
        if supplies and action in supplies.costs:
            name, units = supplies.costs[action]
            spent = min(units, left[name])
            left = left | {name: left[name] - spent}
        steps.append(
            PlanStep(track=view.track, action=action, spent=spent, left=left, advice=advice)
        )
    assumptions = [
        f"{stock.words}; the plan counts on {stock.least}. An exact amount would settle it."
        for stock in stocks.values()
        if stock.least < stock.most
    ]
    return Plan(steps=steps, assumptions=assumptions + [_BLIND] * (len(steps) > 1))


def warned_of_shortage(advice: list[Advice], view: View, supplies: Supplies) -> list[Advice]:
    """Warn on each of these separate answers that draws on a stock too small for them all."""
    advice, actions = list(advice), list(map(_chosen, advice))
    for name, stock in supplies.stocks(view).items():
        costs = {
            at: supplies.costs[action][1]
            for at, action in enumerate(actions)
            if action in supplies.costs and supplies.costs[action][0] == name
        }
        # The last of a stock pays for any one action, so one unit must outlast all the others.
        needed = sum([*costs.values()][:-1]) + 1
        if costs and needed > stock.least:
            text = (
                f"These answers {'cannot' if needed > stock.most else 'may not'} all be paid for: "
                f"{counted(len(costs), 'action')} ask {name} for {sum(costs.values())} units, and "
                f"{stock.words}. Ask for a plan, which shares the {supplies.name}."
            )
            for at in costs:
                advice[at] = warned(advice[at], Notice("shortage", text))
    return advice


def _chosen(advice: Advice) -> str:
    return advice.top_action if advice.drawn_action is None else advice.drawn_action
