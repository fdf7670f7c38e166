"""The advice for one decision, with every point of its probability accounted for."""

from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, Field

TIE = 1e-9


class Trace(BaseModel):
    """One subroutine's part in a decision."""

    model_config = ConfigDict(frozen=True)

    id: str
    weight: float = Field(description="Its softmax weight among the voices.")
    top_action: str
    rationale: str
    contribution: dict[str, float] = Field(description="The mass it adds to each action.")


class Advice(BaseModel):
    """What to play and why. Each map from actions to numbers lists every legal action."""

    model_config = ConfigDict(frozen=True, validate_by_name=True, serialize_by_alias=True)

    track: str | None = Field(description="What was advised on, in a game that has tracks.")
    top_action: str
    drawn_action: str | None = Field(default=None, description="A draw, if a seed was given.")
    policy: dict[str, float]
    blueprint: dict[str, float] | None = Field(description="Null with no trained row.")
    doctrine: dict[str, float] | None = Field(description="Null when no subroutine speaks.")
    lam: float = Field(alias="lambda", description="The blueprint's share as applied.")
    traces: list[Trace]
    minor: dict[str, float] = Field(description="Mass from voices too small to list.")
    ruled_out: dict[str, list[str]] = Field(description="The binding subroutines against each.")
    action_values: dict[str, float] | None = Field(description="The solver's estimates.")
    visits: int = Field(description="The evidence behind the blueprint's row.")
    warnings: list[str]

    @property
    def untrained(self) -> bool:
        return self.blueprint is None

    @property
    def disagree(self) -> bool:
        """Whether blueprint and doctrine are both present and share no top action."""
        return disagree(self.blueprint, self.doctrine)


def top_actions(policy: Mapping[str, float]) -> list[str]:
    """The likeliest actions, in the game's order."""
    least = max(policy.values()) - TIE
    return [action for action, probability in policy.items() if probability >= least]


def disagree(blueprint: Mapping[str, float] | None, doctrine: Mapping[str, float] | None) -> bool:
    if blueprint is None or doctrine is None:
        return False
    return set(top_actions(blueprint)).isdisjoint(top_actions(doctrine))
