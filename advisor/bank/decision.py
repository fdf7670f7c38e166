"""One decision: from opinions and a blueprint's row to an Advice."""

import random
from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats
from advisor.bank import composition
from advisor.bank.advice import Advice, Trace, disagree, top_actions
from advisor.bank.composition import Dials, Hearing
from advisor.bank.opinions import Opinion
from advisor.blueprint import Row
from advisor.games.protocol import View

LISTED_ABOVE = 0.05  # the softmax weight over which a voice gets a trace of its own


def hearing_of(view: View, opinions: Sequence[Opinion]) -> Hearing:
    """A hearing of one decision, whose columns are the view's legal actions."""
    count = len(view.actions)
    distributions = np.zeros((1, len(opinions), count))
    for index, opinion in enumerate(opinions):
        if opinion.weight:
            distributions[0, index] = opinion.distribution
    has_safe = view.safe_action in view.actions
    return Hearing(
        weights=np.array([[opinion.weight for opinion in opinions]], float),
        distributions=distributions,
        failed=np.array([[opinion.fault is not None for opinion in opinions]], bool),
        legal=np.ones((1, count), bool),
        safe=np.array([[not has_safe or action == view.safe_action for action in view.actions]]),
    )


class Decision:
    """The composition rule worked through for one view, and its account in words and numbers."""

    def __init__(
        self,
        view: View,
        row: Row | None,
        ids: Sequence[str],
        opinions: Sequence[Opinion],
        dials: Dials,
    ) -> None:
        self.view, self.row, self.ids, self.opinions, self.dials = view, row, ids, opinions, dials
        self.hearing = hearing_of(view, opinions)
        self.shares = composition.softmax_shares(self.hearing, dials)
        self.ruling = composition.rule_on(self.hearing, dials, self.shares)
        strategy = [row.strategy[column] if row else 0.0 for column in view.columns]
        self.trained = sum(strategy) > 0
        self.blueprint = composition.normalised(np.array([strategy], float))
        share = composition.blueprint_share(self.ruling.voiced, np.array([self.trained]), dials.lam)
        self.policy = composition.blend(self.ruling, self.blueprint, share)
        self.lam = float(share[0])

    def advice(self, seed: int | None, warnings: Sequence[str]) -> Advice:
        policy = self._by_action(self.policy[0])
        blueprint = self._by_action(self.blueprint[0]) if self.trained else None
        doctrine = self._by_action(self.ruling.doctrine[0]) if self.ruling.voiced[0] else None
        traces, minor = self._account()
        return Advice.model_validate(
            {
                "track": self.view.track,
                "top_action": top_actions(policy)[0],
                "drawn_action": None if seed is None else _draw(policy, seed),
                "policy": policy,
                "blueprint": blueprint,
                "doctrine": doctrine,
                "lambda": self.lam,
                "traces": traces,
                "minor": minor,
                "ruled_out": self._ruled_out(),
                "action_values": self._action_values(),
                "visits": self.row.visits if self.row else 0,
                "warnings": [*warnings, *self._fallbacks(), *_disagreement(blueprint, doctrine)],
            }
        )

    def _by_action(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.view.actions, values.tolist(), strict=True))

    def _action_values(self) -> dict[str, float] | None:
        if self.row is None or not self.trained:
            return None
        values = [self.row.values[column] for column in self.view.columns]
        return dict(zip(self.view.actions, values, strict=True))

    def _account(self) -> tuple[list[Trace], dict[str, float]]:
        shares = self.shares[0]
        masses = (1 - self.lam) * shares[:, None] * self.hearing.distributions[0]  # (S, A)
        traces = [
            Trace(
                id=self.ids[index],
                weight=share,
                top_action=top_actions(self._by_action(self.hearing.distributions[0, index]))[0],
                rationale=self.opinions[index].rationale,
                contribution=self._by_action(masses[index]),
            )
            for index, share in enumerate(shares.tolist())
            if share > LISTED_ABOVE
        ]
        traces.sort(key=lambda trace: (-trace.weight, trace.id))
        return traces, self._by_action(masses[shares <= LISTED_ABOVE].sum(axis=0))

    def _ruled_out(self) -> dict[str, list[str]]:
        if self.ruling.allowed.all():
            return {}
        against = composition.vetoes(self.hearing, self.dials)[0].T.tolist()  # (A, S)
        return {
            action: [name for name, veto in zip(self.ids, vetoes, strict=True) if veto]
            for action, vetoes in zip(self.view.actions, against, strict=True)
            if any(vetoes)
        }

    def _fallbacks(self) -> list[str]:
        """Why the policy is not the usual mixture."""
        safe = f"the safe action, {self.view.safe_action}"
        if self.view.safe_action not in self.view.actions:
            safe = "an even choice, as there is no safe action"
        untrained = "The blueprint has no trained row for this situation"
        sentences = [] if self.trained else [f"{untrained}."]
        if not self.ruling.allowed.any():
            lapsed = (self.hearing.failed[0] & self.dials.binding).any()
            cause = "A binding subroutine failed" if lapsed else "Binding rules leave no action"
            return [*sentences, f"{cause}, so the advice falls back to {safe}."]
        if self.trained:
            return []
        if self.ruling.voiced[0]:
            return [f"{untrained}, so doctrine advises alone."]
        return [f"{untrained} and no subroutine speaks, so the advice is {safe}."]


def _disagreement(
    blueprint: dict[str, float] | None, doctrine: dict[str, float] | None
) -> list[str]:
    if blueprint is None or doctrine is None or not disagree(blueprint, doctrine):
        return []
    return [
        f"Blueprint and doctrine disagree: the blueprint prefers {top_actions(blueprint)[0]}, "
        f"doctrine {top_actions(doctrine)[0]}."
    ]


def _draw(policy: dict[str, float], seed: int) -> str:
    possible = {action: odds for action, odds in policy.items() if odds > 0}
    return random.Random(int(seed)).choices(list(possible), list(possible.values()))[0]
