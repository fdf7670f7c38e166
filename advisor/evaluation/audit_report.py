"""What `audit` finds, laid out as tables and as an HTML page."""

from collections.abc import Mapping
from typing import Any

from advisor.display import html
from advisor.display.text import Notation, Section, capitalised, figure, share
from advisor.evaluation.agents import gravest_harm, harms_of
from advisor.evaluation.audit import Audit
from advisor.games.protocol import Game


def audit_sections(found: Audit, game: Game[Any]) -> list[Section]:
    """Lay out an audit as notes and tables."""
    harms, notation = harms_of(game), game.scale.notation
    tables = _prices(found, harms, notation), _sweep(found, harms, notation)
    return [
        _overview(found, notation),
        *tables,
        *_disagreements(found),
        *_recovery(found, notation),
    ]


def _heads(harms: Mapping[str, str]) -> list[str]:
    return [words.replace(" ", "\n") for words in harms.values()]


def _overview(found: Audit, notation: Notation) -> Section:
    notes = [
        f"At λ = {found.lambda_:g}, player {found.player}'s worst case is "
        f"{notation.figure(found.worst_case)} a game."
    ]
    if found.exact:
        notes.append("Every figure is exact.")
    else:
        notes.append(
            f"Figures are estimates from {found.games:,} games a policy on the same luck (seed "
            f"{found.seed}), ± a 95% interval. A better exploiter may exist, so worst cases are "
            "optimistic."
        )
    if found.doctrine_aware:
        notes.append(
            "The blueprint was trained with doctrine in place, and is not retrained when a rule is "
            "left out or λ changes. So λ = 1 is not the blueprint row of an evaluation."
        )
    else:
        notes.append("The blueprint was trained to play alone, and is the same throughout.")
    return Section(f"Doctrine audit of {found.game}", notes)


def _prices(found: Audit, harms: Mapping[str, str], notation: Notation) -> Section:
    title = "What each rule costs"
    skipped = [f"Disabled, and not audited: {', '.join(found.disabled)}."] * bool(found.disabled)
    if not found.rules:
        return Section(title, ["No subroutine is in force in this game.", *skipped])
    notes = [
        "Cost is the worst case without the rule less the worst case with it: above 0 the rule "
        "loses payoff, below 0 it gains. Rules overlap, so costs do not add up."
    ]
    if harms:
        notes.append(
            "Harm and breaches are what the rule adds in 100 games against the trained opponent: "
            "below 0 it prevents them."
        )
    rows = [
        [
            rule.id,
            share(rule.speaks),
            share(rule.changes_top_action),
            notation.figure(rule.cost),
            *(figure(rule.term_changes[term].times(100), 1) for term in harms),
        ]
        for rule in found.rules
    ]
    heads = ["rule", "speaks", "changes\ntop", "cost", *_heads(harms)]
    return Section(title, [*notes, *skipped], heads, rows)


def _sweep(found: Audit, harms: Mapping[str, str], notation: Notation) -> Section:
    rows = [
        [
            f"{point.lambda_:g}",
            notation.figure(point.worst_case),
            "in force" if point.lambda_ == found.lambda_ else notation.figure(point.change),
            *(figure(point.terms[term].times(100), 1, sign="") for term in harms),
        ]
        for point in found.lambda_sweep
    ]
    note = "At 0 doctrine decides wherever a rule speaks; at 1 only binding rules still count."
    if harms:
        note += " Harm and breaches are for 100 games against the trained opponent."
    heads = ["λ", "worst case", "change", *_heads(harms)]
    return Section("The blueprint's share, λ", [note], heads, rows)


def _disagreements(found: Audit) -> list[Section]:
    if not found.rules:
        return []
    source = "exact action values" if found.exact else "the solver's estimated action values"
    method = f"One decision at a time, against the trained opponent, by {source}."
    listed = [f"{rank}. {item.summary}" for rank, item in enumerate(found.disagreements, 1)]
    notes = [method, *(listed or ["Doctrine loses nothing at any of them."])]
    return [Section("The most expensive disagreements", notes)]


def _recovery(found: Audit, notation: Notation) -> list[Section]:
    if (recovery := found.aware_training) is None:
        return []
    note = f"Mixing afterwards shows no loss to win back: {notation.figure(recovery.loss)}."
    if recovery.share is not None:
        note = (
            f"Mixing afterwards loses {notation.figure(recovery.loss, sign='')}. "
            "Training with doctrine in place "
            f"wins back {notation.figure(recovery.won_back, sign='')}, or {recovery.share:.0%}."
        )
    rows = [
        ["trained alone, unmixed", notation.figure(recovery.unmixed)],
        ["trained alone, mixed afterwards", notation.figure(recovery.mixed_afterwards)],
        ["trained with doctrine in place", notation.figure(recovery.aware)],
    ]
    return [Section("Doctrine-aware training", [note], ["blueprint", "worst case"], rows)]


def audit_page(found: Audit, game: Game[Any]) -> str:
    """Make an HTML page of an audit's sections, with charts."""
    overview, prices, sweep, *others = audit_sections(found, game)
    body = [
        html.tag("h1", overview.title),
        *(html.tag("p", note) for note in overview.notes),
        *(html.tag("p", f"! {warning}", class_="bad") for warning in found.warnings),
        *html.section(prices),
        *(_price_charts(found, game) if found.rules else ()),
        *html.section(sweep),
        *_sweep_charts(found, game),
        *(part for section in others for part in html.section(section)),
    ]
    return html.page(overview.title, body)


def _price_charts(found: Audit, game: Game[Any]) -> list[html.Html]:
    costs = {rule.id: rule.cost for rule in found.rules}
    charts = [html.bar_chart("Cost in the worst case, payoff a game", costs, game.scale.notation)]
    if term := gravest_harm(game):
        words = harms_of(game)[term]
        changes = {rule.id: rule.term_changes[term].times(100) for rule in found.rules}
        charts.append(html.bar_chart(f"Change in {words} in 100 games", changes))
    return charts


def _sweep_charts(found: Audit, game: Game[Any]) -> list[html.Html]:
    points, lam, notation = found.lambda_sweep, found.lambda_, game.scale.notation
    worst = {point.lambda_: point.worst_case for point in points}
    charts = [html.line_chart("Worst case by λ, payoff a game", "λ", worst, lam, notation)]
    if term := gravest_harm(game):
        words = harms_of(game)[term]
        harm = {point.lambda_: point.terms[term].times(100) for point in points}
        charts.append(html.line_chart(f"{capitalised(words)} in 100 games, by λ", "λ", harm, lam))
    return charts
