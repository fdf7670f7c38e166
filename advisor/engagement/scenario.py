"""The scenario file: every figure of one engagement. docs/scenarios.md explains each field."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from advisor.bank import BankOptions
from advisor.engagement.vocabulary import Range
from advisor.files import Count, Identifier, InputModel, Number, is_version
from advisor.files.slips import slips_in
from advisor.files.values import ExactPercent as Percent
from advisor.files.values import ExactProbability as Probability
from advisor.files.values import denoised

T = TypeVar("T")


def check_total(probabilities: Iterable[float], what: str = "the probabilities") -> None:
    # Thirds typed as 0.333 pass, and are scaled to sum to 1 when they are used.
    if not math.isclose(total := sum(probabilities), 1, abs_tol=0.0015):
        raise ValueError(f"{what} sum to {total:g}; they must sum to 1")


def check_distinct(ids: Iterable[str], what: str) -> None:
    ids = list(ids)
    counts = Counter(name.casefold() for name in ids)
    for name in ids:
        if counts[name.casefold()] > 1:
            raise ValueError(f"{what}s: duplicate {what} id '{name}'; each must have its own")


def _summing_to_one(probabilities: tuple[float, ...]) -> tuple[float, ...]:
    check_total(probabilities)
    return probabilities


def _known_version(value: object) -> int:
    if not is_version(value, 1):
        raise ValueError("this release reads version 1")
    return 1


Odds = Annotated[
    tuple[Probability, ...], Field(min_length=1, max_length=16), AfterValidator(_summing_to_one)
]
Amount = Annotated[Number, Field(ge=0, le=1e6)]
Price = Annotated[Number, Field(ge=-1e6, le=1e6)]


class ByMember(InputModel, Generic[T]):
    """One entry for each member of an enum, in the enum's order."""

    def entries(self) -> list[T]:
        return [entry for _, entry in self]


class ByRange(ByMember[T], Generic[T]):
    far: T
    mid: T
    near: T
    close: T


class ByRoe(ByMember[T], Generic[T]):
    green: T
    amber: T
    red: T


class ByAirframe(ByMember[T], Generic[T]):
    uas: T
    fast: T
    jammer: T


class ByHostile(ByAirframe[T], Generic[T]):
    masked: T


class ByKind(ByMember[T], Generic[T]):
    friend: T
    uas: T
    fast: T
    jammer: T
    masked: T


class ByEffect(ByMember[T], Generic[T]):
    disrupt: T
    degrade: T
    deny: T
    defeat_destroy: T
    attrit: T


class Arrivals(InputModel):
    """Each opening brings a friend by chance, or else lets Red launch."""

    rounds: Annotated[Count, Field(ge=1)]
    openings: Annotated[Count, Field(ge=1, le=16)]
    friend_probability: Probability
    range: Range
    friend_advance: Odds


class RoeChanges(InputModel):
    odds: ByRoe[Probability]
    redraw_probability: Probability

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_total(self.odds.entries(), "the odds")
        return self


class Comms(InputModel):
    drop_percent: Annotated[tuple[Percent, ...], Field(min_length=1)]
    odds: Odds
    redraw_probability: Probability

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.odds) != len(self.drop_percent):
            raise ValueError("odds must have one entry for each drop_percent")
        return self

    @property
    def levels(self) -> list[float]:
        """`drop_percent`, as it is compared with thresholds."""
        return [denoised(drop, 100) for drop in self.drop_percent]


class Effector(InputModel):
    """One effector or, with `members`, a group of like ones that share the load evenly."""

    id: Identifier
    members: Annotated[tuple[Identifier, ...], Field(max_length=100)] = ()
    fuel: Annotated[Count, Field(ge=1, le=1000)]
    reach: ByRange[Probability]

    @property
    def tank(self) -> int:
        """The fuel of all its members together."""
        return self.fuel * max(1, len(self.members))


class FuelBands(InputModel):
    low: Probability
    critical: Probability

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.critical <= self.low < 1:
            raise ValueError("critical must be at most low, and low under 1")
        return self

    @property
    def edges(self) -> tuple[float, float, float]:
        """The shares of a tank at which LOW, CRITICAL and EMPTY begin."""
        return denoised(self.low), denoised(self.critical), 0


class EffectFigures(InputModel):
    fuel: Annotated[Count, Field(ge=0, le=1000)]
    success: ByAirframe[Probability]
    friend_risk: Probability


class Threat(InputModel):
    launch_cost: Amount
    advance: Odds


class Evasion(InputModel):
    cost: Amount
    exposure: Probability
    advance: Odds


class Reports(InputModel):
    prior: ByKind[Annotated[Probability, Field(gt=0)]]
    identity: ByKind[Odds]
    type: ByKind[Odds]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_total(self.prior.entries(), "the prior's probabilities")
        for name, readings in (("identity", self.identity), ("type", self.type)):
            if len({len(odds) for odds in readings.entries()}) > 1:
                raise ValueError(f"every kind under {name} must list the same number of readings")
        return self


class Payoffs(InputModel):
    """Blue's payoff for one unit of each term."""

    hostile_stopped: Price
    hostile_leaked: Price
    friend_harmed: Price
    roe_breached: Price
    effect_failed: Price
    fuel_spent: Price
    delay: Price


def slips_of(scenario: "Scenario") -> tuple[str, ...]:
    """Warn of the figures that are valid, but probably not what was meant."""
    signs = [
        f"payoffs.{term} is {price:g}, so Blue {'gains' if price > 0 else 'loses'} by it. "
        f"For a {'penalty' if price > 0 else 'reward'}, write {-price:g}."
        for term, price in scenario.payoffs
        if (price < 0 if term == "hostile_stopped" else price > 0)
    ]
    slips = (*slips_in(scenario.comms, "comms"), *signs)
    return tuple(f"In the scenario {scenario.name}, {slip}" for slip in slips)


class Scenario(InputModel):
    """Every figure of one wargame, as a scenario file gives them."""

    version: Annotated[Literal[1], BeforeValidator(_known_version)] = Field(
        1, description="Of the file format."
    )
    name: Identifier = Field(description="What reports and blueprints call it.")
    briefing: str = Field("", max_length=4000, description="What the operator reads first.")
    rounds: Annotated[Count, Field(ge=1, le=100, description="How long a game lasts.")]
    max_tracks: Annotated[Count, Field(ge=1, le=100, description="In the sky at once.")]
    arrivals: Arrivals = Field(description="When and where tracks appear.")
    roe: RoeChanges = Field(description="How the rules of engagement are drawn.")
    comms: Comms = Field(description="How the state of communications is drawn.")
    # Each effector multiplies the keys by four. Larger forces go in groups.
    effectors: tuple[Effector, ...] = Field(min_length=1, max_length=6, description="Blue's means.")
    fuel_bands: FuelBands = Field(description="Where a tank counts as LOW and as CRITICAL.")
    effects: ByEffect[EffectFigures] = Field(description="Each effect's cost, odds and risk.")
    soft_repeat: Probability = Field(description="Multiplies a soft effect's odds after another.")
    threats: ByHostile[Threat] = Field(description="Each hostile kind's cost and speed.")
    evasion: Evasion = Field(description="What evading costs Red, and what it buys.")
    withdrawal_refund: Probability = Field(description="Of its launch cost, if a track withdraws.")
    reports: Reports = Field(description="What sensors say of each kind of track.")
    payoffs: Payoffs = Field(description="Blue's payoff for one unit of each term.")
    bank: BankOptions = Field(BankOptions(), description="The doctrine's options.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        ids = [name for effector in self.effectors for name in (effector.id, *effector.members)]
        check_distinct(ids, "effector")
        if self.arrivals.rounds > self.rounds:
            raise ValueError(
                f"arrivals.rounds is {self.arrivals.rounds}; "
                f"it must be at most rounds, {self.rounds}"
            )
        return self

    @property
    def stake(self) -> float:
        """The scale of its payoffs: the difference between stopping a hostile and a leak."""
        return abs(self.payoffs.hostile_stopped - self.payoffs.hostile_leaked) or 1.0

    def rules(self) -> dict[str, Any]:
        """Everything that decides play and payoff, as JSON."""
        return self.model_dump(mode="json", exclude={"name", "briefing", "bank"})

    def fingerprint(self) -> str:
        """A digest of `rules`, which ties a blueprint to them."""
        return hashlib.sha256(json.dumps(self.rules(), sort_keys=True).encode()).hexdigest()[:16]
