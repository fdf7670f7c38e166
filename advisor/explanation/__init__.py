"""Advice in words: what and why, why not another action, and what would change it.

Public: the names below. Each function takes an Advisor and what `Advisor.advise` takes.
"""

from advisor.explanation.alternatives import WhyNot, why_not
from advisor.explanation.changes import Change, what_would_change
from advisor.explanation.summary import summarise

__all__ = ["Change", "WhyNot", "summarise", "what_would_change", "why_not"]
