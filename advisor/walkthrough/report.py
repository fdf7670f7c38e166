"""A game or an exercise as one HTML page, with no scripts and nothing to fetch."""

from advisor.display.html import Html, page, section, table, tag
from advisor.display.text import percent
from advisor.explanation import breakdown, why_not
from advisor.explanation.breakdown import Bar, Source
from advisor.walkthrough.debrief import Debrief, debrief_of, findings
from advisor.walkthrough.moments import Manner, PlayedDecision, Run, decisions_to, forced_action
from advisor.walkthrough.outlook import outlook_of
from advisor.walkthrough.practice import grade_of
from advisor.walkthrough.run import Walkthrough

_RULE_STYLES = 5


def report(run: Run) -> str:
    """Lay out the branch that the run is on, with the truth only if it was played to the end.

    It is slow, as it forecasts each unforced decision that has no forecast yet.
    """
    title = f"{run.game.identity.name}: {run.setting}"
    body = [tag("h1", title), tag("p", run.narrator.briefing, class_="note")]
    if not run.complete:
        body.append(tag("p", "This run is not over, so the truth and the score are left out."))
    else:
        graded = [part for found in findings(run) for part in section(found)]
        body += _debrief(debrief_of(run), graded) if isinstance(run, Walkthrough) else graded
    body += [
        tag("h2", "Decisions"),
        *(_decision(run, made) for made in decisions_to(run.now.end())),
    ]
    body.append(tag("footer", "A simulation. Every figure is an invented game parameter."))
    return page(title, body)


def _debrief(debrief: Debrief, graded: list[Html]) -> list[Html]:
    brief, signed = debrief.notation.brief, debrief.notation.signed
    terms = [
        (term.name, brief(term.units), f"{term.price:+g}", signed(term.points))
        for term in debrief.terms
    ]
    verdict, headings, rows = debrief.truth
    truths = [
        [tag("strong", words, class_="bad") if harm else words for words, harm in row]
        for row in rows
    ]
    parts = [
        tag("p", tag("strong", f"{debrief.headline} "), verdict, class_="lead"),
        *graded,
        tag("h2", "Payoff by term"),
        table(("Term", "Count", "Each", "Points"), terms, "figures"),
        tag("h2", "The truth"),
        table(headings, truths),
    ]
    if len(debrief.endings) > 1:
        endings = ((ending.description, signed(ending.score)) for ending in debrief.endings)
        parts += [tag("h2", "Branches"), table(("Branch", "Score"), endings, "figures")]
    return parts


def _decision(run: Run, decision: PlayedDecision) -> Html:
    number, before, (action, manner, advice, _), after = decision
    heading = f"{number}. {run.place(decision)}: {action} ({manner})"
    notable = manner == Manner.OVERRIDE
    parts = [tag("p", run.narrator.facts(decision.view), class_="note")]
    if forced_action(advice) != action:  # where there was no choice, a forecast would add nothing
        outlook = outlook_of(run, before, advice)
        if run.practice:
            graded = grade_of(run, decision)
            notable = graded.mistake is not None
            parts.append(tag("p", tag("strong", graded.verdict), class_="bad" * notable))
        parts.append(tag("p", outlook.summary))
        if action != advice.top_action:
            answer = why_not(
                run.advisor, decision.view, action, advice=advice, forecast=outlook.forecast
            )
            parts.append(tag("ul", *(tag("li", reason) for reason in answer.reasons)))
        rows = (
            (bar.action, percent(bar.probability), _bar(bar), *outlook.row(bar.action))
            for bar in breakdown.bars(advice)
        )
        parts.append(table(("Action", "Policy", "", *outlook.heads), rows, "figures actions"))
    cautions = (*breakdown.removals(advice), *advice.warnings)
    return tag(
        "details",
        tag("summary", heading, tag("span", f" {' '.join(after.position.news)}", class_="note")),
        *parts,
        tag("ul", *map(_reason, breakdown.sources(advice)), class_="reasons"),
        *(tag("p", f"! {caution}", class_="bad") for caution in cautions),
        id=f"d{number}",
        **({"open": ""} if notable else {}),
    )


def _reason(source: Source) -> Html:
    name = tag("b", f" {source.name} ")
    return tag("li", _swatch(source), name, f"{percent(source.share)}. {source.reason}")


def _bar(bar: Bar) -> str:
    if bar.ruled_out_by and not bar.probability:
        return tag("span", f"ruled out by {', '.join(bar.ruled_out_by)}", class_="note")
    parts = (
        _swatch(source, style=f"width:{mass:.2%}", title=f"{source.name} {percent(mass)}")
        for source, mass in bar.parts
    )
    return tag("div", *parts, class_="bar")


def _swatch(source: Source, **attributes: str) -> Html:
    style = source.colour if source.colour <= 0 else 1 + (source.colour - 1) % _RULE_STYLES
    return tag("i", class_=f"s{style}", **attributes)
