"""A situation-like model and its clean data, shared by these tests."""

from typing import Annotated

from pydantic import Field

from advisor.files import Count, Identifier, InputModel, LenientEnum, Number, Percent, Probability


class Threat(LenientEnum):
    UAS = "UAS"
    FAST_MOVER = "FAST_MOVER"


class Track(InputModel):
    id: Identifier
    p_friend: Probability
    threat_type: Threat = Threat.UAS
    confidence: Percent = 50


class Picture(InputModel):
    tracks: tuple[Track, ...] = Field(min_length=1)
    lam: Probability = Field(0.6, alias="lambda")
    cost: Annotated[Number, Field(ge=0)] = 0
    turns: Annotated[Count, Field(ge=1, le=50)] = 1
    losses: dict[Threat, float] = Field(default_factory=dict)
    weights: list[float] | None = None
    scale: float = 1
    active: bool = True
    title: str = ""


def picture(**changes):
    return {"tracks": [{"id": "T1", "p_friend": 0.35}], **changes}
