"""The documents of the HTTP API, other than Situation and Advice."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field

from advisor.bank import Advice, StrategyBank
from advisor.files import Count, InputModel
from advisor.service.following import REFUSALS, Follower

BODY_LIMIT = 1024 * 1024
BATCH_LIMIT = 256
SEED_LIMIT = 2**53  # what any reader of the log's JSON can hold exactly


class Draw(InputModel):
    seed: Annotated[Count, Field(ge=0, lt=SEED_LIMIT)]


class Batch(InputModel):
    situations: Annotated[list[object], Field(min_length=1)]


class AdviceList(BaseModel):
    advice: list[Advice]


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class FieldProblem(BaseModel):
    field: str = Field(description="Such as tracks[0].p_friend; empty for the whole body.")
    message: str


class Error(BaseModel):
    code: str
    message: str
    problems: list[FieldProblem] = []


class ErrorBody(BaseModel):
    error: Error


class BlueprintSummary(BaseModel):
    fingerprint: str
    iterations: int
    trajectories: int
    info_sets: int
    nash_conv: float | None
    doctrine_aware: bool


class BlueprintStatus(BaseModel):
    game: str
    blueprint: BlueprintSummary | None = Field(description="Null while doctrine advises alone.")
    warnings: list[str]
    swaps: int
    refusals: dict[str, int]
    last_refusal: str | None

    @classmethod
    def of(cls, follower: Follower) -> Self:
        advisor, summary = follower.advisor.snapshot(), None
        if blueprint := advisor.blueprint:
            summary = BlueprintSummary(
                fingerprint=blueprint.fingerprint,
                iterations=blueprint.header.iterations,
                trajectories=blueprint.header.trajectories,
                info_sets=blueprint.header.info_set_count,
                nash_conv=blueprint.header.exploitability_estimate,
                doctrine_aware=blueprint.header.doctrine is not None,
            )
        return cls(
            game=advisor.game.identity.name,
            blueprint=summary,
            warnings=list(advisor.warnings),
            swaps=follower.outcomes["swapped"],
            refusals={kind: follower.outcomes[kind] for kind in REFUSALS},
            last_refusal=follower.last_refusal,
        )


class SubroutineStatus(BaseModel):
    id: str
    package: str | None
    version: str | None
    status: Literal["ok", "disabled", "failed"]
    binding: bool = False
    error: str | None = None


class PluginStatus(BaseModel):
    subroutines: list[SubroutineStatus]
    fingerprints: dict[str, str] = Field(description="As in the decision log.")

    @classmethod
    def of(cls, bank: StrategyBank) -> Self:
        seated = [
            SubroutineStatus(
                id=rule.id,
                package=rule.origin.package,
                version=rule.origin.version,
                status="ok" if bank.options.of(rule.id).active else "disabled",
                binding=bank.options.of(rule.id).binding,
            )
            for rule in bank.roster.rules
        ]
        failed = [
            SubroutineStatus(
                id=name, package=by.package, version=by.version, status="failed", error=cause
            )
            for name, by, cause in bank.roster.failures
        ]
        return cls(subroutines=[*seated, *failed], fingerprints=bank.fingerprints())
