"""The StrategyBank: subroutines under one set of options, mixed with a blueprint."""

import copy
import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from advisor.bank.advice import Advice
from advisor.bank.composition import Dials
from advisor.bank.decision import Decision
from advisor.bank.opinions import SILENCE, Opinion, ask_timed, context_of, is_immutable
from advisor.bank.options import BankOptions
from advisor.bank.plugins import Plugins
from advisor.bank.roster import Roster, draw_up
from advisor.bank.rules import Rule
from advisor.bank.subroutine import DEFAULT_FAMILY
from advisor.blueprint import Row
from advisor.errors import PluginError
from advisor.games.protocol import View

_DEFAULT_OPTIONS = BankOptions()


class StrategyBank:
    """Immutable, and so safe to share between threads.

    A failing subroutine is left out and named in the warnings; with `strict` it is a PluginError.
    """

    def __init__(
        self,
        plugins: Plugins,
        options: BankOptions = _DEFAULT_OPTIONS,
        *,
        family: str = DEFAULT_FAMILY,
        strict: bool = False,
    ) -> None:
        self._plugins, self._options, self._family, self._strict = plugins, options, family, strict
        self._roster = draw_up(plugins, options, family, strict)
        self._ids = tuple(rule.id for rule in self._roster.rules)
        each = [options.of(name) for name in self._ids]
        self._active = tuple(own.active for own in each)
        self._dials = Dials(
            lam=options.lam,
            temperature=options.temperature,
            multipliers=np.array([own.weight * own.active for own in each], float),
            binding=np.array([own.binding and own.active for own in each], bool),
        )

    @property
    def plugins(self) -> Plugins:
        return self._plugins

    @property
    def options(self) -> BankOptions:
        return self._options

    @property
    def family(self) -> str:
        return self._family

    @property
    def strict(self) -> bool:
        return self._strict

    @property
    def ids(self) -> tuple[str, ...]:
        """The subroutines that apply to this family of games, sorted, disabled ones too."""
        return self._ids

    @property
    def roster(self) -> Roster:
        return self._roster

    @property
    def dials(self) -> Dials:
        return self._dials

    def with_options(self, options: BankOptions) -> "StrategyBank":
        return StrategyBank(self._plugins, options, family=self._family, strict=self._strict)

    def describe(self) -> dict[str, Any]:
        """The doctrine in effect, as JSON. Equal for options that come to the same."""
        return {
            "lambda": self._options.lam,
            "temperature": self._options.temperature,
            "subroutines": {
                rule.id: {
                    "weight": self._options.of(rule.id).weight,
                    "binding": self._options.of(rule.id).binding,
                    "settings": copy.deepcopy(rule.settings),
                }
                for rule, active in zip(self._roster.rules, self._active, strict=True)
                if active
            },
        }

    def fingerprints(self) -> dict[str, str]:
        """Digests of the code (`plugins`) and of how it is set up (`settings`)."""
        code = [(rule.id, rule.origin.package, rule.origin.version) for rule in self._roster.rules]
        return {"plugins": _digest(code), "settings": _digest(self.describe())}

    def advise(
        self, view: View, row: Row | None, *, seed: int | None = None, warnings: Sequence[str] = ()
    ) -> Advice:
        """`row` is the blueprint's for this view. `warnings` are the caller's, to pass on."""
        opinions, complaints = self._consult(view)
        decision = Decision(view, row, self._ids, opinions, self._dials)
        return decision.advice(seed, [*warnings, *self._roster.warnings, *complaints])

    def _consult(self, view: View) -> tuple[list[Opinion], list[str]]:
        ctx = context_of(view)
        immutable = is_immutable(ctx)
        opinions, complaints = [], []
        for rule, active in zip(self._roster.rules, self._active, strict=True):
            opinion, slow = (
                ask_timed(rule.subroutine, ctx, immutable) if active else (SILENCE, False)
            )
            opinions.append(opinion)
            if opinion.fault:
                complaints.append(self.complain(rule, opinion.fault))
            if slow:
                complaints.append(
                    f"Subroutine {rule.id} ({rule.origin}) is slow and delays advice."
                )
        return opinions, complaints

    def complain(self, rule: Rule, fault: str) -> str:
        """The warning for a subroutine that failed at a decision. Raises it, if strict."""
        binding = self._options.of(rule.id).binding
        failed = (
            f"{'Binding subroutine' if binding else 'Subroutine'} {rule.id} ({rule.origin}) failed"
        )
        if self._strict:
            raise PluginError(f"{failed}: {fault}")
        return f"{failed}: {fault}." if binding else f"{failed} and is left out: {fault}."


def _digest(value: object) -> str:
    # Whole numbers become floats, as a default of 70 and a setting of 70.0 are the same.
    canonical = json.dumps(json.loads(json.dumps(value), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:16]
