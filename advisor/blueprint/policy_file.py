"""Strategies in words: for each player, information-set label → action → probability."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from advisor.arrays import Floats, Ints
from advisor.blueprint.lookup import Blueprint
from advisor.display.text import listed, printable, suggest
from advisor.errors import InputError, UnsupportedGameError
from advisor.files import InputModel, Probability, parse_document, read_text, source_name, validate
from advisor.files.storage import MEBIBYTE
from advisor.games.growing import GrowingGame
from advisor.games.protocol import Game
from advisor.games.tree import Tree
from advisor.solver.checkpoint import PlayerRows

POLICY_LIMIT = 64 * MEBIBYTE
_ROUNDING = 0.02  # how far from 1 a row's probabilities may sum

Table = dict[str, dict[str, float]]


def _divided(odds: object) -> object:
    """Equilibria are often known as fractions, such as `1/3`."""
    found = isinstance(odds, str) and re.fullmatch(r"\s*(\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", odds)
    return int(found[1]) / int(found[2]) if found else odds


Odds = Annotated[Probability, BeforeValidator(_divided)]


class PolicyFile(InputModel):
    # What else `export` writes is of no concern here.
    model_config = ConfigDict(extra="ignore", coerce_numbers_to_str=True)

    players: Annotated[list[dict[str, dict[str, Odds]]], Field(min_length=1, max_length=2)]

    @field_validator("players", mode="before")
    @classmethod
    def _blank_is_empty(cls, players: object) -> object:
        return [table or {} for table in players] if isinstance(players, list) else players


def in_words(blueprint: Blueprint, game: Game[Any], player: int, *, values: bool = False) -> Table:
    """The average strategy at every trained information set, or else its action values."""
    rows, table = blueprint.as_rows(game, player), {}
    offset = blueprint.value_offset(game, player)
    numbers = rows.values.astype(float) + offset if values else rows.strategy(rows.keys)[0]
    for key, row in zip(rows.keys.tolist(), numbers.tolist(), strict=True):
        view = game.view(player, key)
        cells = (row[column] for column in view.columns)
        table[game.label(player, key)] = dict(zip(view.actions, cells, strict=True))
    return table


def read_policy(path: str) -> list[Table]:
    """Both players' tables from a file such as `advisor export --json` writes."""
    text, source = read_text(path, limit=POLICY_LIMIT), source_name(path)
    document = None if text.startswith("player,") else parse_document(text, source)
    if not isinstance(document, dict) or not isinstance(document.get("players"), list):
        raise InputError(
            f"{source}: players: must be a list with a table for each player, as in "
            "`players: [{LABEL: {ACTION: 1}}, {}]`. `advisor export BLUEPRINT --json` writes one"
        )
    players = validate(PolicyFile, document, source).players
    return [*players, {}][:2]


def policy_rows(
    game: Game[Any], tables: list[Table], source: str, *, whole: bool = False
) -> tuple[PlayerRows, PlayerRows]:
    """The tables as rows. An action that is left out is never played.

    Raises:
        InputError: A label or action is unknown, or with `whole` a decision is left out.
            In a growing game, a wrong action is found only when play meets its label.
    """
    if not isinstance(game, Tree | GrowingGame):
        raise UnsupportedGameError(
            f"{source}: {game.identity.name} cannot be given a policy by labels"
        )
    first, second = (
        _rows(game, player, table, f"{source}: players[{player}]", whole)
        if isinstance(game, Tree)
        else _awaited_rows(game, player, table, f"{source}: players[{player}]")
        for player, table in enumerate(tables)
    )
    return first, second


def _rows(game: Tree, player: int, table: Table, source: str, whole: bool) -> PlayerRows:
    known = {label: key for key, label in enumerate(game.labels[player])}
    policy = np.zeros((len(known), game.max_actions))
    for label, odds in table.items():
        where = f"{source}: '{printable(label, 80)}'"
        if label not in known:
            theirs = label in game.labels[1 - player]
            hint = f"; it belongs to player {1 - player}" if theirs else suggest(label, known)
            raise InputError(f"{where} is no information set of this player{printable(hint)}")
        _fill(policy[known[label]], odds, where, game.actions[player][known[label]])
    # A decision with one action needs no row.
    missing = [
        f"'{printable(label, 80)}'"
        for label, key in known.items()
        if whole and label not in table and len(game.actions[player][key]) > 1
    ]
    if missing:
        raise InputError(f"{source}: a whole policy is needed, but it lacks {listed(missing, 4)}")
    keys = np.flatnonzero(policy.any(axis=1))
    return _as_rows(keys, policy[keys])


def _awaited_rows(game: GrowingGame, player: int, table: Table, source: str) -> PlayerRows:
    """A growing game knows a label's actions only when play meets it, so a row is filled then."""
    labels = dict(sorted((game.key_of(label), label) for label in table))
    policy = np.zeros((len(labels), game.max_actions))
    for row, label in zip(policy, labels.values(), strict=True):
        where = f"{source}: '{printable(label, 80)}'"
        _total(table[label], where)
        game.when_known(player, label, partial(_fill, row, table[label], where))
    return _as_rows(np.array(list(labels), np.int64), policy)


def _fill(row: Floats, odds: dict[str, float], where: str, actions: Sequence[str]) -> None:
    for action in odds.keys() - actions:
        allowed = f"{suggest(action, actions)}; allowed are {listed(actions, 12)}"
        raise InputError(f"{where}: found '{printable(action, 80)}'{printable(allowed)}")
    total = _total(odds, where)
    row[: len(actions)] = [odds.get(action, 0) / total for action in actions]


def _total(odds: dict[str, float], where: str) -> float:
    if abs((total := sum(odds.values())) - 1) > _ROUNDING:
        raise InputError(f"{where}: the probabilities sum to {total:.6g}, not 1")
    return total


def _as_rows(keys: Ints, policy: Floats) -> PlayerRows:
    nothing = np.zeros(policy.shape, np.float32)
    return PlayerRows(keys, nothing, policy, nothing, np.zeros(len(keys), np.int64))
