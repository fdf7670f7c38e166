"""`advisor audit`: what each rule of doctrine costs, and what it buys."""

from collections.abc import Mapping
from typing import NamedTuple

from advisor.arrays import Estimate
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.evaluation.agents import advised_agent
from advisor.evaluation.disagreements import (
    Disagreement,
    Faced,
    costliest,
    decisions_faced,
)
from advisor.evaluation.exploiter import Arena
from advisor.evaluation.judging import Measured, Variant, judge
from advisor.evaluation.preparation import UNWATCHED, Blueprints, Effort, Meter
from advisor.training.trials import blueprint_agent

AUDITED = "the advisor"
SAMPLED_GAMES = 4096  # whose decisions show how often each rule speaks, and where it costs most
SWEEP = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_UNMIXED, _AFTERWARDS, _AWARE = "the blueprint alone", "mixing afterwards", "the aware blueprint"


class RulePrice(NamedTuple):
    """What one subroutine costs, and what it changes."""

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


class Recovery(NamedTuple):
    """Worst cases with and without doctrine-aware training."""

    unmixed: Estimate
    mixed_afterwards: Estimate
    aware: Estimate
    loss: Estimate  # unmixed less mixed afterwards
    won_back: Estimate  # aware less mixed afterwards
    share: float | None  # None unless mixing shows a loss


class Audit(NamedTuple):
    """What `advisor audit --json` prints."""

    game: str
    player: int
    seed: int
    exact: bool
    games: int | None
    lambda_: float
    doctrine_aware: bool  # whether the audited blueprint is
    worst_case: Estimate
    subroutines: list[RulePrice]  # the costliest first
    constraints: list[RulePrice]
    disabled: list[str]
    lambda_sweep: list[SweepPoint]
    disagreements: list[Disagreement]
    aware_training: Recovery | None
    warnings: list[str]

    @property
    def rules(self) -> list[RulePrice]:
        return [*self.subroutines, *self.constraints]


def audit(
    blueprints: Blueprints, effort: Effort, *, seed: int = 0, meter: Meter = UNWATCHED
) -> Audit:
    """Price each rule and each λ on one blueprint.

    That is exact if the game has a sequence form, and nothing looks beyond its keys.
    """
    game, bank, player = blueprints.advisor.game, blueprints.advisor.bank, blueprints.player
    active = bank.in_force
    blueprint, meter = _prepared(blueprints, bool(active), effort, seed, meter)
    doctrine = blueprints.doctrine()
    effort = effort.for_situations() if doctrine.slow else effort
    sweep = {lam: f"λ = {lam}" for lam in SWEEP} | {bank.options.lam: AUDITED}
    variants = _variants(doctrine, blueprint, active, sweep)
    if active:
        variants |= _other_blueprints(doctrine, blueprints)

    agent, trained = variants[AUDITED].agent, blueprint_agent(game, 1 - player, blueprint)
    arena = Arena(effort, seed, blueprint.learner, trained)
    measured = judge(arena, {AUDITED: variants[AUDITED]} | variants, trained, meter)
    exact, games = len(measured[AUDITED].worst.payoff) == 1, min(effort.games, SAMPLED_GAMES)
    faced = decisions_faced(doctrine, blueprint, agent, trained, games, arena.scoring_seed)
    base = measured[AUDITED]
    prices = [_price(doctrine, name, faced, base, measured[_without(name)]) for name in active]
    prices.sort(key=lambda price: -game.scale.grains(price.cost.mean))
    return Audit(
        game=game.identity.name,
        player=player,
        seed=seed,
        exact=exact,
        games=None if exact else effort.games,
        lambda_=bank.options.lam,
        doctrine_aware=blueprint is blueprints.aware,
        worst_case=Estimate.of(base.worst.payoff),
        subroutines=[price for price in prices if price.id in bank.ids],
        constraints=[price for price in prices if price.id in bank.constraints],
        disabled=[name for name in bank.ids if name not in active],
        lambda_sweep=[_point(lam, base, measured[sweep[lam]]) for lam in sorted(sweep)],
        disagreements=costliest(doctrine, faced) if active else [],
        aware_training=_recovery(measured, game.scale.noise) if _UNMIXED in measured else None,
        warnings=[*blueprints.notes, *doctrine.warnings(), *game.cautions],
    )


def _prepared(
    blueprints: Blueprints, has_rules: bool, effort: Effort, seed: int, meter: Meter
) -> tuple[Blueprint, Meter]:
    """The blueprint to audit, and what is left of the meter."""
    if blueprints.advisor.game.perfect_recall:
        # A compiled game is quickly solved both ways, to show what aware training would win back.
        alone, aware, meter = meter.split(4, 4, 1)
        blueprints.ensure_alone(effort, seed, alone)
        if has_rules:
            blueprints.ensure_aware(effort, seed, aware)
    elif blueprints.advising is None:
        training, meter = meter.split(1, 3)
        blueprints.ensure_alone(effort, seed, training)
    assert blueprints.advising is not None
    return blueprints.advising, meter


def _without(name: str) -> str:
    return f"doctrine without {name}"


def _variants(
    doctrine: DoctrineTable, blueprint: Blueprint, active: list[str], sweep: Mapping[float, str]
) -> dict[str, Variant]:
    options = doctrine.bank.options
    changed = {_without(name): options.changed(disable=[name]) for name in active}
    changed |= {name: options.changed(lam=lam) for lam, name in sweep.items()}
    return {
        name: Variant(advised_agent(doctrine.with_options(variant), blueprint))
        for name, variant in changed.items()
    }


def _other_blueprints(doctrine: DoctrineTable, blueprints: Blueprints) -> dict[str, Variant]:
    """The three policies that show what aware training wins back, but for the audited one."""
    game, player, alone = doctrine.game, doctrine.player, blueprints.alone
    if alone is None or blueprints.aware is None:
        return {}
    variants = {_UNMIXED: Variant(blueprint_agent(game, player, alone), afresh=True)}
    for name, blueprint in ((_AFTERWARDS, alone), (_AWARE, blueprints.aware)):
        if blueprint is not blueprints.advising:
            variants[name] = Variant(advised_agent(doctrine, blueprint), afresh=True)
    return variants


def _price(
    doctrine: DoctrineTable, name: str, faced: Faced, base: Measured, without: Measured
) -> RulePrice:
    bank = doctrine.bank
    index = [rule.id for rule in bank.rules].index(name)
    lacking = doctrine.with_options(bank.options.changed(disable=[name]))
    return RulePrice(
        id=name,
        package=bank.rules[index].origin.package,
        binding=bank.options.of(name).binding,
        speaks=faced.share(doctrine.speaks(faced.cases)[:, index]),
        changes_top_action=faced.share(faced.top(doctrine) != faced.top(lacking)),
        cost=Estimate.paired(without.worst.payoff, base.worst.payoff),
        worst_case_without=Estimate.of(without.worst.payoff),
        term_changes=base.term_changes(without),
    )


def _point(lam: float, base: Measured, measured: Measured) -> SweepPoint:
    change = Estimate.paired(measured.worst.payoff, base.worst.payoff)
    return SweepPoint(lam, Estimate.of(measured.worst.payoff), change, measured.terms)


def _recovery(measured: Mapping[str, Measured], noise: float) -> Recovery:
    unmixed, afterwards, aware = (
        measured.get(name, measured[AUDITED]).worst.payoff
        for name in (_UNMIXED, _AFTERWARDS, _AWARE)
    )
    loss, won_back = Estimate.paired(unmixed, afterwards), Estimate.paired(aware, afterwards)
    share = won_back.mean / loss.mean if loss.mean > loss.ci95 + noise else None
    return Recovery(
        Estimate.of(unmixed), Estimate.of(afterwards), Estimate.of(aware), loss, won_back, share
    )
