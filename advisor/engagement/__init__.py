"""The engagement wargame. Public: the names below, which subroutines and hosts use."""

from typing import TYPE_CHECKING

from advisor.engagement.vocabulary import (
    WITHHOLD,
    Action,
    Effect,
    Fuel,
    Observation,
    ObservedEffector,
    ObservedTrack,
    Range,
    Roe,
    ThreatType,
)
from advisor.lazy import lazy_exports

if TYPE_CHECKING:
    from advisor.engagement.scenario import Scenario
    from advisor.engagement.situation import Situation
else:  # The built-in rules import this package in every game, and need only its vocabulary.
    __getattr__, __dir__ = lazy_exports(
        __name__, {"scenario": "Scenario", "situation": "Situation"}
    )

__all__ = [
    "WITHHOLD",
    "Action",
    "Effect",
    "Fuel",
    "Observation",
    "ObservedEffector",
    "ObservedTrack",
    "Range",
    "Roe",
    "Scenario",
    "Situation",
    "ThreatType",
]
