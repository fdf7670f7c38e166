"""An audit in words and tables, for the terminal and the HTML report alike."""

from advisor.evaluation.audit.results import Audit
from advisor.evaluation.comparison.results import FRIENDS_HARMED, ROE_BREACHED
from advisor.evaluation.presenting import Section, figure, share

_CONDUCT = {FRIENDS_HARMED: "friends\nharmed", ROE_BREACHED: "ROE\nbreaches"}


def sections(found: Audit) -> list[Section]:
    every = (overview(found), prices(found), sweep(found), disagreements(found), recovery(found))
    return [section for section in every if section]


def conduct_terms(found: Audit) -> dict[str, str]:
    """The payoff terms that doctrine is meant to hold down, if the game has them."""
    return {term: head for term, head in _CONDUCT.items() if term in found.lambda_sweep[0].terms}


def overview(found: Audit) -> Section:
    notes = [
        f"At λ = {found.lambda_:g}, player {found.player}'s worst case is "
        f"{figure(found.worst_case)} a game."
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


def prices(found: Audit) -> Section:
    title = "What each rule costs"
    skipped = [f"Disabled, and not audited: {', '.join(found.disabled)}."] * bool(found.disabled)
    if not found.subroutines:
        return Section(title, ["No subroutine is in force in this game.", *skipped])
    terms = conduct_terms(found)
    notes = [
        "Cost is the worst case without the rule less the worst case with it: above 0 the rule "
        "loses payoff, below 0 it gains. Rules overlap, so costs do not add up."
    ]
    if terms:
        notes.append(
            "Harm and breaches are what the rule adds in 100 games against the trained opponent: "
            "below 0 it prevents them."
        )
    rows = [
        [
            own.id,
            share(own.speaks),
            share(own.changes_top_action),
            figure(own.cost),
            *(figure(own.term_changes[term].times(100), 1) for term in terms),
        ]
        for own in found.subroutines
    ]
    heads = ["rule", "speaks", "changes\ntop", "cost", *terms.values()]
    return Section(title, [*notes, *skipped], heads, rows)


def sweep(found: Audit) -> Section:
    terms = conduct_terms(found)
    rows = [
        [
            f"{own.lambda_:g}",
            figure(own.worst_case),
            "in force" if own.lambda_ == found.lambda_ else figure(own.change),
            *(figure(own.terms[term].times(100), 1, sign="") for term in terms),
        ]
        for own in found.lambda_sweep
    ]
    note = "At 0 doctrine decides wherever a rule speaks; at 1 only binding rules still count."
    if terms:
        note += " Harm and breaches are for 100 games against the trained opponent."
    heads = ["λ", "worst case", "change", *terms.values()]
    return Section("The blueprint's share, λ", [note], heads, rows)


def disagreements(found: Audit) -> Section | None:
    if not found.subroutines:
        return None
    source = "exact action values" if found.exact else "the solver's estimated action values"
    method = f"One decision at a time, against the trained opponent, by {source}."
    listed = [f"{rank}. {own.summary}" for rank, own in enumerate(found.disagreements, 1)]
    notes = [method, *(listed or ["Doctrine loses nothing at any of them."])]
    return Section("The most expensive disagreements", notes)


def recovery(found: Audit) -> Section | None:
    if (own := found.aware_training) is None:
        return None
    note = f"Mixing afterwards shows no loss to win back: {figure(own.loss)}."
    if own.share is not None:
        note = (
            f"Mixing afterwards loses {figure(own.loss, sign='')}. Training with doctrine in place "
            f"wins back {figure(own.won_back, sign='')}, or {own.share:.0%}."
        )
    rows = [
        ["trained alone, unmixed", figure(own.unmixed)],
        ["trained alone, mixed afterwards", figure(own.mixed_afterwards)],
        ["trained with doctrine in place", figure(own.aware)],
    ]
    return Section("Doctrine-aware training", [note], ["blueprint", "worst case"], rows)
