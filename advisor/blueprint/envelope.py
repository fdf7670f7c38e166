"""Blueprints to and from their JSON envelope."""

import binascii
import gzip
import json
import logging
import re
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Floats, Ints
from advisor.blueprint.header import PRICED_VERSION, TABLE_VERSION, Header
from advisor.blueprint.lookup import Blueprint
from advisor.blueprint.retraining import training_command
from advisor.blueprint.stored_prices import StoredPrices
from advisor.display.text import printable
from advisor.errors import BlueprintVersionError, InputError
from advisor.files import (
    decode_text,
    is_version,
    parse_json,
    read_bytes,
    source_name,
    validate,
    write_atomic,
)
from advisor.files.storage import MAX_JSON_VALUES, MEBIBYTE, describe_size
from advisor.games.growing import GrowingGame
from advisor.games.protocol import Game
from advisor.solver.checkpoint import PlayerRows
from advisor.solver.pricing import model_of

_KEY = re.compile(r"0|[1-9][0-9]{0,17}")
BLUEPRINT_LIMIT = 128 * MEBIBYTE
_log = logging.getLogger(__name__)
_TABLES = {
    "regret": "regret",
    "avgStrategy": "average",
    "actionValues": "values",
    "streak": "streak",
}


def save_blueprint(blueprint: Blueprint, path: str | Path) -> Blueprint:
    """Write a blueprint and return what was saved, which may lack the least visited rows."""
    count, room = blueprint.header.info_set_count, _room_for_rows(blueprint)
    if count > room:
        blueprint = most_visited(blueprint, room)
        _log.warning(
            "%s: keeps the %s most visited of %s rows, as a blueprint holds at most %s",
            printable(str(path)),
            f"{room:,}",
            f"{count:,}",
            describe_size(BLUEPRINT_LIMIT),
        )
    write_atomic(path, encode(blueprint, gzipped=str(path).lower().endswith(".gz")))
    return blueprint


def _room_for_rows(blueprint: Blueprint) -> int:
    """As many rows as are sure to stay within the limits on size and on values."""
    empty = encode(most_visited(blueprint, 0), gzipped=False)
    tables = sum(getattr(blueprint.players[0], part) is not None for part in _TABLES.values())
    largest_key = max(int(rows.keys.max(initial=0)) for rows in blueprint.players)
    key = len(f'"{2 * largest_key + 1}":,')
    numbers = _packed_length(blueprint.header.max_actions) + len('""')
    row = tables * (key + numbers) + key + len(str(2**62))
    if named := blueprint.header.infosets:
        longest = max((len(json.dumps(label)) for own in named.players for label in own), default=0)
        row, tables = row + longest + len(f":{len(named.menus)},"), tables + 1
    by_values = (MAX_JSON_VALUES - sum(map(empty.count, b",[{"))) // (tables + 1)
    return max(0, min((BLUEPRINT_LIMIT - len(empty)) // row, by_values))


def most_visited(blueprint: Blueprint, count: int) -> Blueprint:
    """The blueprint with at most `count` of its rows."""
    first, second = blueprint.players
    kept = np.zeros(len(first.keys) + len(second.keys), bool)
    if count:
        kept[np.argsort(-np.concatenate([first.visits, second.visits]), kind="stable")[:count]] = 1
    split = len(first.keys)
    return blueprint.with_rows(first.take(kept[:split]), second.take(kept[split:]))


def load_blueprint(path: str | Path, game: Game[Any] | None = None) -> Blueprint:
    """Read a blueprint file, refusing one that is damaged or does not belong to `game`."""
    blueprint = decode(read_bytes(path, limit=BLUEPRINT_LIMIT), source_name(path), game)
    return replace(blueprint, path=str(path))


def encode(blueprint: Blueprint, *, gzipped: bool) -> bytes:
    """Make the bytes of a blueprint file, in which a row's key is `2 * key + player`."""
    envelope = blueprint.header.model_dump(mode="json", by_alias=True, exclude_none=True)
    envelope["exploitabilityEstimate"] = blueprint.header.exploitability_estimate
    if "tremble" in envelope["settings"]:  # earlier releases would refuse it there
        envelope["tremble"] = envelope["settings"].pop("tremble")
    parts = {field: _json(value) for field, value in envelope.items()}
    players = blueprint.players
    keys = np.concatenate([2 * rows.keys + player for player, rows in enumerate(players)]).tolist()
    # A table is filled in at once, as `json` would take longer over its rows than training did.
    blank = b"{%b}" % b",".join([b'"%d":"%%b"'] * len(keys)) % tuple(keys)
    for field, part in _TABLES.items():
        if getattr(players[0], part) is not None:
            table = np.concatenate([getattr(rows, part) for rows in players])
            if not np.isfinite(table).all():
                raise InputError(f"training overflowed: {field} holds NaN, so nothing is saved")
            parts[field] = blank % tuple(_packed(table))
    visits = np.concatenate([rows.visits for rows in players]).tolist()
    parts["visits"] = blank.replace(b'"%b"', b"%d") % tuple(visits)
    if blueprint.critics is not None:
        parts["critics"] = _json([row.decode() for row in _packed(blueprint.critics)])
    if blueprint.prices is not None:
        parts["prices"] = _json(StoredPrices.of(blueprint.prices, blueprint.learner).model_dump())
    pieces = [piece for field, part in parts.items() for piece in (b",", _json(field), b":", part)]
    data = b"".join([b"{", *pieces[1:], b"}"])
    # The usual level, 6, takes almost twice as long to save another 4%.
    return gzip.compress(data, compresslevel=4, mtime=0) if gzipped else data


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def _packed(table: Floats) -> list[bytes]:
    """The base64 of each row (m, width). Filled up with zeros, the rows encode as one text."""
    size, length = 4 * table.shape[1], _packed_length(table.shape[1])
    data = np.zeros((len(table), size + -size % 3), np.uint8)
    data[:, :size] = np.ascontiguousarray(table, "<f4").view(np.uint8)
    text = bytearray(binascii.b2a_base64(data.ravel().data, newline=False))
    np.frombuffer(text, np.uint8).reshape(-1, length)[:, length - -size % 3 :] = ord("=")
    rows: list[bytes] = np.frombuffer(text, f"S{length}").tolist()
    return rows


def _packed_length(width: int) -> int:
    return 4 * -(-4 * width // 3)


def decode(data: bytes, source: str, game: Game[Any] | None = None) -> Blueprint:
    """Read what `encode` made. With a `game`, also refuse another game's blueprint."""
    text = decode_text(data, source, limit=BLUEPRINT_LIMIT)
    try:
        envelope: object = _parse_as_written(text, source)
    except (ValueError, InputError):  # edited or damaged: the general way will say which
        envelope = parse_json(text, source)
    if not isinstance(envelope, dict) or "schemaVersion" not in envelope:
        raise InputError(f"{source}: schemaVersion: is missing, so this is not a blueprint")
    priced = is_version(envelope["schemaVersion"], PRICED_VERSION) and "prices" in envelope
    if not priced and not is_version(envelope["schemaVersion"], TABLE_VERSION):
        raise BlueprintVersionError(
            f"{source}: schemaVersion: found {printable(repr(envelope['schemaVersion']), 40)}, but "
            f"this release reads {TABLE_VERSION}, and {PRICED_VERSION} with prices. "
            f"Retrain with: {training_command(game)}"
        )
    fields = {name: value for name, value in envelope.items() if name not in (*_TABLES, "visits")}
    if "tremble" in fields and isinstance(settings := fields.get("settings"), dict):
        fields["settings"] = {**settings, "tremble": fields["tremble"]}
    header = validate(Header, fields, source)
    if game is not None:
        header.check_game(game, source)
    reader = _EnvelopeReader(envelope, header, source)
    blueprint = Blueprint(header, reader.players(), reader.critics())
    if priced != (header.settings.variant == "league"):
        raise InputError(f"{source}: prices: go with the variant league; the file is damaged")
    if priced:
        prices, learner = validate(StoredPrices, envelope["prices"], f"{source}: prices").unpacked()
        blueprint = replace(blueprint, prices=prices, learner=learner)
    if game is not None:
        check_fit(blueprint, game, source)
    return blueprint


def _parse_as_written(text: str, source: str) -> dict[str, Any]:
    """The envelope with its tables as arrays, several times faster than parsing their rows.

    Raises:
        ValueError: The tables are not laid out exactly as `encode` writes them.
    """
    start, end = text.index(',"regret":{'), text.rindex(',"visits":{')
    parse_json(text[:start] + "}", source)  # shows that the tables stand at the top level
    rest = text[:start] + text[end:]
    envelope = cast("dict[str, Any]", parse_json(rest, source))
    names, width = envelope.get("visits"), envelope.get("maxActions")
    if not isinstance(names, dict) or type(width) is not int:
        raise ValueError("the size of the tables is unknown")
    if not 0 < 4 * width * len(names) < end - start:
        raise ValueError("there is no room for such tables")
    if envelope.keys() & _TABLES or len(_TABLES) * len(names) + len(rest) > MAX_JSON_VALUES:
        raise ValueError("there may be a duplicate table, or too many values")

    # Every table has the keys of `visits`, and between them gaps of one length for its rows.
    gap = '":"' + "\0" * _packed_length(width) + '"'
    layout = _characters('{"' + f'{gap},"'.join(names) + gap + "}")
    in_gap, fixed = layout == 0, np.flatnonzero(layout)
    for field in _TABLES:
        if text.startswith(opening := f',"{field}":', start):
            start += len(opening) + len(layout)
            table = _characters(text[start - len(layout) : start])
            if len(table) < len(layout) or (table[fixed] != layout[fixed]).any():
                raise ValueError("the table has other keys or rows")
            envelope[field] = _unpacked_at_once(table[in_gap].reshape(len(names), -1), width)
    if start != end or "avgStrategy" not in envelope:
        raise ValueError("something else stands among the tables")
    return envelope


def _characters(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode("ascii"), np.uint8)


def _unpacked_at_once(rows: NDArray[np.uint8], width: int) -> Floats:
    """(m, width) from m rows of base64, which are one text once their padding is made zeros."""
    size = 4 * width
    padding = rows[:, rows.shape[1] - -size % 3 :]
    if (padding != ord("=")).any():
        raise ValueError("a row is too long")
    padding[:] = ord("A")
    data = np.frombuffer(binascii.a2b_base64(rows.data, strict_mode=True), np.uint8)
    return data.reshape(len(rows), size + -size % 3)[:, :size].copy().view("<f4")


def check_fit(blueprint: Blueprint, game: Game[Any], source: str) -> None:
    """Refuse another game's blueprint, and rows that this game could not have produced."""
    blueprint.header.check_game(game, source)
    if blueprint.header.max_actions != game.max_actions:
        raise InputError(
            f"{source}: maxActions: found {blueprint.header.max_actions}, "
            f"but {game.identity.name} has {game.max_actions}"
        )
    if (prices := blueprint.prices) and not (
        game.pricing
        and prices.names == model_of(game.pricing).names
        and len(prices.visits) == len(game.pricing.group_keys)
    ):
        raise InputError(
            f"{source}: prices: are not for the terms of {game.identity.name}; the file is damaged"
        )
    if isinstance(game, GrowingGame):
        _teach(game, blueprint, source)
    for player, rows in enumerate(blueprint.players):
        wrong = rows.keys >= game.key_counts[player]
        if not wrong.any():
            wrong = (rows.average * ~game.legal(player, rows.keys)).sum(axis=1) > 0
        if wrong.any():
            raise InputError(
                f"{source}: avgStrategy: the row {2 * rows.keys[wrong][0] + player} fits no "
                f"decision of {game.identity.name}; the file is damaged"
            )


def _teach(game: GrowingGame, blueprint: Blueprint, source: str) -> None:
    """Tell a game that is not compiled what the blueprint's keys stand for."""
    named = blueprint.header.infosets
    for player, rows in enumerate(blueprint.players):
        for label, menu in named.players[player].items() if named else ():
            if named and menu < len(named.menus) and len(named.menus[menu]) <= game.max_actions:
                game.learn(player, label, named.menus[menu])
        if not game.noted[player].keys() >= set(rows.keys.tolist()):
            raise InputError(f"{source}: infosets: does not name every row; the file is damaged")


def _unpacked(texts: list[Any], width: int) -> list[bytes] | None:
    """None unless every text is the base64 of `width` float32."""
    try:
        rows = [binascii.a2b_base64(text, strict_mode=True) for text in texts]
    except (ValueError, TypeError):
        return None
    return rows if set(map(len, rows)) <= {4 * width} else None


class _EnvelopeReader:
    """Takes the rows out of a parsed envelope, and says what is wrong with damaged ones."""

    def __init__(self, envelope: dict[str, Any], header: Header, source: str) -> None:
        self.envelope, self.header, self.source = envelope, header, source
        self.unpacked = isinstance(envelope.get("avgStrategy"), np.ndarray)
        self.names: list[str] = list(self._mapping("visits" if self.unpacked else "avgStrategy"))

    def players(self) -> tuple[PlayerRows, PlayerRows]:
        if len(self.names) != self.header.info_set_count:
            raise self._damaged(
                "infoSetCount", f"found {self.header.info_set_count}, but {len(self.names)} rows"
            )
        keys, average = self._keys(), self._table("avgStrategy")
        if (average < 0).any():
            raise self._damaged("avgStrategy", "holds a negative weight")
        if (average.sum(axis=1, dtype=np.float64) > np.finfo(np.float32).max).any():
            raise self._damaged("avgStrategy", "holds weights too large to be added up")
        rows = PlayerRows(
            keys=keys // 2,
            regret=self._table("regret"),
            average=average,
            values=self._table("actionValues"),
            visits=self._visits(),
            streak=self._table("streak") if "streak" in self.envelope else None,
        )
        order = keys.argsort()
        return rows.take(order[keys[order] % 2 == 0]), rows.take(order[keys[order] % 2 == 1])

    def critics(self) -> Floats | None:
        texts = self.envelope.get("critics")
        if texts is None:
            return None
        if not isinstance(texts, list) or len(texts) != 2 or not isinstance(texts[0], str):
            raise self._damaged("critics", "must be a list of two base64 texts")
        names, width = ["0", "1"], len(texts[0].rstrip("=")) * 3 // 16 or 1
        return self._finite("critics", names, self._rows("critics", names, texts, width))

    def _damaged(self, field: str, cause: str) -> InputError:
        return InputError(f"{self.source}: {field}: {printable(cause, 200)}")

    def _mapping(self, field: str) -> dict[str, Any]:
        table = self.envelope.get(field)
        if not isinstance(table, dict):
            raise self._damaged(field, "is missing, or is not a mapping from keys to rows")
        return table

    def _entries(self, field: str) -> list[Any]:
        table = self._mapping(field)
        if list(table) == self.names:
            return list(table.values())
        if odd := table.keys() ^ set(self.names):
            raise self._damaged(field, f"the key {min(odd)} is in only one of this and avgStrategy")
        return [table[name] for name in self.names]

    def _keys(self) -> Ints:
        for name in filterfalse(_KEY.fullmatch, self.names):
            raise self._damaged("avgStrategy", f"found the key '{name}'; keys are whole numbers")
        return np.array(list(map(int, self.names)), np.int64)

    def _visits(self) -> Ints:
        visits = self._entries("visits")
        if not all(type(count) is int and 0 <= count < 2**62 for count in visits):
            raise self._damaged("visits", "must hold whole numbers from 0 up")
        return np.array(visits, np.int64)

    def _table(self, field: str) -> Floats:
        if self.unpacked and field in self.envelope:
            table = self.envelope[field]
        else:
            table = self._rows(field, self.names, self._entries(field), self.header.max_actions)
        return self._finite(field, self.names, table)

    def _rows(self, field: str, names: list[str], texts: list[Any], width: int) -> Floats:
        rows = _unpacked(texts, width)
        if rows is None:
            named = zip(names, texts, strict=True)
            name = next(name for name, text in named if not _unpacked([text], width))
            raise self._damaged(field, f"the row {name} is not the base64 of {width} float32")
        return np.frombuffer(b"".join(rows), "<f4").reshape(-1, width)

    def _finite(self, field: str, names: list[str], table: Floats) -> Floats:
        if not np.isfinite(table).all():
            name = names[np.isfinite(table).all(axis=1).argmin()]
            raise self._damaged(field, f"the row {name} holds NaN or infinity")
        return table
