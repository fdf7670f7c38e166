"""True states drawn from Blue's belief, given nothing but what Blue observes.

An Observation leaves things out, and these assumptions fill them in:

- It is early: time remains for the live tracks to get through. No new track arrives.
- Tracks more urgent than the one being decided have had their turn this round. None is evading.
- The hostile types not shown share the remaining confidence as they share the scenario's prior.
- Every amount of fuel within a band is as likely as another. Comms are at the nearest level.
- Of more tracks than the scenario has slots, the most urgent are kept.
"""

from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.engagement import keys as bands
from advisor.engagement.game import EngagementGame
from advisor.engagement.observation import Observation, ObservedTrack
from advisor.engagement.scenario import Scenario
from advisor.engagement.situation import urgency
from advisor.engagement.state import NO_EFFECT, VACANT, Phase, State
from advisor.games.chance import Chance, CommonChance

HORIZON = 6  # rounds; a track that keeps moving crosses the four range bands in four
FOCUS_SLOT = 0
# The type that each hostile kind shows: a masked track is a UAS.
_TYPE_OF_KIND = np.array([0, 1, 2, 0])
# Chance's events. Negative ones are free: the rules use those from 0 up.
_FIRST_FUEL_DRAW, _FIRST_KIND_DRAW = -1, -100


def without_arrivals(scenario: Scenario) -> EngagementGame:
    """The game in which imagined states are played out."""
    # The rules take a track to be new if its number exceeds the openings so far. None here is.
    arrivals = scenario.arrivals.model_copy(update={"rounds": 0, "openings": scenario.max_tracks})
    changes = {"arrivals": arrivals, "rounds": min(scenario.rounds, HORIZON)}
    return EngagementGame(scenario.model_copy(update=changes))


class Beliefs:
    """B observations. Each becomes a state at Blue's turn, about the track in FOCUS_SLOT."""

    def __init__(self, game: EngagementGame, observations: Sequence[Observation]) -> None:
        self._game, count = game, len(observations)
        blank = game.rules.setup(count, CommonChance(0))
        games = np.arange(count)
        # Everything that Blue knows for sure, with every live track's kind still to be drawn.
        self._known = State._make(
            part.copy() if isinstance(part, np.ndarray) else part for part in blank
        )._replace(phase=Phase.DECIDE, place=0, games=games, cells=games)
        self._fuel_levels = np.ones_like(blank.fuel)  # (effectors, B) from the band's least up
        for index, seen in enumerate(observations):
            self._note_tracks(index, seen)
            self._note_site(index, seen)

    def draw(self, which: Ints, chance: Chance) -> State:
        """A true state for each of the observations `which` (n,), which may repeat."""
        state = self._known.take(which)
        for slot, kinds in enumerate(state.kind):
            games = np.flatnonzero(state.number[slot])
            odds = self._known.belief[:, slot].T + np.float32(1e-30)  # a vacant slot has none
            kinds[games] = chance.pick(odds, which.take(games), games, _FIRST_KIND_DRAW - slot)
        for effector, (fuel, levels) in enumerate(zip(state.fuel, self._fuel_levels, strict=True)):
            draws = chance.uniform(state.games, _FIRST_FUEL_DRAW - effector)
            fuel += (draws * levels.take(which)).astype(fuel.dtype)
        return state

    def _note_tracks(self, index: int, seen: Observation) -> None:
        known, prior = self._known, self._game.rules.sensors.prior
        others = sorted((own for own in seen.tracks if own.id != seen.track.id), key=urgency)
        for slot, track in enumerate([seen.track, *others][: len(known.kind)]):
            at, effect = (slot, index), track.last_effect
            known.number[at] = slot + 1
            known.range[at] = bands.RANGES.index(track.range)
            known.last_effect[at] = NO_EFFECT if effect is None else bands.EFFECTS.index(effect)
            known.belief[:, slot, index] = kind_odds(track, prior)
            known.p_friend[at] = track.p_friend
            known.threat_type[at] = bands.THREAT_TYPES.index(track.threat_type)
            known.threat_confidence[at] = track.threat_confidence
            known.handled[at] = urgency(track) < urgency(seen.track)
        waiting = np.flatnonzero((known.number[:, index] > 0) & ~known.handled[:, index])
        known.queue[:, index] = VACANT
        known.queue[: len(waiting), index] = waiting

    def _note_site(self, index: int, seen: Observation) -> None:
        known, figures = self._known, self._game.rules.figures
        known.roe[index] = bands.ROES.index(seen.roe)
        known.comms[index] = np.abs(figures.drop_percent - seen.comms_drop_percent).argmin()
        for effector, status in enumerate(seen.effectors):
            amounts = _amounts(
                figures.fuel_band[effector, : figures.tanks[effector] + 1],
                bands.FUELS.index(status.fuel),
            )
            known.fuel[effector, index] = amounts[0]
            self._fuel_levels[effector, index] = len(amounts)


def kind_odds(track: ObservedTrack, prior: Floats) -> Floats:
    """(kinds,) a belief with this track's P(friend), type and confidence."""
    hostile = prior[1:] / prior[1:].sum()
    shown = np.equal(_TYPE_OF_KIND, bands.THREAT_TYPES.index(track.threat_type))
    if shown.any():
        share, confidence = hostile[shown].sum(), track.threat_confidence / 100
        hostile *= np.where(shown, confidence / share, (1 - confidence) / hostile[~shown].sum())
    return np.append(track.p_friend, (1 - track.p_friend) * hostile)


def _amounts(band_by_amount: Ints, band: int) -> Ints:
    """The amounts of fuel in a band. A tank too small to have that band has its last unit left."""
    amounts = np.flatnonzero(band_by_amount == band)
    return amounts if len(amounts) else np.ones(1, np.intp)
