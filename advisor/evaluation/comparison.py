"""`advisor evaluate`: agents compared against the same opponents, on the same luck."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from advisor.arrays import Estimate
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.display.text import printable, suggest
from advisor.errors import InputError
from advisor.evaluation.agents import (
    Score,
    advised_agent,
    exact_form,
    exact_score,
    exact_worst_case,
    gravest_harm,
    sampled_score,
    scripted_agent,
    top_action_agent,
)
from advisor.evaluation.exploiter import Arena
from advisor.evaluation.preparation import UNWATCHED, Blueprints, Effort, Meter
from advisor.evaluation.search import search_agent
from advisor.games.protocol import Game
from advisor.games.sequence_form import SequenceForm
from advisor.solver.matches import Agent
from advisor.training.trials import blueprint_agent, random_agent

TRAINED, EXPLOITER = "trained", "exploiter"  # two of the opponents
SEARCH = "ismcts"
AGENTS = ("random", "scripted", "priced", "doctrine", "blueprint", "advisor", "advisor-top", SEARCH)
SIMULATIONS = 1024  # of the search, for each key

Scores = dict[str, Score]  # one agent's, by opponent
Agents = Mapping[str, Agent]


class Pairing(NamedTuple):
    """How one agent fares against one opponent."""

    payoff: Estimate
    terms: dict[str, Estimate]  # units, not points
    trained_row_share: float | None  # None for an agent that reads no blueprint


class Lead(NamedTuple):
    """The advisor's figure less another agent's, game by game."""

    worst_case: Estimate
    friends_harmed: Estimate | None  # the game's gravest harm, against the trained opponent


class Standing(NamedTuple):
    """All that is measured of one agent."""

    worst_case: Estimate
    # `borrowed`: the agent is too slow to train against, and met the others' exploiters.
    worst_case_method: Literal["exact", "exploiter", "borrowed"]
    exact_worst_case: float | None
    games: int | None  # against each opponent; None if exact
    against: dict[str, Pairing]
    advisor_lead: Lead | None


class Comparison(NamedTuple):
    """What `advisor evaluate --json` prints."""

    game: str
    seed: int
    exact: bool
    prices: dict[str, float]  # the payoff for one unit of each term
    agents: dict[str, Standing]
    warnings: list[str]


class Entrant(NamedTuple):
    agent: Agent
    blueprint: Blueprint | None = None  # the one that it reads


def chosen_agents(game: Game[Any], names: Iterable[str] | None) -> list[str]:
    """Check the names and put them in the usual order. None stands for all that can play."""
    lacking = {
        "scripted": not game.baselines,
        "priced": not game.baselines,
        SEARCH: not game.beliefs,
    }
    allowed = [name for name in AGENTS if not lacking.get(name)]
    wanted = set(
        allowed if names is None else filter(None, (name.strip().lower() for name in names))
    )
    if not wanted or not wanted.issubset(allowed):
        name = min(wanted.difference(allowed), default="")
        hint = ", which this game does not offer" if name in AGENTS else suggest(name, allowed)
        raise InputError(
            f"agents: found '{printable(name, 40)}'{hint}; allowed are {', '.join(allowed)}"
        )
    return [name for name in allowed if name in wanted]


def _entrants(
    doctrine: DoctrineTable, advising: Blueprint, alone: Blueprint | None, seed: int
) -> dict[str, Entrant]:
    """No agent does any work before it is asked to play."""
    game, player = doctrine.game, doctrine.player
    advisor = advised_agent(doctrine, advising)
    found = {
        "random": Entrant(random_agent(game, player)),
        "doctrine": Entrant(advised_agent(doctrine, None)),
        "advisor": Entrant(advisor, advising),
        "advisor-top": Entrant(top_action_agent(advisor), advising),
    }
    if game.beliefs:
        found[SEARCH] = Entrant(search_agent(game, player, simulations=SIMULATIONS, seed=seed))
    if game.baselines:
        found["scripted"] = Entrant(scripted_agent(game, player))
        found["priced"] = Entrant(Agent(game, player, game.baselines.formula()))
    if alone:
        found["blueprint"] = Entrant(blueprint_agent(game, player, alone), alone)
    return found


def fixed_opponents(game: Game[Any], seat: int, advising: Blueprint) -> dict[str, Agent]:
    found = {"random": random_agent(game, seat)}
    if game.baselines:
        found["scripted"] = scripted_agent(game, seat)
    return found | {TRAINED: blueprint_agent(game, seat, advising)}


def compare(
    blueprints: Blueprints,
    effort: Effort,
    *,
    agents: Iterable[str] | None = None,
    seed: int = 0,
    meter: Meter = UNWATCHED,
) -> Comparison:
    """Score each agent against each opponent: exactly if the game allows, or else by matches."""
    game, player = blueprints.advisor.game, blueprints.player
    names = chosen_agents(game, agents)
    untrained = blueprints.alone is None and ("blueprint" in names or not blueprints.advising)
    training, playing = meter.split(3 * untrained, len(names))
    if untrained:
        blueprints.ensure_alone(effort, seed, training)
    assert blueprints.advising is not None
    doctrine = blueprints.doctrine()
    effort = effort.for_situations() if doctrine.slow else effort
    entrants = _entrants(doctrine, blueprints.advising, blueprints.alone, seed)
    chosen = {name: entrants[name].agent for name in names}
    fixed = fixed_opponents(game, 1 - player, blueprints.advising)

    form = game.sequence_form()
    if form is not None and game.perfect_recall:
        each = playing.each(chosen, "scoring")
        scores = {name: _worked_out(form, agent, fixed) for name, agent in each}
    else:
        slow = {name: agent for name, agent in chosen.items() if _is_slow(name, game)}
        quick = {name: agent for name, agent in chosen.items() if name not in slow}
        arena = Arena(effort, seed, blueprints.advising.learner, fixed[TRAINED])
        parts = playing.split(len(quick), 2 * len(slow))
        scores = _played_out(arena, quick, fixed, parts[0])
        for name, agent in slow.items():
            scores[name] = _played_briefly(arena, agent, fixed, arena.picked, parts[1])
    advisor = scores.get("advisor")
    standings = {name: _standing(name, entrants[name], scores[name], advisor) for name in names}
    warnings = [*blueprints.notes, *doctrine.warnings(), *game.cautions]
    return Comparison(
        game.identity.name, seed, game.perfect_recall, dict(game.terms), standings, warnings
    )


def _is_slow(name: str, game: Game[Any]) -> bool:
    """The search costs time for each key, and an exploiter would lead it to most of them."""
    return name == SEARCH and game.sequence_form() is None


def _worked_out(form: SequenceForm, agent: Agent, fixed: Agents) -> Scores:
    scores = {name: exact_score(form, agent, opponent) for name, opponent in fixed.items()}
    return scores | {EXPLOITER: exact_worst_case(form, agent)}


def _played_out(arena: Arena, agents: Agents, fixed: Agents, meter: Meter) -> dict[str, Scores]:
    *training, scoring = meter.split(*[2] * len(agents), len(agents))
    for (name, agent), part in zip(agents.items(), training, strict=True):
        arena.train(name, agent, part)
    scores = {}
    for name, agent in scoring.each(agents, "scoring"):
        opponents = {**fixed, EXPLOITER: arena.harshest(agent)}
        scores[name] = {kind: arena.score(agent, opponent) for kind, opponent in opponents.items()}
    return scores


def _played_briefly(
    arena: Arena, agent: Agent, fixed: Agents, others: Sequence[Agent], meter: Meter
) -> Scores:
    """A few games against the fixed opponents, and the exploiters of the other agents."""
    games = min(arena.effort.search_games, arena.effort.games)
    borrowed = [other for other in others if other not in fixed.values()]
    opponents = {**fixed, **{f"exploiter {n}": other for n, other in enumerate(borrowed, 1)}}
    scores = {
        name: sampled_score(agent, opponent, games, arena.scoring_seed)
        for name, opponent in meter.each(opponents, "searching against")
    }
    return {name: scores[name] for name in fixed} | {EXPLOITER: _worst(scores)}


def _worst(scores: Scores) -> Score:
    return min(scores.values(), key=lambda score: float(score.payoff.mean()))


def _standing(name: str, entrant: Entrant, scores: Scores, advisor: Scores | None) -> Standing:
    game, worst = entrant.agent.game, _worst(scores)
    form = exact_form(entrant.agent)
    exact = game.perfect_recall
    return Standing(
        worst_case=Estimate.of(worst.payoff),
        worst_case_method="exact" if exact else "borrowed" if _is_slow(name, game) else "exploiter",
        exact_worst_case=float(exact_worst_case(form, entrant.agent).payoff[0]) if form else None,
        games=None if exact else len(worst.payoff),
        against={opponent: _pairing(score, entrant) for opponent, score in scores.items()},
        advisor_lead=_lead(game, advisor, scores) if advisor and advisor is not scores else None,
    )


def _pairing(score: Score, entrant: Entrant) -> Pairing:
    share = None
    if entrant.blueprint and len(score.keys):
        share = score.share(
            entrant.blueprint.covers(entrant.agent.game, entrant.agent.player, score.keys)
        )
    terms = {term: Estimate.of(units) for term, units in score.units.items()}
    return Pairing(Estimate.of(score.payoff), terms, share)


def _lead(game: Game[Any], advisor: Scores, other: Scores) -> Lead:
    harm = None
    if term := gravest_harm(game):
        harm = Estimate.paired(advisor[TRAINED].units[term], other[TRAINED].units[term])
    return Lead(Estimate.paired(_worst(advisor).payoff, _worst(other).payoff), harm)
