"""How sound the top action is at every decision: python -m benchmarks.off_path

Values come from a recursive walk of the tree, which shares no code with the solver. Exits 1 if a
top action falls short by over 2% of the payoff span under either tremble.
"""

import sys
from collections import defaultdict
from typing import Any

import numpy as np

from advisor import training
from advisor.arrays import Floats
from advisor.blueprint import Blueprint
from advisor.catalog import load_game
from advisor.games.tree import CHANCE, TERMINAL, Tree

GAMES = ("leduc", "dudo", "openspiel:nim(pile_sizes=2;3;4)")


def regrets(game: Tree, blueprint: Blueprint, tremble: float) -> Floats:
    """For each information set: the best action's value less the top action's, in spans."""
    owner, key, first, count, odds, payoff = (column.tolist() for column in game.nodes)
    policy = [
        blueprint.strategy(player, np.arange(keys))[0].tolist()
        for player, keys in enumerate(game.key_counts)
    ]
    seen: dict[tuple[int, int], list[Any]] = defaultdict(list)

    def value(node: int, reach: float) -> float:
        if owner[node] == TERMINAL:
            return float(payoff[node])
        children = range(first[node], first[node] + count[node])
        if owner[node] == CHANCE:
            return float(sum(odds[child] * value(child, reach * odds[child]) for child in children))
        moves = list(zip(policy[owner[node]][key[node]], children, strict=False))
        values = [value(child, reach * (chance + tremble)) for chance, child in moves]
        seen[owner[node], key[node]].append([reach, *values])
        return float(sum(chance * worth for (chance, _), worth in zip(moves, values, strict=True)))

    value(0, 1.0)
    found = []
    for (player, infoset), members in seen.items():
        table = np.array(members)
        values = table[:, 0] @ table[:, 1:] / table[:, 0].sum() * (-1 if player else 1)
        found.append(values.max() - values[np.argmax(policy[player][infoset])])
    spans: Floats = np.array(found) / game.scale.span
    return spans


def main() -> None:
    missed = False
    for spec in GAMES:
        game = load_game(spec)
        assert isinstance(game, Tree)
        blueprint = training.train(game, budget=training.Budget(target=0.001)).blueprint()
        print(f"{spec}: NashConv {blueprint.header.exploitability_estimate:.5f}")
        for tremble in (1e-6, 1e-9):
            short = regrets(game, blueprint, tremble)
            print(
                f"  tremble {tremble:g}: {(short > 0.02).sum()} of {len(short)} over 2%, "
                f"worst {short.max():.1%}"
            )
            missed |= bool(short.max() > 0.02)
    sys.exit(missed)


if __name__ == "__main__":
    main()
