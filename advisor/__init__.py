"""Advice for two-player hidden-information games: a solved strategy mixed with rules, with reasons.

docs/reference.md lists what is public.
"""

from typing import TYPE_CHECKING

from advisor.errors import AdvisorError, BlueprintVersionError, InputError, PluginError
from advisor.lazy import lazy_exports

if TYPE_CHECKING:
    from advisor.advising import Advisor
    from advisor.bank import Advice, BankOptions, Context, StrategyBank, Subroutine, Trace, hookimpl
    from advisor.blueprint.openspiel_policy import openspiel_policy
    from advisor.engagement import Scenario, Situation
    from advisor.planning import Plan, PlanStep
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "advising": "Advisor",
            "bank": "Advice BankOptions Context StrategyBank Subroutine Trace hookimpl",
            "blueprint.openspiel_policy": "openspiel_policy",
            "engagement": "Scenario Situation",
            "planning": "Plan PlanStep",
        },
    )

__all__ = [
    "Advice",
    "Advisor",
    "AdvisorError",
    "BankOptions",
    "BlueprintVersionError",
    "Context",
    "InputError",
    "Plan",
    "PlanStep",
    "PluginError",
    "Scenario",
    "Situation",
    "StrategyBank",
    "Subroutine",
    "Trace",
    "hookimpl",
    "openspiel_policy",
]
