"""What an audit finds. docs/evaluation.md describes each field; payoffs are the player's own."""

from typing import NamedTuple

from advisor.evaluation.matches import Estimate


class RulePrice(NamedTuple):
    id: str
    package: str | None
    binding: bool
    speaks: float  # a share of the player's decisions, as is the next
    changes_top_action: float
    cost: Estimate  # the worst case without the rule, less that with it
    worst_case_without: Estimate
    # With the rule less without it, against the trained opponent: units a game of each term.
    term_changes: dict[str, Estimate]


class SweepPoint(NamedTuple):
    lambda_: float
    worst_case: Estimate
    change: Estimate  # from the audited λ
    terms: dict[str, Estimate]  # units a game, against the trained opponent


class Disagreement(NamedTuple):
    """The decisions at which one rule moves probability from one action to another."""

    subroutine: str
    from_action: str
    to_action: str
    frequency: float  # decisions a game
    gap: float  # the payoff lost at each
    cost: float  # their product
    situation: str  # the costliest of them
    rationale: str  # the rule's, there
    summary: str


class Recovery(NamedTuple):
    """Worst cases with and without doctrine-aware training."""

    unmixed: Estimate
    mixed_afterwards: Estimate
    aware: Estimate
    loss: Estimate  # unmixed less mixed afterwards
    won_back: Estimate  # aware less mixed afterwards
    share: float | None  # None unless mixing shows a loss


class Audit(NamedTuple):
    game: str
    player: int
    seed: int
    exact: bool
    games: int | None
    lambda_: float
    doctrine_aware: bool  # whether the audited blueprint is
    worst_case: Estimate
    subroutines: list[RulePrice]  # the costliest first
    disabled: list[str]
    lambda_sweep: list[SweepPoint]
    disagreements: list[Disagreement]
    aware_training: Recovery | None
    warnings: list[str]
