"""The options of a training run, their defaults for a game, and the update rules that they name.

Regret matching: Hart and Mas-Colell 2000. RM+: Tammelin 2014. Linear and discounted CFR: Brown and
Sandholm 2019. Predictive CFR+: Farina, Kroer and Sandholm 2021. PDCFR+: Xu et al. 2024.
SAPCFR+ is predictive CFR+ that trusts only a third of its prediction.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from advisor.arrays import Floats, Ints
from advisor.display.text import suggest
from advisor.errors import InputError, UnsupportedGameError
from advisor.files import Count, InputModel, Number
from advisor.games.growing import GrowingGame
from advisor.games.protocol import Game
from advisor.games.tree import Tree

# Beyond this iteration the remaining discounts multiply to over 0.99.
_DISCOUNT_HORIZON = 1 << 16
_OUTCOME_ONLY = ("estimator", "epsilon", "baseline")
_SAMPLED_ONLY = ("batch_size", "prune_threshold", "prune_below")
_TABLES_ONLY = (*_OUTCOME_ONLY, "update", "linear_until", "prune_threshold", "prune_below")
LEAGUE_BATCH = 2048


@dataclass(frozen=True, kw_only=True)
class UpdateRule:
    """How much an iteration's regret and strategy count.

    Discounting every old regret would touch every row, so new regrets are weighted up instead.
    """

    regret_power: float = 0  # iteration t's regret has weight t ** regret_power
    average_power: float = 0
    discount_power: float | None = None  # α: after iteration t, old regret keeps t^α / (t^α + 1)
    negative_keep: float | None = None  # what negative regret keeps in place of that
    clipped: bool = False
    prediction: float = 0  # play as if this share of the last regret will come again
    until: float = np.inf  # the weights stop growing at this iteration

    def regret_weight(self, t: int) -> float:
        if self.discount_power is None:
            return float(min(t, self.until) ** self.regret_power)
        return float(_undiscounted(self.discount_power).item(min(t, _DISCOUNT_HORIZON)))

    def average_weight(self, t: int) -> float:
        return float(min(t, self.until) ** self.average_power)

    def aged(self, regret: Floats, since: Ints | int, t: int) -> Floats:
        """`regret`, last updated in iteration `since`, as it stands in iteration t."""
        if self.negative_keep is None or self.discount_power is None:
            return regret
        weights = _undiscounted(self.discount_power)
        keep: Floats | float
        if isinstance(since, int):
            keep = (
                self.regret_weight(t)
                / self.regret_weight(since)
                * self.negative_keep ** (t - since)
            )
        else:
            growth = weights[min(t, _DISCOUNT_HORIZON)] / weights.take(since, mode="clip")
            keep = (growth * self.negative_keep ** (t - since)).astype(regret.dtype)
        aged: Floats = np.maximum(regret, regret * keep)  # as keep is at most 1
        return aged

    def accumulate(self, regret: Floats, gain: Floats, since: Ints | int, t: int) -> Floats:
        total = self.aged(regret, since, t) + self.regret_weight(t) * gain
        return positive(total) if self.clipped else total


UPDATE_RULES = {
    "rm": UpdateRule(),
    "rm+": UpdateRule(clipped=True, average_power=1),
    "linear": UpdateRule(regret_power=1, average_power=1),
    "quadratic": UpdateRule(regret_power=1, average_power=2),
    "dcfr": UpdateRule(discount_power=1.5, negative_keep=0.5, average_power=2),
    "pcfr+": UpdateRule(clipped=True, prediction=1, average_power=2),
    "sapcfr+": UpdateRule(clipped=True, prediction=1 / 3, average_power=2),
    "pdcfr+": UpdateRule(clipped=True, prediction=1, discount_power=2.3, average_power=5),
}
UPDATE_RULES["cfr+"] = UPDATE_RULES["rm+"]


@cache
def _undiscounted(power: float) -> Floats:
    """By t: one over the product of the discounts that follow iterations 1 to t - 1."""
    earlier = np.arange(1.0, _DISCOUNT_HORIZON)
    return np.concatenate([[1.0, 1.0], np.cumprod(1 + earlier**-power)])


def positive(amounts: Floats) -> Floats:
    """`np.maximum` is several times slower against a scalar than against an array."""
    return np.maximum(amounts, np.zeros(amounts.shape, amounts.dtype))


Variant = Literal["es", "os", "full", "league"]


class SolverSettings(InputModel):
    """The solver's options. None stands for the game's default, which `resolved` fills in."""

    variant: Variant | None = None
    update: str | None = None
    linear_until: Annotated[Count, Field(ge=1)] | None = None
    batch_size: Annotated[Count, Field(ge=1, le=1 << 18)] | None = None
    estimator: Literal["unbiased", "deep"] | None = None
    epsilon: Annotated[Number, Field(gt=0, le=1)] | None = None
    baseline: bool | None = None
    tremble: bool | None = None  # for full: whether to solve a perturbed game
    prune_threshold: Annotated[Count, Field(ge=1)] | None = None
    prune_below: Annotated[Number, Field(lt=0)] | None = None
    prune_mode: Literal["sample", "skip"] = "sample"
    prune_after: Annotated[Number, Field(ge=0, le=1)] = 0.5  # the warm-up, as a share of the run
    prices: dict[str, Annotated[Number, Field(ge=-1e6, le=1e6)]] | None = None  # see `priced`
    seed: Annotated[Count, Field(ge=0)] = 0

    def resolved(self, game: Game[Any]) -> "SolverSettings":
        """Fill in every default, and refuse options that do not go together."""
        given = self.model_dump(exclude_none=True)
        settings = SolverSettings(**(_defaults(game, given) | given))
        settings._check_together()
        settings._check_against(game)
        return settings

    def continuing(self, earlier: "SolverSettings") -> "SolverSettings":
        """For a resumed run: as before, but for what is given now and what went with that."""
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        kept = earlier.model_dump(exclude_none=True)
        if self.variant not in (None, earlier.variant):
            kept = {"seed": earlier.seed}
        elif self.update not in (None, earlier.update):
            kept.pop("linear_until", None)
        prices = {**(earlier.prices or {}), **(self.prices or {})}
        return SolverSettings(**{**kept, **given, "prices": prices or None})

    def priced(self, game: Game[Any]) -> dict[str, float]:
        """The payoff terms as training counts them, which may be more warily than the game does."""
        return {**game.terms, **(self.prices or {})}

    @property
    def rule(self) -> UpdateRule:
        rule = UPDATE_RULES[self.update or "rm"]
        # Trembles break ties, after which plain regret matching circles; some prediction damps it.
        prediction = max(rule.prediction, 0.1 * bool(self.tremble))
        return replace(rule, prediction=prediction, until=self.linear_until or np.inf)

    def _check_together(self) -> None:
        if self.update not in UPDATE_RULES and self.variant != "league":
            raise InputError(
                f"update: found {self.update!r}{suggest(str(self.update), UPDATE_RULES)}; "
                f"allowed are {', '.join(UPDATE_RULES)}"
            )
        unused = {
            "os": (),
            "es": _OUTCOME_ONLY,
            "full": _OUTCOME_ONLY + _SAMPLED_ONLY,
            "league": _TABLES_ONLY,
        }
        for name in unused[str(self.variant)]:
            if getattr(self, name) is not None:
                raise InputError(f"{name} does not apply to the variant {self.variant}")
        if self.tremble and self.variant != "full":
            raise InputError(f"tremble does not apply to the variant {self.variant}")
        if self.rule.prediction and self.variant != "full":
            raise InputError(f"update {self.update} needs exact regrets: use the variant full")
        if self.linear_until and not self.rule.regret_power:
            raise InputError("linear_until goes with the updates linear and quadratic")
        if self.prune_mode == "skip" and not self.prune_below:
            raise InputError("prune_mode goes with prune_below")
        if self.prune_below and self.rule.clipped:
            raise InputError(f"prune_below needs negative regrets, which {self.update} clips")
        if self.estimator == "deep" and not self.baseline:
            raise InputError("the deep estimator cannot do without its baseline")

    def _check_against(self, game: Game[Any]) -> None:
        for term in self.priced(game).keys() - game.terms.keys():
            raise InputError(f"price: found {term!r}; the terms are {', '.join(game.terms)}")
        if self.estimator == "deep" and game.deep is None:
            raise UnsupportedGameError(
                f"{game.identity.name} offers no features for the deep estimator"
            )
        if self.variant == "league" and not (game.pricing and game.adversary):
            raise UnsupportedGameError(
                f"{game.identity.name} offers no terms for the variant league to price"
            )
        if self.variant == "full" and game.sequence_form() is None:
            raise UnsupportedGameError(
                f"{game.identity.name} is too large for the variant full; use --variant os"
            )


def _defaults(game: Game[Any], given: dict[str, Any]) -> dict[str, Any]:
    """The settings that measured best: see docs/solver.md."""
    wants_tables = "variant" in given or any(name in given for name in _TABLES_ONLY)
    if game.pricing and not wants_tables and game.sequence_form() is None:
        variant = "league"
    elif not isinstance(game, Tree) or any(name in given for name in _OUTCOME_ONLY):
        variant = given.get("variant", "os")
    elif any(name in given for name in _SAMPLED_ONLY):
        variant = given.get("variant", "es")
    else:
        variant = given.get("variant", "full")
    if variant == "league":
        return {"variant": variant, "batch_size": min(game.batch_size // 4, LEAGUE_BATCH)}
    if variant == "full":
        # An update rule that is asked for by name runs as it was published.
        tremble = True if game.perfect_recall and "update" not in given else None
        return {"variant": variant, "update": "dcfr", "tremble": tremble}
    if variant == "es":
        # A trajectory branches here, so fewer fill a batch; fewer still where they travel alone.
        batch_size = min(game.batch_size, 4096 if isinstance(game, Tree) else 1024)
        batch_size //= 8 if isinstance(game, GrowingGame) else 1
        return {"variant": variant, "update": "dcfr", "batch_size": batch_size}
    estimator = given.get(
        "estimator", "deep" if game.deep and not isinstance(game, Tree) else "unbiased"
    )
    deep = estimator == "deep"
    return {
        "variant": variant,
        "estimator": estimator,
        "update": "dcfr" if deep else "linear",
        "epsilon": 0.2 if deep else 0.6,
        "baseline": True,
        "batch_size": min(game.batch_size, 8192) if deep else game.batch_size,
    }
