"""Measuring policies that differ a little from the audited one, so that they can be compared."""

from collections.abc import Mapping
from typing import NamedTuple

from advisor.evaluation.agents import KeyedAgent
from advisor.evaluation.arena import Arena
from advisor.evaluation.effort import Meter
from advisor.evaluation.scoring import Score, exact_score, exact_worst_case
from advisor.games.sequence_form import SequenceForm

AUDITED = "the advisor"
# An exploiter that starts from the audited policy's has this share of the usual training.
WARM_LENGTH = 0.45


class Variant(NamedTuple):
    agent: KeyedAgent
    # For a policy on another blueprint: that blueprint's opponent, a second place to start from.
    rival: KeyedAgent | None = None


class Measured(NamedTuple):
    agent: KeyedAgent
    worst: Score
    usual: Score  # against the trained opponent


def worked_out(
    form: SequenceForm, variants: Mapping[str, Variant], trained: KeyedAgent, meter: Meter
) -> dict[str, Measured]:
    return {
        name: Measured(agent, exact_worst_case(form, agent), exact_score(form, agent, trained))
        for name, (agent, _) in meter.each(variants, "scoring")
    }


def played_out(
    arena: Arena, variants: Mapping[str, Variant], trained: KeyedAgent, meter: Meter
) -> dict[str, Measured]:
    """One exploiter may turn out stronger than another by luck, and that must not pass for a
    difference between policies. So each policy picks from the pool of them all, the audited one
    meets every pick, and the others also meet the one that was hardest on it."""
    training, choosing, scoring = meter.split(6, 2, 2)
    _train_exploiters(arena, variants, trained, training)
    picks = {
        name: arena.harshest(variant.agent)
        for name, variant in choosing.each(variants, "trying every exploiter on")
    }
    common = arena.worst_of(variants[AUDITED].agent, [*picks.values(), trained])
    measured = {}
    for name, (agent, _) in scoring.each(variants, "scoring"):
        worst = arena.worst_of(agent, [common, picks[name], trained])
        measured[name] = Measured(agent, arena.score(agent, worst), arena.score(agent, trained))
    return measured


def _train_exploiters(
    arena: Arena, variants: Mapping[str, Variant], trained: KeyedAgent, meter: Meter
) -> None:
    others = {name: own for name, own in variants.items() if name != AUDITED}
    lengths = [1 if own.rival else WARM_LENGTH for own in others.values()]
    # The first run also asks the subroutines about every key, which takes as long again.
    first, *parts = meter.split(2, *lengths)
    warm = arena.train(AUDITED, variants[AUDITED].agent, [trained], first)
    for (name, (agent, rival)), part, length in zip(others.items(), parts, lengths, strict=True):
        arena.train(name, agent, [warm, rival] if rival else [warm], part, length)
