"""What a comparison finds. docs/evaluation.md describes each field; all are means a game."""

from typing import Literal, NamedTuple

from advisor.evaluation.matches import Estimate

FRIENDS_HARMED, ROE_BREACHED = "friend_harmed", "roe_breached"  # payoff terms of the engagement
TRAINED, EXPLOITER = "trained", "exploiter"  # two of the opponents


class Pairing(NamedTuple):
    payoff: Estimate
    terms: dict[str, Estimate]  # units, not points
    trained_row_share: float | None  # None for an agent that reads no blueprint


class Lead(NamedTuple):
    """The advisor's figure less another agent's, game by game."""

    worst_case: Estimate
    friends_harmed: Estimate | None  # against the trained opponent


class Standing(NamedTuple):
    worst_case: Estimate
    # `borrowed`: the agent is too slow to train against, and met the others' exploiters.
    worst_case_method: Literal["exact", "exploiter", "borrowed"]
    exact_worst_case: float | None
    games: int | None  # against each opponent; None if exact
    against: dict[str, Pairing]
    advisor_lead: Lead | None


class Comparison(NamedTuple):
    game: str
    seed: int
    exact: bool
    prices: dict[str, float]  # the payoff for one unit of each term
    agents: dict[str, Standing]
    warnings: list[str]
