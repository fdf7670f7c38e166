"""A comparison as tables to read, and as CSV."""

import csv
import io

from advisor.evaluation.comparison.results import FRIENDS_HARMED, TRAINED, Comparison, Standing
from advisor.evaluation.matches import Estimate
from advisor.evaluation.presenting import NOTHING, Section, figure, share
from advisor.files import csv_cell


def sections(found: Comparison) -> list[Section]:
    tables = [_worst_cases(found), _payoffs(found)]
    return [*tables, _conduct(found), _terms(found)] if FRIENDS_HARMED in found.prices else tables


def _worst_cases(found: Comparison) -> Section:
    heads = ["agent", "worst case", "exact", "advisor's lead", "games"]
    rows = [
        [
            name + "*" * (own.worst_case_method == "borrowed"),
            figure(own.worst_case),
            NOTHING if own.exact_worst_case is None else f"{own.exact_worst_case:+.3f}",
            figure(own.advisor_lead.worst_case if own.advisor_lead else None),
            f"{own.games:,}" if own.games else NOTHING,
        ]
        for name, own in found.agents.items()
    ]
    if found.exact:
        notes = ["The first player's payoff a game against a best response; exact."]
    else:
        notes = [
            "Blue's payoff a game against the most harmful Red found, ± a 95% interval; higher is "
            "better. A better Red may exist, so it is optimistic. The lead is paired game by game."
        ]
    if any(own.worst_case_method == "borrowed" for own in found.agents.values()):
        notes.append("* Too slow to train against: the worst of the Reds that the others met.")
    shown = [
        column
        for column, head in enumerate(heads)
        if any(row[column] != NOTHING for row in rows) and not (found.exact and head == "exact")
    ]
    heads, *rows = ([row[column] for column in shown] for row in (heads, *rows))
    return Section(f"{found.game}: worst case", notes, heads, rows)


def _payoffs(found: Comparison) -> Section:
    opponents = next(iter(found.agents.values())).against
    rows = [
        [name, *(figure(pairing.payoff) for pairing in own.against.values())]
        for name, own in found.agents.items()
    ]
    return Section("Payoff against each opponent", [], ["agent", *opponents], rows)


def _conduct(found: Comparison) -> Section:
    rows = [
        [
            name,
            figure(own.against[TRAINED].terms[FRIENDS_HARMED], 3, sign=""),
            figure(own.advisor_lead.friends_harmed if own.advisor_lead else None, 3),
            share(_least_trained(own)),
        ]
        for name, own in found.agents.items()
    ]
    note = (
        "Friends harmed a game, against the trained Red. Trained rows: the share of decisions that "
        "found one, against the Red where it is lowest."
    )
    heads = ["agent", "friends harmed", "advisor less this", "trained rows"]
    return Section("Friends and coverage", [note], heads, rows)


def _least_trained(standing: Standing) -> float | None:
    shares = (own.trained_row_share for own in standing.against.values())
    return min((own for own in shares if own is not None), default=None)


def _terms(found: Comparison) -> Section:
    rows = [
        [
            name,
            *(
                f"{own.against[TRAINED].terms[term].mean * price:+z.2f}"
                for term, price in found.prices.items()
            ),
        ]
        for name, own in found.agents.items()
    ]
    heads = ["agent", *(term.replace("_", "\n") for term in found.prices)]
    note = (
        "Points a game, against the trained Red. --json and --csv have every Red, with intervals."
    )
    return Section("Payoff by term", [note], heads, rows)


def as_csv(found: Comparison) -> str:
    """One figure a line. Those that belong to no one opponent leave that column empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["game", "agent", "opponent", "measure", "mean", "ci95", "games"])
    for name, own in found.agents.items():
        for opponent, measure, mean, ci95 in _figures(own):
            writer.writerow([csv_cell(found.game), name, opponent, measure, mean, ci95, own.games])
    return text.getvalue()


def _figures(standing: Standing) -> list[tuple[str, str, float, float | None]]:
    lead = standing.advisor_lead
    estimates: list[tuple[str, str, Estimate | float | None]] = [
        ("", "worst_case", standing.worst_case),
        ("", "exact_worst_case", standing.exact_worst_case),
        ("", "advisor_lead_worst_case", lead.worst_case if lead else None),
        (TRAINED, "advisor_lead_friends_harmed", lead.friends_harmed if lead else None),
    ]
    for opponent, own in standing.against.items():
        measures = {**own.terms, "payoff": own.payoff, "trained_row_share": own.trained_row_share}
        estimates += [(opponent, measure, value) for measure, value in measures.items()]
    return [
        (opponent, measure, value.mean, value.ci95)
        if isinstance(value, Estimate)
        else (opponent, measure, value, None)
        for opponent, measure, value in estimates
        if value is not None
    ]
