"""Forecasts: what is likely to follow each action, if the advice is followed afterwards."""

import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from advisor.advising import Advisor, decision_of
from advisor.arrays import Estimate, Floats, half_widths
from advisor.bank import StrategyBank
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.display.text import Section, percent, shortened
from advisor.errors import InputError, UnsupportedGameError
from advisor.evaluation.agents import advised_agent
from advisor.games.capabilities import Expected, Forecaster, Rival
from advisor.games.protocol import Game, Policy, View
from advisor.games.scale import PayoffScale
from advisor.training.trials import blueprint_agent, random_agent

LISTED_BELIEFS = 6


class Figure(BaseModel):
    """An estimate with its interval."""

    model_config = ConfigDict(frozen=True)

    mean: float = Field(description="The estimate.")
    ci95: float = Field(description="Half the width of its 95% interval; 0 if it is exact.")


class ActionForecast(BaseModel):
    """What follows one action. Payoffs are the deciding player's."""

    model_config = ConfigDict(frozen=True)

    outcomes: dict[str, Figure] = Field(description="The chance of each outcome; they sum to 1.")
    terms: dict[str, Figure] = Field(description="The points of each payoff term.")
    payoff: Figure = Field(description="The sum of the terms.")
    gap: Figure = Field(description="Its payoff less the top action's, on the same luck.")


class Forecast(BaseModel):
    """What is likely to follow each legal action, if the advice is followed afterwards."""

    model_config = ConfigDict(frozen=True)

    top_action: str = Field(description="The action that is advised.")
    actions: dict[str, ActionForecast] = Field(description="One for each legal action.")
    exact: bool = Field(description="Whether it was worked out, and not simulated.")
    prices: dict[str, float] = Field(description="The points for one unit of each term.")
    belief: dict[str, float] = Field(
        description="In a compiled game, the chance of each information set of the opponent."
    )
    assumptions: list[str] = Field(description="What it takes for granted, in sentences.")


def forecast(advisor: Advisor, situation: object, *, seed: int = 0) -> Forecast:
    """Work out what is likely to follow each action, if the advice is followed afterwards.

    Args:
        advisor: The advisor whose advice is followed.
        situation: As for `Advisor.advise`.
        seed: Fixes the simulations. A compiled game needs none, as its forecast is exact.

    Raises:
        InputError: The situation or the seed is wrong, or the game offers no forecasts.
    """
    advisor = advisor.snapshot()
    view = decision_of(advisor, situation)
    return forecast_view(advisor, view, advisor.advise_view(view).top_action, seed)


def forecast_view(advisor: Advisor, view: View, top_action: str, seed: int = 0) -> Forecast:
    """`forecast`, for a caller that has the advice already."""
    game = advisor.game
    if game.forecaster is None:
        raise UnsupportedGameError(f"{game.identity.name} offers no forecasts")
    if seed < 0:
        raise InputError(f"seed: found {seed}; it must be 0 or more")
    players = _players(game, advisor.bank, advisor.blueprint, view.player)
    futures = game.forecaster.futures(view, players.policy, players.rival, seed)
    points = {term: units * futures.prices[term] for term, units in futures.units.items()}
    payoffs = np.sum(list(points.values()), axis=0)
    gaps = payoffs - payoffs[view.actions.index(top_action)]
    gaps[np.abs(gaps) < game.scale.noise] = 0
    outcomes, terms = (
        {name: _figures(samples) for name, samples in part.items()}
        for part in (futures.outcomes, points)
    )
    each = zip(view.actions, _figures(payoffs), _figures(gaps), strict=True)
    actions = {
        str(action): ActionForecast(
            outcomes={name: figures[row] for name, figures in outcomes.items()},
            terms={term: figures[row] for term, figures in terms.items()},
            payoff=payoff,
            gap=gap,
        )
        for row, (action, payoff, gap) in enumerate(each)
    }
    return Forecast(
        top_action=top_action,
        actions=actions,
        exact=payoffs.shape[1] == 1,
        prices=dict(futures.prices),
        belief=futures.belief,
        assumptions=["After this action, you draw from the advice.", *futures.assumptions],
    )


def _figures(samples: Floats) -> list[Figure]:
    """One for each row of (A, W)."""
    means, widths = samples.mean(axis=1) + 0.0, half_widths(samples)
    return [Figure(mean=mean, ci95=ci95) for mean, ci95 in zip(means, widths, strict=True)]


class _Players(NamedTuple):
    policy: Policy
    rival: Rival


@lru_cache(maxsize=4)
def _doctrine(game: Game[Any], bank: StrategyBank, player: int) -> tuple[DoctrineTable, Any]:
    """What the subroutines said in earlier forecasts, and the lock that guards it."""
    return DoctrineTable(game, bank, player), threading.Lock()


@lru_cache(maxsize=4)
def _players(
    game: Game[Any], bank: StrategyBank, blueprint: Blueprint | None, player: int
) -> _Players:
    doctrine, lock = _doctrine(game, bank, player)
    if bank.in_force or not game.perfect_recall:
        agent = advised_agent(doctrine, blueprint)
    else:  # the same policy, without making a view of every decision
        agent = (
            blueprint_agent(game, player, blueprint) if blueprint else random_agent(game, player)
        )

    def policy(state: Any, turn: Any) -> Floats:
        with lock:
            return agent.policy(state, turn)

    if blueprint is None:
        nobody = np.zeros(0, np.intp)
        return _Players(policy, Rival(nobody, np.zeros((0, game.max_actions)), nobody))
    rows = blueprint.trained[1 - player]
    return _Players(policy, Rival(rows.keys, rows.strategy(rows.keys)[0], rows.visits))


def expected(found: Forecast, action: str) -> Expected:
    """An action's means, as a `Forecaster` words them."""
    one = found.actions[action]
    units = {
        f"{term} units": figure.mean / price if (price := found.prices[term]) else 0.0
        for term, figure in one.terms.items()
    }
    chances = {name: figure.mean for name, figure in one.outcomes.items()}
    return units | chances | {"payoff": one.payoff.mean}


def standing(forecaster: Forecaster, gap: Figure) -> int:
    """1 if a payoff gap is clearly above 0, -1 if it is clearly below, and 0 if it is close."""
    return int(np.sign(gap.mean)) * (abs(gap.mean) > max(gap.ci95, forecaster.margin))


def forecast_sections(found: Forecast, scale: PayoffScale) -> list[Section]:
    """Lay out a forecast as tables, with the best payoff first."""
    ranked = sorted(found.actions.items(), key=lambda item: -scale.grains(item[1].gap.mean))
    first = ranked[0][1]
    names = dict(zip(found.actions, shortened(list(found.actions), 32), strict=True))

    def written(points: Figure) -> str:
        return scale.notation.figure(Estimate(points.mean, points.ci95), 1 + found.exact)

    def heads(figures: Mapping[str, object]) -> list[str]:
        return [name.replace("_", "\n") for name in figures]

    rows = [
        [
            names[action],
            *(percent(chance.mean) for chance in one.outcomes.values()),
            written(one.payoff),
            "top" if action == found.top_action else written(one.gap),
        ]
        for action, one in ranked
    ]
    widest = max(chance.ci95 for _, one in ranked for chance in one.outcomes.values())
    note = f"± is a 95% interval. No chance has one wider than ±{100 * widest:.0f} points."
    columns = ["action", *heads(first.outcomes), "payoff", "vs top"]
    sections = [Section("Forecast", ["It is exact." if found.exact else note], columns, rows)]
    if len(first.terms) > 1:
        terms = {term: 0 for _, one in ranked for term in one.terms if one.terms[term].mean}
        rows = [
            [
                names[action],
                *(scale.notation.fixed(one.terms[term].mean, 1, "+") for term in terms),
            ]
            for action, one in ranked
        ]
        sections.append(Section("Payoff by term", [], ["action", *heads(terms)], rows))
    if found.belief:
        rows = [[label, percent(odds)] for label, odds in found.belief.items()][:LISTED_BELIEFS]
        sections.append(Section("What the opponent knows", [], ["information set", "chance"], rows))
    return [*sections, Section("Assumptions", found.assumptions)]
