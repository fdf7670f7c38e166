"""Compiling a game in which chance only deals private hands, and all that follows is public.

Every deal then has the same *public tree*. It is walked once and copied by numpy, which gives the
very tree that a walk of the whole game would. Shapes: D deals, n nodes in the public tree.
"""

from collections.abc import Hashable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.games.plain import PlainGame, PlainState, compile_game, identity_of
from advisor.games.sequence_form import NO_MOVE
from advisor.games.tree import CHANCE, TERMINAL, Nodes, Tree


@runtime_checkable
class DealtState(Protocol):
    """What the states of such a game offer, beside the plain form."""

    def dealt_hands(self) -> tuple[Hashable, ...]:
        """Each player's hand."""

    def with_hands(self, hands: Any) -> PlainState:
        """The same public moves after another deal."""

    def ending(self) -> Hashable:
        """At a terminal node: all that the payoff depends on, but for the hands."""


def compile_dealt(game: PlainGame) -> Tree:
    deals: list[tuple[Any, float]] = [(game.root, 1.0)]
    dealing = 0  # chance nodes
    while deals[0][0].current_player() == CHANCE:
        dealing += len(deals)
        deals = [
            (state.child(outcome), chance * odds)
            for state, chance in deals
            for outcome, odds in state.chance_outcomes()
        ]
    states: dict[int, Any] = {}
    public = compile_game(PlainGame(game.name, deals[0][0]), states=states)
    hands, odds = [state.dealt_hands() for state, _ in deals], np.array([odds for _, odds in deals])
    walked = np.array(list(states))
    ends = walked[public.nodes.owner[walked] == TERMINAL]  # in the order of `Tree.leaves`

    ranks, firsts, deciding = [], [], []  # by player
    for player in (0, 1):
        seen: dict[Hashable, int] = {}
        ranks.append(np.array([seen.setdefault(deal[player], len(seen)) for deal in hands]))
        firsts.append([hands[deal] for deal in np.unique(ranks[-1], return_index=True)[1]])
        nodes = np.flatnonzero(public.nodes.owner == player)
        nodes = nodes[public.nodes.key[nodes].argsort()]
        deciding.append([states[node] for node in nodes.tolist()])

    def shifted(player: int, moves: Ints) -> Ints:
        """(hands, ·) the public tree's moves, as each hand numbers them."""
        step = public.key_counts[player] * public.max_actions
        return np.where(
            moves == NO_MOVE, NO_MOVE, moves + step * np.arange(len(firsts[player]))[:, None]
        )

    def observe(player: int, key: int) -> Any:
        hand, public_key = divmod(key, public.key_counts[player])
        state = deciding[player][public_key].with_hands(firsts[player][hand])
        return state.observation() if hasattr(state, "observation") else state.information_state()

    payoff = _payoffs(states, ends.tolist(), hands)
    tree = _copied(public, ranks, odds, payoff)
    moves = [
        shifted(player, public.leaves[:, player].astype(np.intp))[ranks[player]]
        for player in (0, 1)
    ]
    columns = np.broadcast_arrays(*moves, odds[:, None], payoff.take(ends, axis=1))
    return Tree(
        identity=identity_of(game.name, tree),
        family=game.name,
        histories=dealing + len(deals) * public.histories,
        nodes=tree,
        list_labels=lambda: [
            [state.with_hands(deal).information_state() for deal in own for state in decisions]
            for own, decisions in zip(firsts, deciding, strict=True)
        ],
        actions=[list(public.actions[player]) * len(firsts[player]) for player in (0, 1)],
        observe=observe,
        last_moves=[shifted(player, public.last_moves[player]).ravel() for player in (0, 1)],
        infoset_keys=[np.arange(len(firsts[seat]) * public.key_counts[seat]) for seat in (0, 1)],
        leaves=np.stack(columns).reshape(len(columns), -1).T,
    )


def _payoffs(states: dict[int, Any], ends: list[int], hands: list[Any]) -> Floats:
    """(D, n) worked out once for each ending."""
    endings = [states[node].ending() for node in ends]
    examples = dict(zip(endings, ends, strict=True))
    table = [
        [states[node].with_hands(deal).payoff() for node in examples.values()] for deal in hands
    ]
    columns = {ending: column for column, ending in enumerate(examples)}
    payoff = np.zeros((len(hands), len(states)))
    payoff[:, ends] = np.take(table, [columns[ending] for ending in endings], axis=1)
    return payoff


def _copied(public: Tree, ranks: list[Ints], odds: Floats, payoff: Floats) -> Nodes:
    """A chance node, then every deal's first node, then the rest of each deal's in turn."""
    nodes, deals = public.nodes, len(odds)

    def laid_out(root: float, column: Any) -> Any:
        """From (D, n), or from (n,) for all deals alike."""
        flat = np.empty(1 + payoff.size, column.dtype)
        flat[0], flat[1 : 1 + deals] = root, column[..., 0]
        flat[1 + deals :].reshape(deals, -1)[:] = column[..., 1:]
        return flat

    below = deals + (len(nodes.owner) - 1) * np.arange(deals)
    first_child = nodes.first_child + below[:, None]
    first_child *= nodes.owner != TERMINAL
    # (D, 3) where the keys of each deal begin: the first player's, the second's, and nobody's.
    starts = np.column_stack([*map(np.multiply, ranks, public.key_counts), np.zeros_like(below)])
    key = starts.take(np.where(nodes.owner == TERMINAL, 2, nodes.owner), axis=1)
    key += nodes.key
    roots = CHANCE, 0, 1, deals, 1.0, 0.0
    columns = nodes.owner, key, first_child, nodes.child_count, nodes.probability, payoff
    copied = Nodes._make(map(laid_out, roots, columns))
    copied.probability[1 : 1 + deals] = odds
    return copied
