"""A blueprint in memory."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.blueprint.header import (
    PRICED_VERSION,
    TABLE_VERSION,
    DoctrineStamp,
    GameStamp,
    Header,
    InfoSets,
)
from advisor.games.capabilities import Pricing
from advisor.games.growing import GrowingGame
from advisor.games.plain import ACTION_LIMIT
from advisor.games.protocol import Game, Turn, View
from advisor.solver.checkpoint import Checkpoint, PlayerRows
from advisor.solver.pricing import PricedStrategy, Prices, model_of
from advisor.solver.settings import SolverSettings

# On fewer visits than this, a sampled row of a deep game is still mostly its first uniform guess.
DEEP_MIN_VISITS = 10
NEGLIGIBLE_PROBABILITY = 0.002  # what compacting drops


class Row(NamedTuple):
    """What the blueprint says at one information set. The lists are indexed by column."""

    strategy: list[float]
    values: list[float]
    visits: int
    off_path: bool = False  # whether only a mistake leads here


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Both players' average strategies, with a header that says how they were trained."""

    header: Header
    players: tuple[PlayerRows, PlayerRows]
    critics: Floats | None = None  # (2, features) for resuming the deep estimator
    prices: Prices | None = None  # if there are any, they stand for the first player's rows
    learner: Mapping[str, Floats] = field(default_factory=dict)  # for resuming a league
    path: str = ""  # of the file that it was read from

    @classmethod
    def of(
        cls,
        game: Game[Any],
        settings: SolverSettings,
        checkpoint: Checkpoint,
        *,
        nash_conv: float | None = None,
        doctrine: DoctrineStamp | None = None,
        off_path: Sequence[Bools] = (),
        locked: list[dict[str, dict[str, float]]] | None = None,
        behaviour: dict[str, str] | None = None,
    ) -> "Blueprint":
        """Make the blueprint of a checkpoint. `settings` must be resolved."""
        identity, progress = game.identity, checkpoint.progress
        infosets = None
        if isinstance(game, GrowingGame):
            first, second = (
                rows.take((rows.keys > ACTION_LIMIT) & (rows.visits > 0))
                for rows in checkpoint.players
            )
            checkpoint = checkpoint._replace(players=(first, second))
            infosets = _infosets(game, checkpoint.players)
        header = Header(
            schema_version=PRICED_VERSION if checkpoint.prices else TABLE_VERSION,
            belief_v=identity.belief_version,
            payoff_v=identity.payoff_version,
            infoset_v=identity.infoset_version,
            game=GameStamp(
                name=identity.name,
                fingerprint=identity.fingerprint,
                kind=identity.kind,
                definition=identity.definition,
            ),
            iterations=progress.iterations,
            trajectories=progress.trajectories,
            seconds=progress.seconds,
            exploitability_estimate=nash_conv,
            info_set_count=sum(len(rows.keys) for rows in checkpoint.players),
            max_actions=game.max_actions,
            trained_variant=settings.variant,
            os_epsilon=settings.epsilon,
            prune_threshold=settings.prune_threshold,
            settings=settings,
            doctrine=doctrine,
            value_origin=game.scale.origin or None,
            locked=locked,
            off_path=[np.packbits(flags).tobytes().hex() for flags in off_path] or None,
            infosets=infosets,
            behaviour=behaviour,
        )
        return cls(
            header, checkpoint.players, checkpoint.critics, checkpoint.prices, checkpoint.learner
        )

    def with_rows(self, first: PlayerRows, second: PlayerRows) -> "Blueprint":
        """Replace the rows. These may play otherwise, so the recorded NashConv goes."""
        count = len(first.keys) + len(second.keys)
        changes: dict[str, Any] = {"info_set_count": count, "exploitability_estimate": None}
        if named := self.header.infosets:
            players = [
                {label: menu for label, menu in labels.items() if GrowingGame.key_of(label) in kept}
                for labels, kept in zip(
                    named.players,
                    (set(first.keys.tolist()), set(second.keys.tolist())),
                    strict=True,
                )
            ]
            changes["infosets"] = named.model_copy(update={"players": players})
        return replace(self, header=self.header.model_copy(update=changes), players=(first, second))

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            self.header.progress, self.players, self.critics, None, self.prices, self.learner
        )

    @cached_property
    def trained(self) -> tuple[PlayerRows, PlayerRows]:
        """The rows that have learned enough to advise with."""
        least = DEEP_MIN_VISITS if self.header.settings.estimator == "deep" else 0
        first, second = (
            rows.take((rows.visits >= least) & rows.average.any(axis=1)) for rows in self.players
        )
        return first, second

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that advice reads, which saving and loading leave as it is."""
        digest = hashlib.sha256(self.header.game.fingerprint.encode())
        for rows in self.trained:
            digest.update(np.concatenate([rows.keys, rows.visits]).astype("<i8").tobytes())
            digest.update(np.concatenate([rows.average, rows.values]).astype("<f4").tobytes())
        for array in self.prices[1:] if self.prices else ():
            digest.update(np.asarray(array, "<f4").tobytes())
        return digest.hexdigest()[:16]

    def is_priced(self, player: int) -> bool:
        """Whether the player's strategy reads the whole situation, and not just its key."""
        return self.prices is not None and player == 0

    def row(self, game: Game[Any], view: View) -> Row | None:
        """What it says at one decision; None where it has not been trained."""
        if self.prices and game.pricing and view.player == 0:
            odds, values = _priced(self, game.pricing).decide(game.pricing.of_views([view]))
            visits = self.prices.visits[game.pricing.groups(np.array(view.key))]
            return Row(odds[0].tolist(), values[0].tolist(), int(visits))
        rows, key = self.trained[view.player], view.key
        index = rows.keys.searchsorted(key)
        if index == len(rows.keys) or rows.keys[index] != key:
            return None
        average = rows.average[index].tolist()
        total = sum(average)
        strategy = [weight / total for weight in average]
        offset = self.value_offset(game, view.player)
        own = [value + offset for value in rows.values[index].tolist()]
        return Row(strategy, own, int(rows.visits[index]), self._is_off_path(view.player, key))

    def value_offset(self, game: Game[Any], player: int) -> float:
        """What turns a stored action value into the player's own payoff.

        Values are stored from an origin, as float32 could not tell 1e9 + 1 from 1e9."""
        return game.scale.own(player, self.header.value_origin or 0.0)

    def _is_off_path(self, player: int, key: int) -> bool:
        digit = (self.header.off_path or ("", ""))[player][key // 4 : key // 4 + 1]
        return bool(int(digit or "0", 16) & 8 >> key % 4)

    def rebased(self, game: Game[Any]) -> "Blueprint":
        """With its action values counted from the origin that training counts from."""
        if not (shift := (self.header.value_origin or 0.0) - game.scale.origin):
            return self
        first, second = (
            rows._replace(values=rows.values + np.float32(sign * shift) * (rows.values != 0))
            for sign, rows in zip((1, -1), self.players, strict=True)
        )
        header = self.header.model_copy(update={"value_origin": game.scale.origin or None})
        return replace(self, header=header, players=(first, second))

    def strategy(self, player: int, keys: Ints) -> tuple[Floats, Bools]:
        """The average strategy (m, A), all zero where there is no trained row, and where (m,)."""
        return self.trained[player].strategy(keys)

    def decide(self, game: Game[Any], state: Any, turn: Turn) -> tuple[Floats, Bools]:
        """Like `strategy`, for the decisions of a simulated turn, which prices need."""
        if game.pricing and self.is_priced(turn.player):
            strategy, _ = _priced(self, game.pricing).decide(game.pricing.of_state(state))
            return strategy, np.ones(len(strategy), bool)
        return self.strategy(turn.player, turn.keys)

    def action_values(self, game: Game[Any], state: Any, turn: Turn) -> Floats:
        """(m, A) the solver's estimates. An action that a table never tried counts as no loss."""
        if game.pricing and self.is_priced(turn.player):
            return _priced(self, game.pricing).decide(game.pricing.of_state(state))[1]
        rows = self.trained[turn.player]
        index, found = rows.find(turn.keys)
        values = np.zeros((len(turn.keys), game.max_actions))
        values[found] = rows.values[index[found]]
        usual = (rows.strategy(turn.keys)[0] * values).sum(axis=1, keepdims=True)
        return np.where(values == 0, usual, values) + self.value_offset(game, turn.player)

    def covers(self, game: Game[Any], player: int, keys: Ints) -> Bools:
        """(m,) where it has a trained row or, for prices, met enough like decisions."""
        if self.prices and game.pricing and player == 0:
            return self.prices.visits.take(game.pricing.groups(keys)) >= DEEP_MIN_VISITS
        return self.strategy(player, keys)[1]

    def as_rows(self, game: Game[Any], player: int) -> PlayerRows:
        """The trained rows. For prices, one typical decision of each group that training met."""
        if not (self.prices and game.pricing and player == 0):
            return self.trained[player]
        met = np.flatnonzero(self.prices.visits)
        if not len(met):
            return self.players[player]
        keys = game.pricing.group_keys.take(met)
        typical = game.pricing.of_views([game.view(player, key) for key in keys.tolist()])
        strategy, values = _priced(self, game.pricing).decide(typical)
        return PlayerRows(keys, np.zeros_like(values), strategy, values, self.prices.visits[met])


def _infosets(game: GrowingGame, players: Sequence[PlayerRows]) -> InfoSets:
    menus: dict[tuple[str, ...], int] = {}
    labels = [
        {
            entry.label: menus.setdefault(entry.actions, len(menus))
            for entry in map(noted.__getitem__, rows.keys.tolist())
        }
        for noted, rows in zip(game.noted, players, strict=True)
    ]
    return InfoSets.model_construct(menus=list(map(list, menus)), players=labels)


@lru_cache(maxsize=4)
def _priced(blueprint: Blueprint, pricing: Pricing) -> PricedStrategy:
    assert blueprint.prices is not None
    return PricedStrategy(model_of(pricing), blueprint.prices)


def compacted(blueprint: Blueprint) -> Blueprint:
    """Drop untrained rows and negative regrets, and round so that gzip finds mostly zeros.

    The result can still be resumed.
    """
    return blueprint.with_rows(*map(_compact_rows, blueprint.trained))


def _compact_rows(rows: PlayerRows) -> PlayerRows:
    kept = rows.average >= NEGLIGIBLE_PROBABILITY * rows.average.sum(axis=1, keepdims=True)
    return rows._replace(
        regret=_rounded(np.maximum(rows.regret, 0), bits=3),
        average=_rounded(rows.average * kept, bits=7),
        values=_rounded(rows.values, bits=7),
    )


def _rounded(numbers: Floats, bits: int) -> Floats:
    """To the nearest float32 with only so many bits after its leading one."""
    dropped = 23 - bits
    whole = numbers.astype(np.float32).view(np.uint32) + np.uint32(1 << (dropped - 1))
    return (whole >> dropped << dropped).view(np.float32)
