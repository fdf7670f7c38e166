"""OpenSpiel's sequential games as flat trees. Unlike a Tree, these may have three players."""

from collections import deque

import numpy as np

from advisor.evaluation.search.flat import FlatGame
from advisor.extras import require_extra
from advisor.games.tree import CHANCE, TERMINAL


def flatten(spec: str) -> FlatGame:
    """Walk a small game, level by level. `spec` is trusted: nothing here limits the size."""
    require_extra("openspiel")
    import pyspiel

    game = pyspiel.load_game(spec)
    keys: list[dict[str, int]] = [{} for _ in range(game.num_players())]
    nodes, probability, returns = [], [1.0], []
    waiting = deque([game.new_initial_state()])
    while waiting:
        state = waiting.popleft()
        if state.is_terminal():
            owner, key, branches = TERMINAL, 0, []
            returns.append(state.returns())
        elif state.is_chance_node():
            owner, key, branches = CHANCE, 0, state.chance_outcomes()
        else:
            owner = state.current_player()
            key = keys[owner].setdefault(state.information_state_string(), len(keys[owner]))
            branches = [(action, 1.0) for action in state.legal_actions()]
        nodes.append((owner, key, len(probability), len(branches)))
        for action, odds in branches:
            waiting.append(state.child(action))
            probability.append(odds)
    owners, node_keys, first_child, child_count = np.array(nodes).T.copy()
    by_node = np.zeros((len(nodes), len(keys)))
    by_node[owners == TERMINAL] = returns
    return FlatGame(owners, node_keys, first_child, child_count, np.array(probability), by_node)
