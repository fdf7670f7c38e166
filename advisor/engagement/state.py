"""A batch of n engagements, each with S slots for tracks. All n are at the same point of a round.

A *cell* is `slot * n + game`: an index into any (S, n) array. Enums stand as their index.
"""

from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Bools, Floats, Ints

VACANT = -1
FRIEND = 0
NO_EFFECT = -1

Array = TypeVar("Array", bound=NDArray[Any])


class Phase(IntEnum):
    ARRIVE = 0  # at each opening a friend turns up, or Red may launch
    MOVE = 1  # Red chooses a move for the track in each slot
    DECIDE = 2  # Blue decides on each track, the most urgent first


class State(NamedTuple):
    round: int
    phase: Phase
    place: int  # within the phase: the opening, the slot, or the rank by urgency
    games: Ints  # (m,) where somebody is to decide
    cells: Ints  # (m,) the slot that they decide about

    # The truth.
    kind: Ints  # (S, n) or VACANT
    evading: Bools  # (S, n)
    handled: Bools  # (S, n) whether this phase has dealt with the track yet
    effects_seen: Ints  # (n,) effects tried on Red's tracks

    # What Blue knows, along with which slots are vacant.
    number: Ints  # (S, n) the opening that a track came by, from 1; it names the track
    range: Ints  # (S, n)
    last_effect: Ints  # (S, n) or NO_EFFECT
    belief: Floats  # (kinds, S, n)
    p_friend: Floats  # (S, n)
    threat_type: Ints  # (S, n)
    threat_confidence: Floats  # (S, n)
    queue: Ints  # (S, n) this round's slots by urgency, then VACANT
    fuel: Ints  # (effectors, n)
    roe: Ints  # (n,)
    comms: Ints  # (n,) an index into the scenario's drop percentages

    @property
    def size(self) -> int:
        return len(self.roe)

    def take(self, games: Ints) -> "State":
        slots = np.full(self.size, VACANT)
        slots[self.games] = self.cells // self.size
        slots = slots.take(games)
        acting = np.flatnonzero(slots != VACANT)
        cells = slots.take(acting) * len(games) + acting
        arrays = (array.take(games, axis=-1) for array in self[5:])
        return State._make((self.round, self.phase, self.place, acting, cells, *arrays))


def written(array: Array, cells: Ints, values: Any) -> Array:
    """A copy with new values in some cells; states share the arrays that did not change."""
    copy = array.copy()
    copy.reshape(-1)[cells] = values
    return copy
