"""Where doctrine's pull on the blueprint loses most: how often, times the value given up.

Shapes: k keys, S subroutines, A actions.
"""

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.bank.advice import TIE
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.evaluation.audit.results import Disagreement
from advisor.evaluation.scoring import Score
from advisor.files import printable

LISTED = 5
NEGLIGIBLE = 1e-6  # payoff a game


def stored_action_values(blueprint: Blueprint, player: int, keys: Ints) -> Floats:
    """(k, A) the solver's estimates. An action that it never tried counts as no loss."""
    rows = blueprint.trained[player]
    index, found = rows.find(keys)
    values = np.zeros((len(keys), rows.values.shape[1]))
    values[found] = rows.values[index[found]]
    usual = (blueprint.strategy(player, keys)[0] * values).sum(axis=1, keepdims=True)
    return np.where(values == 0, usual, values)


def costliest(
    doctrine: DoctrineTable, blueprint: Blueprint, score: Score, values: Floats
) -> list[Disagreement]:
    """At the keys of `score`, whose action values are `values` (k, A)."""
    keys = score.keys
    strategy, trained = blueprint.strategy(doctrine.player, keys)
    moved = (doctrine.policy(keys, strategy, trained) - strategy) * trained[:, None]
    shortfall = (strategy * values).sum(axis=1, keepdims=True) - values
    costs = score.frequency * (moved * shortfall).sum(axis=1)
    sources = moved.argmin(axis=1)
    targets = np.where(moved > 0, moved * shortfall, -np.inf).argmax(axis=1)
    rules = _pulling(doctrine, keys, targets)

    # One key of a large game is too rare to matter, and its values are noisy: like ones are summed.
    groups: dict[tuple[int, str, str], list[int]] = {}
    differs = (moved.max(axis=1) > TIE) & (score.frequency > 0)
    for row in np.flatnonzero(differs).tolist():
        view = doctrine.game.view(doctrine.player, int(keys[row]))
        action = dict(zip(view.columns, map(str, view.actions), strict=True))
        group = int(rules[row]), action[sources[row]], action[targets[row]]
        groups.setdefault(group, []).append(row)
    ranked = sorted(groups.items(), key=lambda item: -costs[item[1]].sum())[:LISTED]
    return [
        _described(doctrine, *group, keys[rows], score.frequency[rows], costs[rows])
        for group, rows in ranked
        if costs[rows].sum() > NEGLIGIBLE
    ]


def _pulling(doctrine: DoctrineTable, keys: Ints, targets: Ints) -> Ints:
    """(k,) the voice that puts most mass on each key's target action."""
    weights, distributions = doctrine.opinions(keys)
    loudness = (weights - weights.max(axis=1, keepdims=True)) / doctrine.bank.dials.temperature
    # A binding voice can raise an action that nobody asked for; the loudest then answers for it.
    masses = distributions[np.arange(len(keys)), :, targets] + 1e-12
    pulling: Ints = (np.exp(loudness) * masses * (weights > 0)).argmax(axis=1)
    return pulling


def _described(
    doctrine: DoctrineTable,
    rule: int,
    source: str,
    target: str,
    keys: Ints,
    frequencies: Floats,
    costs: Floats,
) -> Disagreement:
    game, name, key = doctrine.game, doctrine.bank.ids[rule], int(keys[costs.argmax()])
    traces = doctrine.bank.advise(game.view(doctrine.player, key), None).traces
    rationale = next((trace.rationale for trace in traces if trace.id == name), "")
    frequency, cost = float(frequencies.sum()), float(costs.sum())
    situation = game.label(doctrine.player, key)
    summary = (
        f"{name} draws the advice from {printable(source, 60)} towards {printable(target, 60)} in "
        f"{frequency:.3g} decisions a game. Each gives up {cost / frequency:.3g}, which makes "
        f"{cost:.3g} a game. Costliest at: {printable(situation, 300)}."
    )
    return Disagreement(
        name, source, target, frequency, cost / frequency, cost, situation, rationale, summary
    )
