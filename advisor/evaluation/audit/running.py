"""Running an audit: the advisor as it is, without each rule in turn, and at other λ."""

from collections.abc import Mapping

from advisor.arrays import Floats, Ints
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.evaluation.agents import advised_agent, blueprint_agent
from advisor.evaluation.arena import Arena
from advisor.evaluation.audit.disagreements import costliest, stored_action_values
from advisor.evaluation.audit.results import Audit, Recovery, RulePrice, SweepPoint
from advisor.evaluation.audit.variants import AUDITED, Measured, Variant, played_out, worked_out
from advisor.evaluation.blueprints import Blueprints
from advisor.evaluation.effort import UNWATCHED, Effort, Meter
from advisor.evaluation.matches import Estimate
from advisor.evaluation.scoring import exact_action_values

SWEEP = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_ROUNDING = 1e-6  # agents hold probabilities in float32
_UNMIXED, _AFTERWARDS, _AWARE = "the blueprint alone", "mixing afterwards", "the aware blueprint"


def audit(
    blueprints: Blueprints, effort: Effort, *, seed: int = 0, meter: Meter = UNWATCHED
) -> Audit:
    """Exact if the game has a sequence form. The blueprint is the same in every variant."""
    game, bank, player = blueprints.advisor.game, blueprints.advisor.bank, blueprints.player
    active = [name for name in bank.ids if bank.options.of(name).active]
    blueprint, meter = _prepared(blueprints, bool(active), effort, seed, meter)
    doctrine = DoctrineTable(game, bank, player)
    sweep = {lam: f"λ = {lam}" for lam in SWEEP} | {bank.options.lam: AUDITED}
    variants = _variants(doctrine, blueprint, active, sweep)
    if active:
        variants |= _other_blueprints(doctrine, blueprints)

    trained, form = blueprint_agent(game, 1 - player, blueprint), game.sequence_form()
    if form is None:
        measured = played_out(Arena(effort, seed), variants, trained, meter)
        values = stored_action_values(blueprint, player, measured[AUDITED].usual.keys)
    else:
        measured = worked_out(form, variants, trained, meter)
        values = exact_action_values(
            form, variants[AUDITED].agent, trained, measured[AUDITED].usual
        )
    base = measured[AUDITED]
    prices = [_price(doctrine, name, base, measured[_without(name)]) for name in active]
    return Audit(
        game=game.identity.name,
        player=player,
        seed=seed,
        exact=form is not None,
        games=effort.games if form is None else None,
        lambda_=bank.options.lam,
        doctrine_aware=blueprint is blueprints.aware,
        worst_case=Estimate.of(base.worst.payoff),
        subroutines=sorted(prices, key=lambda price: -price.cost.mean),
        disabled=[name for name in bank.ids if name not in active],
        lambda_sweep=[_point(lam, base, measured[sweep[lam]]) for lam in sorted(sweep)],
        disagreements=costliest(doctrine, blueprint, base.usual, values) if active else [],
        aware_training=_recovery(measured) if _UNMIXED in measured else None,
        warnings=[*blueprints.notes, *doctrine.warnings()],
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
        name: Variant(advised_agent(doctrine.with_options(own), blueprint))
        for name, own in changed.items()
    }


def _other_blueprints(doctrine: DoctrineTable, blueprints: Blueprints) -> dict[str, Variant]:
    """The three policies that show what aware training wins back, but for the audited one."""
    game, player, alone = doctrine.game, doctrine.player, blueprints.alone
    if alone is None or blueprints.aware is None:
        return {}
    rival = blueprint_agent(game, 1 - player, alone)
    variants = {_UNMIXED: Variant(blueprint_agent(game, player, alone), rival)}
    for name, own in ((_AFTERWARDS, alone), (_AWARE, blueprints.aware)):
        if own is not blueprints.advising:
            variants[name] = Variant(advised_agent(doctrine, own), rival)
    return variants


def _price(doctrine: DoctrineTable, name: str, base: Measured, without: Measured) -> RulePrice:
    bank, usual = doctrine.bank, base.usual
    index = bank.ids.index(name)
    ours, theirs = (_top(own.agent.strategy(usual.keys)) for own in (base, without))
    return RulePrice(
        id=name,
        package=bank.roster.rules[index].origin.package,
        binding=bank.options.of(name).binding,
        speaks=usual.share(doctrine.opinions(usual.keys)[0][:, index] > 0),
        changes_top_action=usual.share(ours != theirs),
        cost=Estimate.paired(without.worst.payoff, base.worst.payoff),
        worst_case_without=Estimate.of(without.worst.payoff),
        term_changes={
            term: Estimate.paired(units, without.usual.units[term])
            for term, units in usual.units.items()
        },
    )


def _top(policy: Floats) -> Ints:
    """(k,) the first of the likeliest actions, as advice names it."""
    top: Ints = (policy >= policy.max(axis=1, keepdims=True) - _ROUNDING).argmax(axis=1)
    return top


def _point(lam: float, base: Measured, own: Measured) -> SweepPoint:
    terms = {term: Estimate.of(units) for term, units in own.usual.units.items()}
    change = Estimate.paired(own.worst.payoff, base.worst.payoff)
    return SweepPoint(lam, Estimate.of(own.worst.payoff), change, terms)


def _recovery(measured: Mapping[str, Measured]) -> Recovery:
    unmixed, afterwards, aware = (
        measured.get(name, measured[AUDITED]).worst.payoff
        for name in (_UNMIXED, _AFTERWARDS, _AWARE)
    )
    loss, won_back = Estimate.paired(unmixed, afterwards), Estimate.paired(aware, afterwards)
    share = won_back.mean / loss.mean if loss.mean > loss.ci95 + _ROUNDING else None
    return Recovery(
        Estimate.of(unmixed), Estimate.of(afterwards), Estimate.of(aware), loss, won_back, share
    )
