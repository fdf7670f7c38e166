"""`advisor playbook`: a blueprint on one page, as written rules with their mixes.

Shapes: n decisions, K of the vocabulary's choices, A actions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Estimate, Floats, Ints, normalised, totals
from advisor.bank.options import BankOptions, options_for
from advisor.bank.subroutine import RATIONALE_LIMIT
from advisor.bank.tabulation import DoctrineTable
from advisor.bank.written import condition_in_words
from advisor.blueprint import Blueprint
from advisor.display.text import Section, figure, listed, percent, printable, shortened
from advisor.errors import InputError, UnsupportedGameError
from advisor.evaluation.agents import advised_agent, derived_seed, harms_of, sampled_score
from advisor.evaluation.disagreements import Faced, decisions_faced
from advisor.evaluation.exploiter import Arena
from advisor.evaluation.judging import Variant, judge
from advisor.evaluation.preparation import UNWATCHED, Blueprints, Effort, Meter
from advisor.explanation.decision_tree import Examples, Leaf, grow, mix
from advisor.games.capabilities import Feature
from advisor.games.protocol import Game
from advisor.solver.league import Exploiter
from advisor.solver.matches import Agent
from advisor.training.trials import blueprint_agent, sample_views

MOST_RULES = 25
DRAFTS = 3
SHARPENING = 16.0  # how hard values pull a rule's mix from the blueprint's, in typical spreads
_PAGE, _BLUEPRINT, _BOUND = "the playbook", "the blueprint", "the playbook under binding rules"


class PageRule(NamedTuple):
    """One line of a playbook. Its first four fields are a written rule."""

    id: str
    when: dict[str, Any]
    then: dict[str, float]
    because: str
    share: float  # of the unforced decisions
    agreement: float
    doctrine: str | None  # what doctrine usually asks for instead, if it `differs`
    differs: bool  # whether doctrine asks for another choice at most of those decisions


class Playbook(NamedTuple):
    """What `advisor playbook --json` prints."""

    game: str
    player: int
    seed: int
    exact: bool
    rules: list[PageRule]
    binding: list[str]  # the doctrine file keeps them in force above the page
    agreement: float
    worst_case: Estimate
    blueprint_worst_case: Estimate
    cost: Estimate
    bound_worst_case: Estimate  # as the doctrine file plays, with binding subroutines in force
    terms: dict[str, Estimate]  # units a game, against the trained opponent
    bound_terms: dict[str, Estimate]
    blueprint_terms: dict[str, Estimate]
    doctrine_file: dict[str, Any]
    warnings: list[str]


def playbook(
    blueprints: Blueprints,
    effort: Effort,
    *,
    most: int = MOST_RULES,
    seed: int = 0,
    meter: Meter = UNWATCHED,
) -> Playbook:
    """Describe the blueprint that plays alone in at most so many rules, and measure the loss."""
    game, player = blueprints.advisor.game, blueprints.player
    if not game.lists_keys:
        raise UnsupportedGameError(
            f"{game.identity.name} is too large to list its decisions, which a playbook needs"
        )
    training, fitting, judging = meter.split(3 * (blueprints.alone is None), 3, 4)
    blueprint = blueprints.ensure_alone(effort, seed, training)
    author = _Author(blueprints, blueprint, most)
    teacher, trained = (blueprint_agent(game, seat, blueprint) for seat in (player, 1 - player))

    rules = _best_draft(author, teacher, trained, effort, derived_seed(seed, 1), fitting)
    variants = {_PAGE: Variant(author.agent(rules)), _BLUEPRINT: Variant(teacher, afresh=True)}
    if author.vetoes:
        variants[_BOUND] = Variant(author.agent(rules, bound=True), afresh=True)
    measured = judge(Arena(effort, seed, blueprint.learner), variants, trained, judging)
    page_score, own = measured[_PAGE], measured[_BLUEPRINT]
    bound = measured.get(_BOUND, page_score)
    return Playbook(
        game=game.identity.name,
        player=player,
        seed=seed,
        exact=len(own.worst.payoff) == 1,
        rules=rules,
        binding=author.binding,
        agreement=min(1.0, sum(rule.share * rule.agreement for rule in rules)),
        worst_case=Estimate.of(page_score.worst.payoff),
        blueprint_worst_case=Estimate.of(own.worst.payoff),
        cost=Estimate.paired(own.worst.payoff, page_score.worst.payoff),
        bound_worst_case=Estimate.of(bound.worst.payoff),
        terms=page_score.terms,
        bound_terms=bound.terms,
        blueprint_terms=own.terms,
        doctrine_file=author.doctrine_file(rules),
        warnings=[*blueprints.notes, *author.doctrine.warnings()],
    )


def _best_draft(
    author: "_Author", teacher: Agent, trained: Agent, effort: Effort, seed: int, meter: Meter
) -> list[PageRule]:
    """A page must also fit the decisions that other plans, and its own exploiters, bring about."""
    game, games = teacher.game, effort.trial_games // 4
    lessons = [author.observe(teacher, trained, 2 * games, seed)]
    if game.perfect_recall:  # that lesson has every decision
        return author.write(lessons)
    arena, drafts = Arena(effort.for_drafts(), seed, teacher.league), []
    if adversary := game.adversary:
        plans = (adversary.plans + adversary.pins)[:-1]
        arena.exploiters += [Exploiter(game, trained.player, adversary, plan) for plan in plans]
    lessons += [author.observe(teacher, rival, games, seed) for rival in arena.exploiters]
    for done, part in enumerate(meter.split(*[1] * DRAFTS)):
        rules = author.write(lessons)
        drafts.append((page := author.agent(rules), rules))
        lessons.append(author.observe(page, arena.train("a draft", page, part), 2 * games, done))

    def worst(page: Agent) -> float:
        scores = (sampled_score(page, rival, 2 * games, seed) for rival in arena.exploiters)
        return min(float(score.payoff.mean()) for score in scores)

    return max(drafts, key=lambda draft: worst(draft[0]))[1]


class _Author:
    """Turns a blueprint's decisions into rules, and rules into a player."""

    def __init__(self, blueprints: Blueprints, blueprint: Blueprint, most: int) -> None:
        self._game, self._player = blueprints.advisor.game, blueprints.player
        self._bank, self._blueprint, self._most = blueprints.advisor.bank, blueprint, most
        self._vocabulary = self._game.vocabulary
        self._choices = list(self._vocabulary.choices)
        self.doctrine = DoctrineTable(self._game, self._bank, self._player)
        self.binding = [name for name in self._bank.in_force if self._bank.options.of(name).binding]
        # The page describes the blueprint, which knows nothing of binding subroutines.
        self.vetoes = [name for name in self.binding if name in self._bank.ids]
        self._free = self.doctrine.with_options(self._bank.options.changed(unbind=self.vetoes))
        self._by_key: dict[int, Floats] = {}

    def write(self, lessons: Sequence[Faced]) -> list[PageRule]:
        """Grow a tree over these decisions, and make a rule of each leaf."""
        faced = Faced._make(map(np.concatenate, zip(*lessons, strict=True)))
        division = self._division(faced.keys)
        examples = _examples(faced, division)
        # Exact values tie, and rounding must not choose among them.
        noise = self._game.scale.noise * self._game.perfect_recall
        leaves = grow(examples, list(self._vocabulary.features.values()), self._most, noise)
        # In an equilibrium, the mix itself is what keeps a player safe.
        sharpening = 0 if self._game.perfect_recall else SHARPENING / examples.spread
        rules = []
        for number, leaf in enumerate(leaves, 1):
            own = examples.take(leaf.rows)
            percents = mix(own, self._apart(own), sharpening)
            rule = self._rule(
                number, leaf, percents, examples, faced.take(leaf.rows), division[leaf.rows]
            )
            rules.append(rule)
        return rules

    def _apart(self, examples: Examples) -> Bools:
        """(K,) choices that share no action; of those that do, the one that pays more."""
        _, weights, available, _, values = examples
        kept, taken = np.zeros(len(self._choices), bool), set[str]()
        worth = weights @ (values * available) / self._game.scale.noise
        for at in np.argsort(-worth.round(), kind="stable").tolist():
            actions = self._vocabulary.groups[self._choices[at]]
            if taken.isdisjoint(actions):
                kept[at], taken = True, taken | actions
        return kept

    def observe(self, agent: Agent, opponent: Agent, games: int, seed: int) -> Faced:
        """The decisions at which binding rules leave a choice, and the blueprint has a view."""
        faced = decisions_faced(self.doctrine, self._blueprint, agent, opponent, games, seed, True)
        allowed, _ = self._free.constraints(faced.cases)
        useful = (allowed.sum(axis=1) > 1) & faced.trained & (faced.frequency > 0)
        if not useful.any():
            raise InputError("the blueprint has no decision with a choice, so there is no playbook")
        strategy = normalised((faced.strategy + 1e-12) * allowed)
        return faced._replace(strategy=strategy).take(np.flatnonzero(useful))

    def _division(self, keys: Ints) -> Floats:
        """(n, K, A) how each choice divides its mass among the actions that are allowed."""
        distinct, which = np.unique(keys, return_inverse=True)
        for key in set(distinct.tolist()) - self._by_key.keys():
            view, groups = self._game.view(self._player, key), self._vocabulary.groups
            table = np.zeros((len(self._choices), self._game.max_actions))
            members = [[one in groups[name] for one in view.actions] for name in self._choices]
            appeals = self._vocabulary.appeals(view.observation, view.actions)
            table[:, list(view.columns)] = np.multiply(members, appeals)
            allowed, _ = self._free.constraints(self.doctrine.cases(np.array([key])))
            self._by_key[key] = normalised(table * (allowed if allowed.any() else 1)).astype(
                np.float32
            )
        return np.array([self._by_key[key] for key in distinct.tolist()]).take(which, axis=0)

    def _rule(
        self, number: int, leaf: Leaf, mix: Floats, every: Examples, faced: Faced, division: Floats
    ) -> PageRule:
        features, order = list(self._vocabulary.features.items()), np.argsort(-mix, kind="stable")
        weight, rows = faced.frequency.sum(), np.arange(len(faced.keys))
        played = np.einsum("k,nka->na", mix, division)
        # Actions are the same choice if no narrowest group tells them apart.
        members = division > 0
        narrow = np.where(members, members.sum(axis=2, keepdims=True), np.inf).argmin(axis=1)

        def choice(policy: Floats) -> Ints:
            masses = np.zeros((len(rows), len(mix)))
            np.add.at(masses, (rows[:, None], narrow), policy)
            likeliest: Ints = masses.argmax(axis=1)
            return likeliest

        _, doctrine = self.doctrine.constraints(faced.cases)
        ours, ruled = choice(played), choice(doctrine)
        objecting = faced.frequency * doctrine.any(axis=1) * (ruled != ours)
        differs = bool(objecting.sum() > weight / 2)
        return PageRule(
            id=f"play_{number:02}",
            when={
                features[at][0]: _condition(features[at][1], bins) for at, bins in leaf.bins.items()
            },
            then={self._choices[at]: float(mix[at]) / 100 for at in order.tolist() if mix[at]},
            because=self._reason(every.take(leaf.rows), order, mix),
            share=float(weight / every.weights.sum()),
            agreement=float(faced.frequency @ (ours == choice(faced.strategy)) / weight),
            doctrine=self._choices[totals(ruled, objecting).argmax()] if differs else None,
            differs=differs,
        )

    def _reason(self, examples: Examples, order: Ints, percents: Floats) -> str:
        """The first choice against its nearest rival, where both are available."""
        first, (_, weights, available, _, values) = int(order[0]), examples
        both = (available & available[:, [first]]) * weights[:, None]
        met = both.sum(axis=0)
        leads = (both * (values[:, [first]] - values)).sum(axis=0) / np.where(met, met, 1)
        groups, scale = [self._vocabulary.groups[name] for name in self._choices], self._game.scale
        rivals = [
            at
            for at in order[1:].tolist()
            if met[at] > weights.sum() / 10 and groups[at].isdisjoint(groups[first])
        ]
        if not rivals:
            return "Little else is possible here."
        nearest = min(rivals, key=lambda at: scale.grains(leads[at]))
        rival = rivals[0] if percents[rivals[0]] >= 15 else nearest
        one, other = shortened([self._choices[at] for at in (first, rival)], 24)
        side = "less" if leads[rival] < -0.005 * scale.stake else "more"
        lead = f"{scale.notation.fixed(abs(leads[rival]))} {side}"
        mixing = "; mixing keeps the opponent guessing" * bool(percents[rival] >= 15)
        return printable(f"Here {one} pays {lead} than {other}{mixing}.", RATIONALE_LIMIT)

    def doctrine_file(self, rules: Sequence[PageRule]) -> dict[str, Any]:
        """The options under which the page alone advises, below any binding rules."""
        options, written = self._bank.options, {rule.id for rule in rules}
        others = [name for name in self._bank.ids if name not in {*self.binding, *written}]
        kept = options.model_dump(mode="json", exclude_defaults=True)
        entries = [dict(list(rule._asdict().items())[:4]) for rule in rules]
        subroutines = {
            **{
                name: one
                for name, one in kept.get("subroutines", {}).items()
                if name in self.binding
            },
            **{name: {"disabled": True} for name in others},
        }
        earlier = [rule for rule in kept.get("rules", []) if rule["id"] not in written]
        return {"lambda": 0, "subroutines": subroutines, "rules": [*entries, *earlier]}

    def agent(self, rules: Sequence[PageRule], *, bound: bool = False) -> Agent:
        """Plays by the page or, if `bound`, exactly as an advisor with the doctrine file would."""
        options: BankOptions = options_for(self._game.doctrine, self.doctrine_file(rules))
        if not bound:
            options = options.changed(disable=self.vetoes, unbind=self.vetoes)
        table = DoctrineTable(self._game, self._bank.with_options(options), self._player)
        table.survey(sample_views(table, self._blueprint))
        return advised_agent(table, None)


def _examples(faced: Faced, division: Floats) -> Examples:
    usual = (faced.strategy * faced.values).sum(axis=1, keepdims=True)
    values = np.einsum("nka,na->nk", division, faced.values - usual)
    odds = np.einsum("nka,na->nk", division > 0, faced.strategy)
    return Examples(faced.measures.T, faced.frequency, division.sum(axis=2) > 0, odds, values)


def _condition(feature: Feature, bins: Any) -> Any:
    inside = np.flatnonzero(bins).tolist()
    if feature.number:
        bounds = {"above": inside[0] - 1, "at_most": inside[-1]}
        return {
            word: feature.cuts[at] for word, at in bounds.items() if 0 <= at < len(feature.cuts)
        }
    outside = np.flatnonzero(~bins).tolist()
    levels = [feature.levels[at] for at in min(inside, outside, key=len)]
    named = levels[0] if len(levels) == 1 and not isinstance(levels[0], dict | list) else levels
    return named if len(inside) <= len(outside) else {"not": named}


def playbook_sections(found: Playbook, game: Game[Any]) -> list[Section]:
    """Lay out a playbook as its page, and what playing by it costs."""
    harms, payoff = harms_of(game), game.scale.notation.figure
    rows = [
        [
            str(number),
            condition_in_words(rule.when),
            ", ".join(f"{name} {percent(odds)}" for name, odds in rule.then.items()),
            percent(rule.share),
            f"! {rule.doctrine}" if rule.differs else "",
        ]
        for number, rule in enumerate(found.rules, 1)
    ]
    notes = [
        "One rule fits each decision. Draw from its mix, leaving out what is not possible.",
        *[f"As a doctrine file, it keeps these rules binding: {listed(found.binding, 8)}."]
        * bool(found.binding),
        "Met is the share of decisions with a choice. ! marks where doctrine mostly asks for "
        "something else.",
    ]
    heads = ["#", "when", "then", "met", "doctrine"]
    against = "a best response; exact" if found.exact else "a fresh exploiter, ± a 95% interval"
    summary = (
        f"Its first choice is the blueprint's at {percent(found.agreement)} of decisions. "
        f"Playing by it costs {payoff(found.cost, sign='')} a game, against {against}."
    )
    costs = [
        [name, payoff(worst), *(figure(terms[term], 3, sign="") for term in harms)]
        for name, worst, terms in (
            (_PAGE, found.worst_case, found.terms),
            (_BLUEPRINT, found.blueprint_worst_case, found.blueprint_terms),
            *[(_BOUND, found.bound_worst_case, found.bound_terms)] * bool(found.binding),
        )
    ]
    return [
        Section(f"Playbook for {found.game}, player {found.player}", notes, heads, rows, 5),
        Section("What it costs", [summary], ["", "worst case", *harms.values()], costs),
    ]
