"""The decisions that an audited policy faces, and those at which doctrine costs most.

Shapes: k decisions, S subroutines, A actions.
"""

from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints, totals
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.display.text import printable
from advisor.evaluation.agents import ROUNDING, exact_action_values, exact_form, exact_score
from advisor.games.protocol import Turn
from advisor.solver.matches import Agent
from advisor.training.trials import versus, watched

LISTED = 5  # disagreements


class Faced(NamedTuple):
    """k decisions that the audited policy faces against the trained opponent."""

    keys: Ints  # (k,)
    frequency: Floats  # (k,) how many times a game
    cases: Ints  # (k,) of doctrine
    strategy: Floats  # (k, A) the blueprint's
    trained: Bools  # (k,)
    values: Floats  # (k, A) counted from the origin of the game's scale
    measures: Floats  # (k, F) of the game's vocabulary, or (k, 0)

    def take(self, rows: Ints | list[int]) -> "Faced":
        return Faced._make(part[rows] for part in self)

    def share(self, chosen: Bools) -> float:
        """The share of the decisions that are `chosen` (k,)."""
        return float(self.frequency[chosen].sum() / (self.frequency.sum() or 1))

    def top(self, doctrine: DoctrineTable) -> Ints:
        """(k,) the first of the likeliest actions under this doctrine, as advice names it."""
        policy = doctrine.policy(self.cases, self.strategy, self.trained)
        top: Ints = (policy >= policy.max(axis=1, keepdims=True) - ROUNDING).argmax(axis=1)
        return top


def decisions_faced(
    doctrine: DoctrineTable,
    blueprint: Blueprint,
    agent: Agent,
    opponent: Agent,
    games: int,
    seed: int,
    measured: bool = False,
) -> Faced:
    """All of them with exact values if the game allows, or else those of so many games."""
    game, player, nobody = doctrine.game, doctrine.player, np.zeros(0, np.intp)
    origin = game.scale.own(player, game.scale.origin)

    def measures(state: Any, turn: Turn) -> Floats:
        blank = np.zeros((len(turn.keys), 0))
        return game.vocabulary.measure_turn(state, turn).T if measured else blank

    if (form := exact_form(agent)) and (game.perfect_recall or not measured):
        _, _, keys, frequency = score = exact_score(form, agent, opponent)
        values = exact_action_values(form, agent, opponent, score) - origin
        seen = measures(None, Turn(player, keys, keys))
        return Faced(
            keys, frequency, doctrine.cases(keys), *blueprint.strategy(player, keys), values, seen
        )

    turns = []

    def note(state: Any, turn: Turn) -> None:
        frequency, cases = np.full(len(turn.keys), 1 / games), doctrine.cases_at(state, turn)
        strategy, trained = blueprint.decide(game, state, turn)
        values, seen = blueprint.action_values(game, state, turn) - origin, measures(state, turn)
        turns.append(Faced(turn.keys, frequency, cases, strategy, trained, values, seen))

    versus(watched(agent, note), opponent, games, seed)
    if not turns:
        nothing = np.zeros((0, game.max_actions))
        return Faced(nobody, np.zeros(0), nobody, nothing, nobody > 0, nothing, nothing)
    return Faced._make(map(np.concatenate, zip(*turns, strict=True)))


class Disagreement(NamedTuple):
    """The decisions at which one rule moves probability from one action to another."""

    subroutine: str
    from_action: str
    to_action: str
    frequency: float  # decisions a game
    gap: float  # the payoff lost at each
    cost: float  # their product
    situation: str  # the costliest of them
    rationale: str  # the rule's, there
    summary: str


def costliest(doctrine: DoctrineTable, faced: Faced) -> list[Disagreement]:
    """Find where doctrine's pull on the blueprint loses most: how often, times the value lost."""
    keys, frequency, cases, strategy, trained, values, _ = faced
    moved = (doctrine.policy(cases, strategy, trained) - strategy) * trained[:, None]
    shortfall = (strategy * values).sum(axis=1, keepdims=True) - values
    costs = frequency * (moved * shortfall).sum(axis=1)
    sources = moved.argmin(axis=1)
    targets = np.where(moved > 0, moved * shortfall, -np.inf).argmax(axis=1)
    rules = _pulling(doctrine, cases, targets)

    # One key of a large game is too rare to matter, and its values are noisy: like ones are summed.
    groups: dict[tuple[int, str, str], list[int]] = {}
    differs = (np.minimum(moved.max(axis=1), -moved.min(axis=1)) > ROUNDING) & (frequency > 0)
    names: dict[int, dict[int, str]] = {}  # decisions of one case have the same actions
    for row in np.flatnonzero(differs).tolist():
        if (action := names.get(cases[row])) is None:
            view = doctrine.game.view(doctrine.player, int(keys[row]))
            action = names[cases[row]] = dict(
                zip(view.columns, map(str, view.actions), strict=True)
            )
        group = int(rules[row]), action[sources[row]], action[targets[row]]
        groups.setdefault(group, []).append(row)
    scale = doctrine.game.scale
    ranked = sorted(groups.items(), key=lambda item: -scale.grains(costs[item[1]].sum()))[:LISTED]
    return [
        _described(doctrine, *group, faced.take(rows), costs[rows])
        for group, rows in ranked
        if costs[rows].sum() > scale.noise
    ]


def _pulling(doctrine: DoctrineTable, cases: Ints, targets: Ints) -> Ints:
    """(k,) the voice that puts most mass on each decision's target action."""
    distinct, which = np.unique(cases, return_inverse=True)
    weights, distributions = doctrine.opinions(distinct)
    loudness = (weights - weights.max(axis=1, keepdims=True)) / doctrine.bank.mixing.temperature
    # A binding rule can raise an action that nobody asked for. The loudest voice then answers for
    # it or, with none, the constraint.
    volume = np.exp(loudness) * (weights > 0) + 1e-30 * doctrine.speaks(distinct)
    pulling: Ints = (volume[which] * (distributions[which, :, targets] + 1e-12)).argmax(axis=1)
    return pulling


def _described(
    doctrine: DoctrineTable, rule: int, source: str, target: str, faced: Faced, costs: Floats
) -> Disagreement:
    keys, which = np.unique(faced.keys, return_inverse=True)
    worst = totals(which, costs).argmax()
    game, name, key = doctrine.game, doctrine.bank.rules[rule].id, int(keys[worst])
    traces = doctrine.bank.advise(game.view(doctrine.player, key), None).traces
    elsewhere = doctrine.rationale(int(faced.cases[(which == worst).argmax()]), rule)
    rationale = next((trace.rationale for trace in traces if trace.id == name), elsewhere)
    frequency, cost = float(faced.frequency.sum()), float(costs.sum())
    situation = game.label(doctrine.player, key)
    summary = (
        f"{name} draws the advice from {printable(source, 60)} towards {printable(target, 60)} in "
        f"{frequency:.3g} decisions a game. Each gives up {cost / frequency:.3g}, which makes "
        f"{cost:.3g} a game. Costliest at: {printable(situation, 300)}."
    )
    return Disagreement(
        name, source, target, frequency, cost / frequency, cost, situation, rationale, summary
    )
