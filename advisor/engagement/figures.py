"""A scenario's figures as lookup tables, so that the rules need no arithmetic on names."""

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.engagement.belief import odds_table
from advisor.engagement.keys import EFFECTS
from advisor.engagement.scenario import Scenario
from advisor.engagement.vocabulary import WITHHOLD, Action


class Figures:
    """Blue's columns are withhold, then each effector's effects. Those are the A actions here."""

    def __init__(self, scenario: Scenario) -> None:
        effectors, effects = scenario.effectors, scenario.effects.entries()
        self.actions = (
            WITHHOLD,
            *(Action(f"{effect}@{own.id}") for own in effectors for effect in EFFECTS),
        )
        # (A,); withhold's entries are never read.
        self.effector, self.effect = np.divmod(np.arange(len(self.actions)) - 1, len(EFFECTS))
        self.fuel_cost = np.array([own.fuel for own in effects], np.int32)[self.effect]
        self.kinetic = np.array([action.kinetic for action in self.actions])
        # By last effect, where NO_EFFECT indexes the final entry.
        self.is_soft = np.array([*(effect.soft for effect in EFFECTS), False])
        self.effect_class = np.array([*(1 + effect.kinetic for effect in EFFECTS), 0], np.int8)

        self.tanks = np.array([own.fuel * max(1, len(own.members)) for own in effectors], np.int32)
        self.fuel_band = _fuel_bands(scenario, self.tanks)
        self.drop_percent = np.array(scenario.comms.drop_percent)
        self.success = self._success(scenario)
        self.known_odds = self._known_odds()

        threats = scenario.threats.entries()
        self.launch_cost = np.array([0, *(own.launch_cost for own in threats)], np.float32)
        # By kind, and in the last row for any track that evades.
        advances = [scenario.arrivals.friend_advance, *(own.advance for own in threats)]
        self.advance = odds_table([*advances, scenario.evasion.advance])
        self.roe_odds = odds_table([tuple(scenario.roe.odds.entries())])
        self.comms_odds = odds_table([scenario.comms.odds])
        self.roe_changes = _changes(self.roe_odds, scenario.roe.redraw_probability)
        self.comms_changes = _changes(self.comms_odds, scenario.comms.redraw_probability)

    def _known_odds(self) -> Floats:
        """(threat types, ranges, comms degraded, after soft, A): `success` as far as Blue's key
        tells it. That is against a track that does not evade, in the best or the worst comms."""
        comms = [self.drop_percent.argmin(), self.drop_percent.argmax()]
        by_airframe = np.moveaxis(self.success[:, 1:4, :, :, :, 0].take(comms, axis=3), 0, -1)
        odds = np.concatenate([by_airframe, by_airframe.mean(axis=0, keepdims=True)])
        odds[..., 0] = 0
        return odds

    def _success(self, scenario: Scenario) -> Floats:
        """(A, kinds, ranges, comms, after soft, evading): the chance that an effect takes hold."""
        by_kind = [
            (own.friend_risk, *own.success.entries(), own.success.uas)
            for own in scenario.effects.entries()
        ]
        reach = np.array([own.reach.entries() for own in scenario.effectors])[self.effector]
        # Kinetic effects guide themselves, and no track learns to shrug them off.
        kinetic = self.kinetic[:, None]
        comms = np.where(kinetic, 1, 1 - self.drop_percent / 100)
        repeat = np.where(kinetic, 1, [1, scenario.soft_repeat])
        exposure = [1, scenario.evasion.exposure]
        success: Floats = np.einsum(
            "ak,ar,ac,as,e->akrcse", np.array(by_kind)[self.effect], reach, comms, repeat, exposure
        )
        return np.ascontiguousarray(success)


def _fuel_bands(scenario: Scenario, tanks: Ints) -> Ints:
    """(effectors, units left)."""
    left = np.arange(tanks.max() + 1) / tanks[:, None]
    edges = np.array([scenario.fuel_bands.low, scenario.fuel_bands.critical, 0])
    bands: Ints = (left[..., None] <= edges).sum(axis=-1, dtype=np.int8)
    return bands


def _changes(odds: Floats, redraw: float) -> Floats:
    """(levels, levels): from each level to the next round's."""
    return (1 - redraw) * np.eye(odds.size) + redraw * odds
