"""The words of the engagement game. The order of each enum is part of the blueprint format."""

from advisor.files import LenientEnum


class Roe(LenientEnum):
    """The rules of engagement, tightest first."""

    GREEN = "GREEN"
    AMBER = "AMBER"
    RED = "RED"


class ThreatType(LenientEnum):
    """What a track appears to be, if it is hostile."""

    UAS = "UAS"
    FAST = "FAST"
    JAMMER = "JAMMER"
    UNKNOWN = "UNKNOWN"


class Range(LenientEnum):
    FAR = "FAR"
    MID = "MID"
    NEAR = "NEAR"
    CLOSE = "CLOSE"


class Fuel(LenientEnum):
    OK = "OK"
    LOW = "LOW"
    CRITICAL = "CRITICAL"
    EMPTY = "EMPTY"


class Kind(LenientEnum):
    """What a track really is. MASKED is a UAS that poses as friendly."""

    FRIEND = "FRIEND"
    UAS = "UAS"
    FAST = "FAST"
    JAMMER = "JAMMER"
    MASKED = "MASKED"


class Effect(LenientEnum):
    DISRUPT = "DISRUPT"
    DEGRADE = "DEGRADE"
    DENY = "DENY"
    DEFEAT_DESTROY = "DEFEAT_DESTROY"
    ATTRIT = "ATTRIT"

    @property
    def kinetic(self) -> bool:
        return self in (Effect.DEFEAT_DESTROY, Effect.ATTRIT)

    @property
    def soft(self) -> bool:
        return not self.kinetic

    @property
    def electronic(self) -> bool:
        return self in (Effect.DISRUPT, Effect.DEGRADE)


class Action(str):
    """One of Blue's actions: the text `withhold` or `EFFECT@EFFECTOR`, with its parts named."""

    __slots__ = ()

    @property
    def effect(self) -> Effect | None:
        return _EFFECTS.get(self.partition("@")[0])

    @property
    def effector(self) -> str | None:
        return self.partition("@")[2] or None

    @property
    def kinetic(self) -> bool:
        return self.partition("@")[0] in _KINETIC

    @property
    def soft(self) -> bool:
        return self.partition("@")[0] in _SOFT

    @property
    def electronic(self) -> bool:
        return self.partition("@")[0] in _ELECTRONIC


WITHHOLD = Action("withhold")

# Subroutines test every action at every decision, so these are looked up and not computed.
_EFFECTS = {effect.value: effect for effect in Effect}
_KINETIC = frozenset(effect.value for effect in Effect if effect.kinetic)
_SOFT = frozenset(effect.value for effect in Effect if effect.soft)
_ELECTRONIC = frozenset(effect.value for effect in Effect if effect.electronic)
