"""Blue's belief about each track: Bayes' rule over the reports, and nothing else."""

from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.engagement.keys import IDENTIFIED, UNKNOWN
from advisor.engagement.scenario import Reports

BELIEF_VERSION = 1


class Assessment(NamedTuple):
    """Each (k,), rounded as the operator sees it, so that a Situation can say exactly the same."""

    p_friend: Floats
    threat_type: Ints
    threat_confidence: Floats  # the chance of that type if the track is hostile, in percent


def odds_table(rows: list[tuple[float, ...]]) -> Floats:
    """(rows, outcomes): padded with zeros, and each row scaled to sum to 1."""
    table = np.zeros((len(rows), max(map(len, rows))))
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    scaled: Floats = table / table.sum(axis=1, keepdims=True)
    return scaled


class Sensors:
    def __init__(self, reports: Reports) -> None:
        self.prior = np.array(reports.prior.entries(), np.float32)  # (kinds,)
        self.identity = odds_table(reports.identity.entries())  # (kinds, readings)
        self.type = odds_table(reports.type.entries())
        both = self.identity[:, :, None] * self.type[:, None, :]
        self._likelihood = both.reshape(len(self.prior), -1).astype(np.float32)

    def posterior(self, belief: Floats, identity: Ints, type_reading: Ints) -> Floats:
        """(kinds, k) after one pair of readings (k,) of each track."""
        joint: Floats = belief * self._likelihood.take(
            identity * self.type.shape[1] + type_reading, axis=1
        )
        # A floor keeps a long run of misleading reports from rounding the truth down to nothing.
        joint += 1e-20
        joint /= joint.sum(axis=0)
        return joint


def assess(belief: Floats) -> Assessment:
    friend, uas, fast, jammer, masked = belief
    uas = uas + masked
    likeliest = np.maximum(uas, np.maximum(fast, jammer))
    confidence = np.rint(100 * likeliest / (uas + fast + jammer))
    threat_type = (uas < likeliest).astype(np.int8) * (1 + (fast < likeliest).astype(np.int8))
    threat_type = np.maximum(threat_type, (confidence < IDENTIFIED) * np.int8(UNKNOWN))
    return Assessment(np.rint(friend * 1000) / 1000, threat_type, confidence)
