"""What `tune` finds, laid out as tables."""

from typing import Any

from advisor.display.text import Section, figure
from advisor.evaluation.agents import gravest_harm, harms_of
from advisor.evaluation.tuning import Tuning
from advisor.games.protocol import Game


def tuning_sections(found: Tuning, game: Game[Any]) -> list[Section]:
    """Lay out the proposals, and their effect on each payoff term."""
    notation = game.scale.notation
    method = (
        "Figures are exact."
        if found.exact
        else "± is a 95% interval, on fresh games against fresh exploiters."
    )
    notes = [
        f"The worst case is {notation.figure(found.worst_case)} with today's doctrine, and "
        f"{notation.figure(found.unmixed)} for the blueprint alone. {method}"
    ]
    title = f"Tuning the doctrine of {found.game}"
    if not found.proposals:
        return [Section(title, [*notes, "No change to a weight, a setting or λ was found to pay."])]
    gravest = [(term, harms_of(game)[term])] if (term := gravest_harm(game)) else []
    for _, words in gravest:
        best = (
            f"The best without is number {found.safest}."
            if found.safest
            else "None without is confirmed."
        )
        notes.append(f"! marks more {words}, which are counted in 100 games. {best}")
    rows = [
        [
            f"{rank}{' !' * one.more_harm}",
            "; ".join(one.changes),
            notation.figure(one.gain) + " (unconfirmed)" * (not one.confirmed),
            "" if one.won_back is None else f"{one.won_back:.0%}",
            *(figure(one.term_changes[term].times(100), 1) for term, _ in gravest),
        ]
        for rank, one in enumerate(found.proposals, 1)
    ]
    heads = [
        "#",
        "changes",
        "gain",
        "won\nback",
        *(words.replace(" ", "\n") for _, words in gravest),
    ]
    points = [
        [
            str(rank),
            *(
                notation.fixed(one.term_changes[term].mean * price, sign="+")
                for term, price in found.prices.items()
            ),
        ]
        for rank, one in enumerate(found.proposals, 1)
    ]
    terms = ["#", *(term.replace("_", "\n") for term in found.prices)]
    note = "Points a game, against the trained opponent. --json has the intervals."
    return [
        Section(title, notes, heads, rows, 2),
        Section("Change in each payoff term", [note], terms, points),
    ]
