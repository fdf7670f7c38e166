"""`advisor tune`: a few changes to doctrine that raise the worst case.

A search tries each change against the opponents known so far, and adds up those that pay. What it
proposes is then confirmed on other games, against exploiters that the search never met.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from advisor.arrays import Estimate
from advisor.bank.inspection import LoadedSubroutine, settings_of
from advisor.bank.options import BankOptions, options_for
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.display.text import listed
from advisor.errors import AdvisorError
from advisor.evaluation.agents import (
    ROUNDING,
    Score,
    advised_agent,
    derived_seed,
    exact_form,
    exact_score,
    exact_worst_case,
    gravest_harm,
    sampled_score,
)
from advisor.evaluation.exploiter import Arena
from advisor.evaluation.judging import Measured, Variant, judge
from advisor.evaluation.preparation import UNWATCHED, Blueprints, Effort, Meter
from advisor.games.fields import in_words
from advisor.games.protocol import View
from advisor.solver.matches import Agent
from advisor.training.trials import blueprint_agent, sample_views

MOST_CHANGES = 4  # in one proposal
MOST_TRIED = 8  # of the single changes, when adding them up
LEAST_GAIN = 0.05  # of the best single change's, for another to be added
LAMBDA_STEP, HIGHEST_LAMBDA = 0.2, 0.9  # at 1 there would be no doctrine to tune
WEIGHT_FACTORS = (0.5, 2)
SURVEYED = 300  # decisions at which a changed setting is tested for varying within a key
_NOW, _UNMIXED = "today's doctrine", "the blueprint alone"


class Adjustment(NamedTuple):
    """One option, set anew for some subroutines, or for the bank if there are none."""

    option: str  # `lambda`, `weight`, or the name of a setting
    subroutines: tuple[str, ...]
    before: Any
    after: Any
    is_setting: bool = False

    def __str__(self) -> str:
        whose = f" of {listed(self.subroutines, 2)}" * bool(self.subroutines)
        before, after = (f"{one:g}" if type(one) is float else in_words(one) for one in self[2:4])
        return f"{self.option}{whose}: {before} → {after}"

    def clashes(self, other: "Adjustment") -> bool:
        return self[:2] == other[:2]


Changes = tuple[Adjustment, ...]


class Proposal(NamedTuple):
    """Some changes, with their confirmed effects."""

    changes: list[str]
    worst_case: Estimate
    gain: Estimate  # over today's doctrine
    confirmed: bool  # whether the whole interval of the gain is above 0
    won_back: float | None  # of the loss from mixing
    term_changes: dict[str, Estimate]  # units a game, against the trained opponent
    more_harm: bool  # whether the game's gravest harm rises at all
    doctrine_file: dict[str, Any]


class Tuning(NamedTuple):
    """What `advisor tune --json` prints."""

    game: str
    player: int
    seed: int
    exact: bool
    worst_case: Estimate
    unmixed: Estimate  # the worst case of the blueprint that plays alone
    prices: dict[str, float]
    proposals: list[Proposal]  # the greatest gain first
    safest: int | None  # the rank, from 1, of the best confirmed proposal without more harm
    warnings: list[str]


def tune(
    blueprints: Blueprints, effort: Effort, *, seed: int = 0, meter: Meter = UNWATCHED
) -> Tuning:
    """Propose changes to weights, settings and λ. Binding rules are left as they are."""
    game, player = blueprints.advisor.game, blueprints.player
    training, searching, confirming = meter.split(3 * (blueprints.alone is None), 4, 6)
    alone = blueprints.ensure_alone(effort, seed, training)
    blueprint, doctrine = blueprints.advising or alone, blueprints.doctrine()
    effort = effort.for_situations() if doctrine.slow else effort
    search = _Search(doctrine, blueprint, effort, derived_seed(seed, 1))
    found = search.run(searching)

    variants = {
        _NOW: Variant(search.agent(())),
        _UNMIXED: Variant(blueprint_agent(game, player, alone), afresh=True),
        **{f"proposal {n}": Variant(search.agent(one), True) for n, one in enumerate(found, 1)},
    }
    arena = Arena(effort, seed, blueprint.learner, search.trained)
    now, unmixed, *others = judge(arena, variants, search.trained, confirming).values()
    loss = Estimate.paired(unmixed.worst.payoff, now.worst.payoff)
    proposals = [search.proposal(*pair, now, loss) for pair in zip(found, others, strict=True)]
    proposals.sort(key=lambda proposal: -game.scale.grains(proposal.gain.mean))
    safe = (rank for rank, one in enumerate(proposals, 1) if one.confirmed and not one.more_harm)
    return Tuning(
        game=game.identity.name,
        player=player,
        seed=seed,
        exact=len(now.worst.payoff) == 1,
        worst_case=Estimate.of(now.worst.payoff),
        unmixed=Estimate.of(unmixed.worst.payoff),
        prices={term: -price if player else price for term, price in game.terms.items()},
        proposals=proposals,
        safest=next(safe, None),
        warnings=[*blueprints.notes, *doctrine.warnings(), *game.cautions],
    )


class _Scores(NamedTuple):
    worst: Score
    usual: Score


class _Search:
    """Tries sets of changes, all on the same luck."""

    def __init__(
        self, doctrine: DoctrineTable, blueprint: Blueprint, effort: Effort, seed: int
    ) -> None:
        game = doctrine.game
        self._doctrine, self._blueprint, self._effort, self._seed = (
            doctrine,
            blueprint,
            effort,
            seed,
        )
        self._harm, self._scale = gravest_harm(game), game.scale
        self.trained = self._rival = blueprint_agent(game, 1 - doctrine.player, blueprint)
        self._least = game.scale.noise  # the gain that makes a change worth a reader's attention
        self._trials: dict[Changes, _Scores] = {}

    def run(self, meter: Meter) -> list[Changes]:
        """The best changes of the rules, alone and with each higher λ, and with no more harm."""
        if not self._doctrine.bank.in_force:
            return []
        exploiting, singly, adding = meter.split(1, 3, 2)
        if not exact_form(now := self.agent(())):
            arena = Arena(self._effort, self._seed, self._blueprint.learner, self.trained)
            self._rival = arena.train(_NOW, now, exploiting)
        moves = {str(move): move for move in self._moves()}
        gains = {move: self._gain((move,), ()).mean for _, move in singly.each(moves, "trying")}
        self._least = max(self._scale.noise, LEAST_GAIN * max(gains.values(), default=0))
        ranked = sorted(gains, key=lambda move: -self._scale.grains(gains[move]))
        rules = [move for move in ranked if move.subroutines]
        adding.at(0, "adding up changes")
        shares = [(move,) for move in ranked if not move.subroutines and gains[move] > self._least]
        best = self._climb((), rules)
        found = [best, *(best + share for share in shares)]
        if self._harm and any(map(self._harms, found)):
            adding.at(0.5, "looking for changes without more harm")
            found += [self._sparing(start, rules) for start in ((), *shares[:1])]
        return list(dict.fromkeys(filter(None, found)))

    def _climb(
        self, changes: Changes, moves: Sequence[Adjustment], sparing: bool = False
    ) -> Changes:
        """Add each move in turn that clearly pays."""
        for move in moves[:MOST_TRIED]:
            if len(changes) <= MOST_CHANGES - bool(move.subroutines) and not any(
                map(move.clashes, changes)
            ):
                gain, wider = self._gain((*changes, move), changes), (*changes, move)
                if gain.mean > max(gain.ci95, self._least) and not (sparing and self._harms(wider)):
                    changes = wider
        return changes

    def _sparing(self, changes: Changes, moves: Sequence[Adjustment]) -> Changes:
        """First add what prevents the most harm for its cost, until none is added; then climb."""
        saving = [move for move in moves if self._added_harm((move,)).mean < 0]
        saving.sort(key=lambda one: self._gain((one,), ()).mean / self._added_harm((one,)).mean)
        for move in saving[:MOST_TRIED]:
            if changes and self._harms(changes) and not any(map(move.clashes, changes)):
                changes = (*changes, move)
        changes = self._climb(changes, moves, sparing=True)
        return changes if not self._harms(changes) and self._gain(changes, ()).mean > 0 else ()

    def _harms(self, changes: Changes) -> bool:
        """With a margin, so that a proposal is likely to pass on other games too."""
        harm = self._added_harm(changes)
        return harm.mean + harm.ci95 / 2 > ROUNDING

    def _gain(self, changes: Changes, base: Changes) -> Estimate:
        return Estimate.paired(*(self._trial(one).worst.payoff for one in (changes, base)))

    def _added_harm(self, changes: Changes) -> Estimate:
        return Estimate.paired(
            *(self._trial(one).usual.units[self._harm or ""] for one in (changes, ()))
        )

    def _trial(self, changes: Changes) -> _Scores:
        if changes not in self._trials:
            agent, games = self.agent(changes), self._effort.trial_games
            if form := exact_form(agent):
                scores = [exact_worst_case(form, agent), exact_score(form, agent, self.trained)]
            else:
                rivals = self._rival, self.trained
                scores = [sampled_score(agent, rival, games, self._seed) for rival in rivals]
            self._trials[changes] = _Scores(*scores)
        return self._trials[changes]

    def agent(self, changes: Changes) -> Agent:
        return advised_agent(self._table(changes), self._blueprint)

    def _table(self, changes: Changes) -> DoctrineTable:
        return self._doctrine.with_options(self._options(changes))

    def _options(self, changes: Changes) -> BankOptions:
        options = self._doctrine.bank.options
        for option, names, _, after, is_setting in changes:
            one = {"settings": {option: after}} if is_setting else {option: after}
            options = options_for(
                options, {"subroutines": dict.fromkeys(names, one)} if names else one
            )
        return options

    def _moves(self) -> Iterator[Adjustment]:
        doctrine, bank = self._doctrine, self._doctrine.bank
        lam = bank.options.lam
        higher = {round(min(lam + LAMBDA_STEP, HIGHEST_LAMBDA), 6), HIGHEST_LAMBDA}
        yield from (Adjustment("lambda", (), lam, after) for after in sorted(higher) if after > lam)
        rules = [rule for rule in bank.rules if rule.id in bank.in_force]
        rules = [rule for rule in rules if not bank.options.of(rule.id).binding]
        for rule in rules if len(bank.in_force) > 1 else ():
            weight = bank.options.of(rule.id).weight
            yield from (
                Adjustment("weight", (rule.id,), weight, weight * by) for by in WEIGHT_FACTORS
            )
        views = sample_views(doctrine, self._blueprint)
        views = views[:: max(1, len(views) // SURVEYED)]
        # A setting that several rules share, in name and in value, changes for them all at once.
        sharing: dict[tuple[str, Any], list[LoadedSubroutine]] = {}
        for rule in rules:
            for name, value in rule.settings.items() if settings_of(rule.subroutine) else ():
                if isinstance(value, bool | int | float | str):
                    sharing.setdefault((name, value), []).append(rule)
        for (name, value), holders in sharing.items():
            ids = tuple(rule.id for rule in holders)
            for values in self._alternatives(holders[0], name, value):
                moves = (Adjustment(name, ids, value, after, is_setting=True) for after in values)
                yield from [move for move in moves if self._can_price(move, views)][:1]

    def _alternatives(self, rule: LoadedSubroutine, name: str, value: Any) -> list[list[Any]]:
        """Runs of other values for a setting, nearest first. One of each run is tried."""
        model = settings_of(rule.subroutine)
        present = getattr(model, name, value)
        if isinstance(value, bool | str):
            levels = (
                [False, True]
                if isinstance(value, bool)
                else getattr(type(present), "__members__", {}).values()
            )
            return [[getattr(level, "value", level)] for level in levels if level != present]
        game = self._doctrine.game
        features = list(game.vocabulary.features.values()) if game.lists_keys else []
        cuts = {float(cut) for feature in features for cut in feature.cuts if cut > value / 6}
        steps = {value * factor for factor in (0, 0.5, 0.75, 1.25, 1.5, 2)} | {
            top for top in (1.0, 100.0) if top > value
        }
        near = sorted({round(one, 6) for one in steps | cuts if one <= 4 * value} - {value})
        lower = [one for one in reversed(near) if one <= 0.8 * value]
        higher = [one for one in near if one >= 1.2 * value]
        return [lower, [one for one in lower if one <= 0.3 * value], higher]

    def _can_price(self, move: Adjustment, views: Sequence[View]) -> bool:
        """Whether the rule takes the value, and no more rules then vary within a key.

        Those would have to be judged on so few games that they might seem better than they are.
        """
        with suppress(AdvisorError):
            return set(self._table((move,)).survey(views)) <= set(self._doctrine.varying)
        return False

    def proposal(
        self, changes: Changes, measured: Measured, now: Measured, loss: Estimate
    ) -> Proposal:
        gain, terms = (
            Estimate.paired(measured.worst.payoff, now.worst.payoff),
            measured.term_changes(now),
        )
        options = self._options(changes)
        written = options.model_dump(mode="json", exclude_defaults=True)
        return Proposal(
            changes=list(map(str, changes)),
            worst_case=Estimate.of(measured.worst.payoff),
            gain=gain,
            confirmed=gain.mean > gain.ci95 + self._scale.noise,
            won_back=gain.mean / loss.mean if loss.mean > loss.ci95 + self._scale.noise else None,
            term_changes=terms,
            more_harm=self._harm is not None and terms[self._harm].mean > ROUNDING,
            doctrine_file={"lambda": options.lam} | written,
        )
