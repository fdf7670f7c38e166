"""Digests of what subroutines answer, by which a blueprint notices that one has been rewritten.

A version number would miss an edit in place, and a digest of the code would flag a new comment.
"""

import hashlib
import json
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from advisor.bank.asking import ask, is_immutable
from advisor.bank.inspection import LoadedSubroutine
from advisor.bank.subroutine import Context, context_of
from advisor.bank.written import ORIGIN
from advisor.games.protocol import Game

# Keys at which a subroutine is asked. A change to any of this outdates every stored digest.
# A plugin may speak rarely, where each built-in rule speaks often and is asked at every load.
PLUGIN_KEYS, BUILT_IN_KEYS = 1024, 48
PATIENCE = 3  # seconds, after which the subroutines that are not done get no digest


class Behaviour:
    """The digests of one game's subroutines, each worked out once for each of its settings."""

    def __init__(self, game: Game[Any]) -> None:
        self._game = game
        self._known: dict[tuple[int, str, str], str | None] = {}

    def digests(self, rules: Collection[LoadedSubroutine], player: int) -> dict[str, str]:
        """By id. A written rule needs none, since its settings are all that it does."""
        names = {
            (player, rule.id, json.dumps(rule.settings)): rule
            for rule in sorted(rules, key=lambda rule: not rule.origin.built_in)
            if rule.origin != ORIGIN
        }
        if new := {name: rule for name, rule in names.items() if name not in self._known}:
            # On a thread, so that a plugin that hangs cannot keep a blueprint from loading.
            late = threading.Event()
            asking = threading.Thread(target=partial(self._ask, new, player, late), daemon=True)
            asking.start()
            asking.join(PATIENCE)
            late.set()
        found = {rule.id: self._known.setdefault(name, None) for name, rule in names.items()}
        return {name: digest for name, digest in found.items() if digest}

    def _ask(
        self,
        rules: dict[tuple[int, str, str], LoadedSubroutine],
        player: int,
        late: threading.Event,
    ) -> None:
        decisions: dict[int, Sequence[tuple[Context, bool]]] = {}
        with suppress(Exception):  # a plugin's game may have keys that it cannot show
            for name, rule in rules.items():
                count = BUILT_IN_KEYS if rule.origin.built_in else PLUGIN_KEYS
                if count not in decisions:
                    decisions[count] = list(self._decisions(player, count))
                digest = hashlib.sha256()
                for ctx, immutable in decisions[count]:
                    if late.is_set():
                        return
                    weight, shares, _, fault = ask(rule.subroutine, ctx, immutable)
                    # Rounded, as machines differ in the last digits.
                    said = f"{weight:.6g}", [round(share, 6) for share in shares], fault is None
                    digest.update(repr(said).encode())
                self._known[name] = digest.hexdigest()[:16]

    def _decisions(self, player: int, count: int) -> Iterator[tuple[Context, bool]]:
        game, total = self._game, self._game.key_counts[player]
        # Hashed, since numpy does not promise the same random numbers in every version.
        drawn = (int.from_bytes(hashlib.sha256(b"%d" % at).digest()) % total for at in range(count))
        for at, key in enumerate(range(total) if total <= count else drawn):
            # A threshold that has moved inside a band shows only at the band's edges.
            edges = game.fields.edges(player, key) if at % 4 == 0 else ()
            for view in (game.view(player, key), *edges):
                yield (ctx := context_of(view)), is_immutable(ctx)
