"""Compiled trees kept on disk, so that a large game is walked once and not at every command.

A tree is filed under a digest of the game's code and data, and of the compiler. A game without a
digest is never cached. A file holds arrays and JSON, never a pickle, and one that is damaged or
that fails a spot check against the live game is compiled again.
"""

import io
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from advisor.arrays import Ints, ranges
from advisor.errors import InputError
from advisor.files import write_atomic
from advisor.games.dealt import DealtState, compile_dealt
from advisor.games.digest import UnknowableError, digest_of
from advisor.games.fields import FieldTable
from advisor.games.growing import GrowingGame
from advisor.games.plain import PlainGame, PlainState, TooManyNodesError, compile_game
from advisor.games.protocol import Identity
from advisor.games.tree import CHANCE, TERMINAL, Nodes, Tree

FOLDER_VARIABLE = "ADVISOR_CACHE"  # a folder, or `off`
SMALLEST = 20_000  # nodes; a smaller game compiles about as fast as it loads
MOST_KEPT = 8
_SPOT_CHECKS = 64


def compile_cached(game: PlainGame) -> Tree:
    """`compile_game`, through the cache."""
    return cached_tree(game, lambda: compile_game(game), game.root)


def playable(game: PlainGame) -> Tree | GrowingGame:
    """The game compiled or, if it has too many nodes, ready to be sampled."""
    if isinstance(game.root, DealtState):  # as quick to build as to load
        return compile_dealt(game)
    try:
        return compile_cached(game)
    except TooManyNodesError:
        return GrowingGame(game)


def cached_tree(
    recipe: object, compile: Callable[[], Tree], root: PlainState | None = None
) -> Tree:
    """The tree that `compile` gives, which `recipe` must determine.

    Observations are Python objects and cannot be stored, so a game that has them gives its `root`.
    """
    path = _path_for(recipe)
    if path is None:
        return compile()
    with suppress(Exception):  # whatever is wrong with the file, compiling mends it
        return _load(path, root)
    tree = compile()
    if tree.histories >= SMALLEST:
        with suppress(OSError, InputError):  # a cache that cannot be written only costs time
            _store(tree, path)
    return tree


def _path_for(recipe: object) -> Path | None:
    chosen = os.environ.get(FOLDER_VARIABLE, "")
    if chosen.lower() == "off":
        return None
    try:
        usual = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        folder = Path(chosen) if chosen else Path(usual) / "advisor"
        return folder.expanduser() / f"{digest_of((_compiler(), recipe))}.tree.npz"
    except (UnknowableError, OSError, RuntimeError, ValueError):
        return None


@cache
def _compiler() -> tuple[object, ...]:
    sources = sorted(Path(__file__).parent.glob("*.py*"))
    return sys.version, np.__version__, *(source.read_bytes() for source in sources)


def _store(tree: Tree, path: Path) -> None:
    menus = {menu: code for code, menu in enumerate({*tree.actions[0], *tree.actions[1]})}
    table = tree.fields.table
    about = {
        "name": tree.identity.name,
        "fingerprint": tree.identity.fingerprint,
        "former": tree.identity.former_fingerprint,
        "total": tree.total,
        "family": tree.family,
        "histories": tree.histories,
        "labels": tree.labels,
        "menus": list(menus),
        "fields": table.values,
    }
    arrays: dict[str, Any] = tree.nodes._asdict() | {"leaves": tree.leaves}
    for player in (0, 1):
        arrays[f"menus{player}"] = np.array([menus[menu] for menu in tree.actions[player]], np.intp)
        arrays[f"last_moves{player}"] = tree.last_moves[player]
        arrays[f"infoset_keys{player}"] = tree.infoset_keys[player]
        arrays[f"fields{player}"] = table.codes[player]
    content = io.BytesIO()
    np.savez(content, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomic(path, content.getvalue())
    for old in sorted(path.parent.glob("*.tree.npz"), key=os.path.getmtime)[:-MOST_KEPT]:
        old.unlink()


def _load(path: Path, root: PlainState | None) -> Tree:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        arrays = dict(archive)  # the zip's checksums are verified as it is read
    about = json.loads(arrays["about"].tobytes())
    menus = [tuple(menu) for menu in about["menus"]]
    nodes = Nodes._make(arrays[name] for name in Nodes._fields)
    replay = None if root is None else _Replay(root, nodes)
    tree = Tree(
        identity=Identity(about["name"], about["fingerprint"], former_fingerprint=about["former"]),
        family=about["family"],
        histories=about["histories"],
        nodes=nodes,
        list_labels=lambda: about["labels"],
        actions=[[menus[code] for code in arrays[f"menus{player}"].tolist()] for player in (0, 1)],
        observe=replay.observe if replay else lambda player, key: about["labels"][player][key],
        last_moves=[arrays["last_moves0"], arrays["last_moves1"]],
        infoset_keys=[arrays["infoset_keys0"], arrays["infoset_keys1"]],
        leaves=arrays["leaves"],
        total=about["total"],
    )
    tree.fields.table = FieldTable(about["fields"], (arrays["fields0"], arrays["fields1"]))
    if replay and not replay.agrees_with(tree):
        raise ValueError("the game has changed")
    with suppress(OSError):
        path.touch()  # the least recently used tree is the first to go
    return tree


class _Replay:
    """The live game's position at any node, found by playing the moves that lead there."""

    def __init__(self, root: PlainState, nodes: Nodes) -> None:
        self._nodes = nodes
        self._positions = {0: (root, 1.0)}  # with the chance of being drawn by the parent
        parents = np.arange(len(nodes.owner)).repeat(nodes.child_count)
        self._parent = np.zeros(len(nodes.owner), np.intp)
        self._parent[ranges(nodes.first_child, nodes.child_count)] = parents

    def observe(self, player: int, key: int) -> Any:
        state: Any = self._position(int(self._first_nodes[player][key]))[0]
        return state.observation() if hasattr(state, "observation") else state.information_state()

    @cached_property
    def _first_nodes(self) -> list[Ints]:
        """The node of each key that the walk met first, and so whose children come first."""
        found = []
        for player in (0, 1):
            members = np.flatnonzero(self._nodes.owner == player)
            keys, children = self._nodes.key[members], self._nodes.first_child[members]
            least = np.full(keys.max(initial=-1) + 1, len(self._parent))
            np.minimum.at(least, keys, children)
            found.append(self._parent[least])
        return found

    def agrees_with(self, tree: Tree) -> bool:
        """On the way to some nodes drawn at random, and at their siblings."""
        nodes = self._nodes
        for node in np.random.default_rng(0).integers(len(nodes.owner), size=_SPOT_CHECKS).tolist():
            self._position(node)
        for node, (state, odds) in self._positions.items():
            owner, key = int(nodes.owner[node]), int(nodes.key[node])
            if (state.current_player(), odds) != (owner, nodes.probability[node]):
                return False
            if owner == TERMINAL and state.payoff() != nodes.payoff[node]:
                return False
            if owner in (0, 1) and (state.information_state(), tuple(state.legal_actions())) != (
                tree.labels[owner][key],
                tree.actions[owner][key],
            ):
                return False
        return True

    def _position(self, node: int) -> tuple[PlainState, float]:
        path = [node]
        while path[-1] not in self._positions:
            path.append(int(self._parent[path[-1]]))
        for parent in reversed(path[1:]):
            children = _children(self._positions[parent][0])
            self._positions.update(enumerate(children, int(self._nodes.first_child[parent])))
        return self._positions[node]


def _children(state: PlainState, chance: float = 1.0) -> list[tuple[PlainState, float]]:
    """As the tree has them, with runs of chance nodes joined."""
    if state.current_player() != CHANCE:
        return [(state.child(action), 1.0) for action in state.legal_actions()]
    ends = []
    for outcome, probability in state.chance_outcomes():
        child, odds = state.child(outcome), chance * probability
        ends += _children(child, odds) if child.current_player() == CHANCE else [(child, odds)]
    return ends
