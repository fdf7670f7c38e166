"""Situations in a game that is not compiled: by label, or by the moves so far."""

import random
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from advisor.display.text import listed, printable, suggest
from advisor.errors import UnsupportedGameError
from advisor.games.capabilities import Axis
from advisor.games.fields import FieldTable, InfoSetSituation, MismatchError
from advisor.games.narrator import InfoSetNarrator
from advisor.games.protocol import View
from advisor.games.tree import CHANCE, TERMINAL, LabelFields

if TYPE_CHECKING:
    from advisor.games.growing import GrowingGame

_MOVES = "Every move from the start, chance's too. What the player cannot see may be any legal one."
_LABEL_ONLY = "Subroutines see only the label. To show them the observation, give moves instead."


class GrowingFields(LabelFields):
    """A label must be one that the blueprint has. `moves` reaches any decision."""

    def __init__(self, game: "GrowingGame") -> None:
        super().__init__(game)
        self._growing = game

    @cached_property
    def table(self) -> FieldTable:
        raise UnsupportedGameError(
            f"{self._growing.identity.name} is too large to list its decisions, "
            "which written rules and playbooks need"
        )

    def _view(self, asked: InfoSetSituation) -> View:
        game, extra = self._growing, dict(asked.model_extra or {})
        moves = extra.pop("moves", None)
        for name in extra.keys() - {"$schema"}:
            raise MismatchError(printable(name, 60), "unknown key; allowed: infoset, player, moves")
        if (moves is None) == (asked.infoset is None):
            raise MismatchError("infoset", "give either this or moves, a list of the moves so far")
        if asked.infoset is None:
            state = self._after(moves)
            player = state.current_player()
            if asked.player not in (None, player):
                raise MismatchError("player", f"after these moves, it is player {player}'s turn")
            view = game.view(player, game.meet(player, state, always=True)[0])
            return view._replace(moves=tuple(map(str, moves)))
        key = game.key_of(asked.infoset)
        players = [
            seat for seat in (0, 1) if asked.player in (None, seat) and key in game.noted[seat]
        ]
        if len(players) != 1:
            cause = "belongs to both players; add player: 0 or player: 1"
            unknown = "is not in the blueprint; give moves, a list of the moves so far"
            label = printable(asked.infoset, 80)
            raise MismatchError("infoset", f"'{label}' {cause if players else unknown}")
        unseen = game.noted[players[0]][key].observation is None
        warnings = (_LABEL_ONLY,) * (unseen and hasattr(game.root, "observation"))
        return game.view(players[0], key)._replace(by_label=True, warnings=warnings)

    def _after(self, moves: object) -> Any:
        if not isinstance(moves, list):
            raise MismatchError("moves", "must be a list")
        state = self._growing.root
        for number, move in enumerate(map(str, moves), 1):
            if move not in (allowed := _moves_at(state)):
                hint = f"allowed are {listed(allowed, 12)}" if allowed else "the game is over"
                message = (
                    f"move {number} is '{printable(move, 80)}'{suggest(move, allowed)}; {hint}"
                )
                raise MismatchError("moves", printable(message, 600))
            state = state.child(move)
        if state.current_player() in (CHANCE, TERMINAL):
            raise MismatchError("moves", "after these, it is no player's turn")
        return state

    def axes(self, view: View) -> Iterator[Axis]:
        return iter(())

    def schema(self, ref_template: str) -> dict[str, Any]:
        schema = InfoSetSituation.model_json_schema(ref_template=ref_template)
        schema["properties"]["moves"] = {"type": "array", "description": _MOVES}
        return schema | {"additionalProperties": False}

    def example(self) -> dict[str, Any]:
        return self.samples(1, random.Random(0))[0]

    def samples(self, count: int, rng: random.Random) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        while len(found) < count:
            state, moves = self._growing.root, list[str]()
            while allowed := _moves_at(state):
                if state.current_player() != CHANCE:
                    found.append({"moves": list(moves)})
                moves.append(rng.choice(allowed))
                state = state.child(moves[-1])
        return sorted(found[:count], key=lambda situation: len(situation["moves"]))


class GrowingNarrator(InfoSetNarrator):
    """Keeps a situation as its moves, since a later run may not know its label."""

    def situation(self, view: View) -> dict[str, Any]:
        return super().situation(view) if view.moves is None else {"moves": list(view.moves)}


def _moves_at(state: Any) -> list[str]:
    if state.current_player() == CHANCE:
        return [outcome for outcome, _ in state.chance_outcomes()]
    return [] if state.current_player() == TERMINAL else list(state.legal_actions())
