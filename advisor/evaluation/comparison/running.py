"""Playing a comparison through."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from advisor.bank.tabulation import DoctrineTable
from advisor.evaluation.agents import KeyedAgent, blueprint_agent
from advisor.evaluation.arena import Arena
from advisor.evaluation.blueprints import Blueprints
from advisor.evaluation.comparison import lineup
from advisor.evaluation.comparison.lineup import SEARCH, Entrant
from advisor.evaluation.comparison.results import (
    EXPLOITER,
    FRIENDS_HARMED,
    TRAINED,
    Comparison,
    Lead,
    Pairing,
    Standing,
)
from advisor.evaluation.effort import UNWATCHED, Effort, Meter
from advisor.evaluation.matches import Estimate
from advisor.evaluation.scoring import Score, exact_score, exact_worst_case, sampled_score
from advisor.games.protocol import Game
from advisor.games.sequence_form import SequenceForm

Scores = dict[str, Score]  # one agent's, by opponent
Agents = Mapping[str, KeyedAgent]


def compare(
    blueprints: Blueprints,
    effort: Effort,
    *,
    agents: Iterable[str] | None = None,
    seed: int = 0,
    meter: Meter = UNWATCHED,
) -> Comparison:
    """A scenario is played out; a compiled game is worked out exactly."""
    game, player = blueprints.advisor.game, blueprints.player
    names = lineup.chosen_agents(game, agents)
    untrained = blueprints.alone is None and ("blueprint" in names or not blueprints.advising)
    training, playing = meter.split(3 * untrained, len(names))
    if untrained:
        blueprints.ensure_alone(effort, seed, training)
    assert blueprints.advising is not None
    doctrine = DoctrineTable(game, blueprints.advisor.bank, player)
    entrants = lineup.entrants(doctrine, blueprints.advising, blueprints.alone, seed)
    chosen = {name: entrants[name].agent for name in names}
    fixed = lineup.fixed_opponents(game, 1 - player, blueprints.advising)

    form = game.sequence_form()
    if form is not None and game.perfect_recall:
        each = playing.each(chosen, "scoring")
        scores = {name: _worked_out(form, agent, fixed) for name, agent in each}
    else:
        rivals = [blueprint_agent(game, 1 - player, blueprints.alone)] if blueprints.alone else []
        slow = {name: agent for name, agent in chosen.items() if _is_slow(name, game)}
        quick = {name: agent for name, agent in chosen.items() if name not in slow}
        arena, parts = Arena(effort, seed), playing.split(len(quick), 2 * len(slow))
        scores = _played_out(arena, quick, fixed, rivals, parts[0])
        for name, agent in slow.items():
            scores[name] = _played_briefly(arena, agent, fixed, arena.picked or rivals, parts[1])
    advisor = scores.get("advisor")
    standings = {name: _standing(name, entrants[name], scores[name], advisor) for name in names}
    warnings = [*blueprints.notes, *doctrine.warnings()]
    return Comparison(
        game.identity.name, seed, game.perfect_recall, dict(game.terms), standings, warnings
    )


def _is_slow(name: str, game: Game[Any]) -> bool:
    """The search costs time for each key, and an exploiter would lead it to most of them."""
    return name == SEARCH and game.sequence_form() is None


def _worked_out(form: SequenceForm, agent: KeyedAgent, fixed: Agents) -> Scores:
    scores = {name: exact_score(form, agent, opponent) for name, opponent in fixed.items()}
    return scores | {EXPLOITER: exact_worst_case(form, agent)}


def _played_out(
    arena: Arena, agents: Agents, fixed: Agents, rivals: Sequence[KeyedAgent], meter: Meter
) -> dict[str, Scores]:
    *training, scoring = meter.split(*[2] * len(agents), len(agents))
    for (name, agent), part in zip(agents.items(), training, strict=True):
        arena.train(name, agent, [*fixed.values(), *rivals, *arena.exploiters], part)
    scores = {}
    for name, agent in scoring.each(agents, "scoring"):
        opponents = {**fixed, EXPLOITER: arena.harshest(agent)}
        scores[name] = {other: arena.score(agent, own) for other, own in opponents.items()}
    return scores


def _played_briefly(
    arena: Arena, agent: KeyedAgent, fixed: Agents, others: Sequence[KeyedAgent], meter: Meter
) -> Scores:
    """A few games against the fixed opponents, and the exploiters of the other agents."""
    games = min(arena.effort.search_games, arena.effort.games)
    borrowed = [own for own in others if own not in fixed.values()]
    opponents = {**fixed, **{f"exploiter {n}": own for n, own in enumerate(borrowed, 1)}}
    scores = {
        name: sampled_score(agent, opponent, games, arena.scoring_seed)
        for name, opponent in meter.each(opponents, "searching against")
    }
    return {name: scores[name] for name in fixed} | {EXPLOITER: _worst(scores)}


def _worst(scores: Scores) -> Score:
    return min(scores.values(), key=lambda score: float(score.payoff.mean()))


def _standing(name: str, entrant: Entrant, scores: Scores, advisor: Scores | None) -> Standing:
    game, worst = entrant.agent.game, _worst(scores)
    form, exact = game.sequence_form(), game.perfect_recall
    return Standing(
        worst_case=Estimate.of(worst.payoff),
        worst_case_method="exact" if exact else "borrowed" if _is_slow(name, game) else "exploiter",
        exact_worst_case=float(exact_worst_case(form, entrant.agent).payoff[0]) if form else None,
        games=None if exact else len(worst.payoff),
        against={opponent: _pairing(score, entrant) for opponent, score in scores.items()},
        advisor_lead=_lead(advisor, scores) if advisor and advisor is not scores else None,
    )


def _pairing(score: Score, entrant: Entrant) -> Pairing:
    share = None
    if entrant.blueprint and len(score.keys):
        share = score.share(entrant.blueprint.strategy(entrant.agent.player, score.keys)[1])
    terms = {term: Estimate.of(units) for term, units in score.units.items()}
    return Pairing(Estimate.of(score.payoff), terms, share)


def _lead(advisor: Scores, other: Scores) -> Lead:
    ours, theirs = advisor[TRAINED].units, other[TRAINED].units
    harm = None
    if FRIENDS_HARMED in ours:
        harm = Estimate.paired(ours[FRIENDS_HARMED], theirs[FRIENDS_HARMED])
    return Lead(Estimate.paired(_worst(advisor).payoff, _worst(other).payoff), harm)
