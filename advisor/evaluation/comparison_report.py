"""What `evaluate` finds, laid out as tables, CSV and a plot."""

import csv
import io
from pathlib import Path
from typing import Any

from advisor.arrays import Estimate
from advisor.display.plots import Panel, plot_intervals
from advisor.display.text import (
    NOTHING,
    Notation,
    Section,
    capitalised,
    csv_cell,
    figure,
    printable,
    share,
)
from advisor.evaluation.agents import gravest_harm, harms_of
from advisor.evaluation.comparison import TRAINED, Comparison, Standing
from advisor.games.protocol import Game


def _sides(game: Game[Any]) -> tuple[str, str]:
    return game.outcomes.sides if game.outcomes else ("The first player", "opponent")


def comparison_sections(found: Comparison, game: Game[Any]) -> list[Section]:
    """Lay out an evaluation as tables; there are two more if the game names a harm."""
    (side, opponent), notation = _sides(game), game.scale.notation
    tables = [_worst_cases(found, side, opponent, notation), _payoffs(found, notation)]
    if term := gravest_harm(game):
        words = harms_of(game)[term]
        tables += [_conduct(found, term, words, opponent), _terms(found, opponent, notation)]
    return tables


def _worst_cases(found: Comparison, side: str, opponent: str, notation: Notation) -> Section:
    heads = ["agent", "worst case", "exact", "advisor's lead", "games"]
    rows = [
        [
            name + "*" * (agent.worst_case_method == "borrowed"),
            notation.figure(agent.worst_case),
            NOTHING
            if agent.exact_worst_case is None
            else notation.fixed(agent.exact_worst_case, 3, "+"),
            notation.figure(agent.advisor_lead.worst_case if agent.advisor_lead else None),
            f"{agent.games:,}" if agent.games else NOTHING,
        ]
        for name, agent in found.agents.items()
    ]
    if found.exact:
        notes = ["The first player's payoff a game against a best response; exact."]
    else:
        notes = [
            f"{capitalised(side)}'s payoff a game against the most harmful {opponent} found, "
            f"± a 95% interval; higher is better. A better {opponent} may exist, so it is "
            "optimistic. The lead is paired game by game."
        ]
    if any(agent.worst_case_method == "borrowed" for agent in found.agents.values()):
        notes.append(
            f"* Too slow to train against: the worst of the {opponent}s that the others met."
        )
    shown = [
        column
        for column, head in enumerate(heads)
        if any(row[column] != NOTHING for row in rows) and not (found.exact and head == "exact")
    ]
    heads, *rows = ([row[column] for column in shown] for row in (heads, *rows))
    return Section(f"{found.game}: worst case", notes, heads, rows)


def _payoffs(found: Comparison, notation: Notation) -> Section:
    opponents = next(iter(found.agents.values())).against
    rows = [
        [name, *(notation.figure(pairing.payoff) for pairing in agent.against.values())]
        for name, agent in found.agents.items()
    ]
    return Section("Payoff against each opponent", [], ["agent", *opponents], rows)


def _conduct(found: Comparison, term: str, words: str, opponent: str) -> Section:
    rows = [
        [
            name,
            figure(agent.against[TRAINED].terms[term], 3, sign=""),
            figure(agent.advisor_lead.friends_harmed if agent.advisor_lead else None, 3),
            share(_least_trained(agent)),
        ]
        for name, agent in found.agents.items()
    ]
    note = (
        f"{capitalised(words)} a game, against the trained {opponent}. Trained rows: the share of "
        f"decisions that found one, against the {opponent} where it is lowest."
    )
    heads = ["agent", words, "advisor less this", "trained rows"]
    return Section(f"{capitalised(words).partition(' ')[0]} and coverage", [note], heads, rows)


def _least_trained(standing: Standing) -> float | None:
    shares = (pairing.trained_row_share for pairing in standing.against.values())
    return min((part for part in shares if part is not None), default=None)


def _terms(found: Comparison, opponent: str, notation: Notation) -> Section:
    rows = [
        [
            name,
            *(
                notation.fixed(agent.against[TRAINED].terms[term].mean * price, sign="+")
                for term, price in found.prices.items()
            ),
        ]
        for name, agent in found.agents.items()
    ]
    heads = ["agent", *(term.replace("_", "\n") for term in found.prices)]
    note = (
        f"Points a game, against the trained {opponent}. "
        f"--json and --csv have every {opponent}, with intervals."
    )
    return Section("Payoff by term", [note], heads, rows)


def as_csv(found: Comparison) -> str:
    """One figure a line. Those that belong to no one opponent leave that column empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["game", "agent", "opponent", "measure", "mean", "ci95", "games"])
    for name, agent in found.agents.items():
        for opponent, measure, mean, ci95 in _figures(agent):
            writer.writerow(
                [csv_cell(found.game), name, opponent, measure, mean, ci95, agent.games]
            )
    return text.getvalue()


def _figures(standing: Standing) -> list[tuple[str, str, float, float | None]]:
    lead = standing.advisor_lead
    estimates: list[tuple[str, str, Estimate | float | None]] = [
        ("", "worst_case", standing.worst_case),
        ("", "exact_worst_case", standing.exact_worst_case),
        ("", "advisor_lead_worst_case", lead.worst_case if lead else None),
        (TRAINED, "advisor_lead_friends_harmed", lead.friends_harmed if lead else None),
    ]
    for opponent, pairing in standing.against.items():
        measures = {
            **pairing.terms,
            "payoff": pairing.payoff,
            "trained_row_share": pairing.trained_row_share,
        }
        estimates += [(opponent, measure, value) for measure, value in measures.items()]
    return [
        (opponent, measure, value.mean, value.ci95)
        if isinstance(value, Estimate)
        else (opponent, measure, value, None)
        for opponent, measure, value in estimates
        if value is not None
    ]


def plot_comparison(found: Comparison, game: Game[Any], path: Path) -> None:
    """Draw each agent's worst case, its payoff against each opponent, and the harm it does."""
    standings = list(found.agents.values())
    payoffs = {
        opponent: [standing.against[opponent].payoff for standing in standings]
        for opponent in standings[0].against
    }
    panels = [
        Panel("Worst case", "payoff a game", {"": [standing.worst_case for standing in standings]}),
        Panel("Against each opponent", "payoff a game", payoffs),
    ]
    if term := gravest_harm(game):
        words = harms_of(game)[term]
        harm = [standing.against[TRAINED].terms[term] for standing in standings]
        title = f"Against the trained {_sides(game)[1]}"
        panels.append(Panel(title, f"{words} a game", {"": harm}))
    method = "exact" if found.exact else f"95% intervals, seed {found.seed}"
    plot_intervals(path, f"{printable(found.game, 60)} ({method})", list(found.agents), panels)
