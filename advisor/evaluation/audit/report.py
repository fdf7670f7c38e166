"""An audit as one HTML page."""

from importlib import resources

from advisor.evaluation.audit import tables
from advisor.evaluation.audit.charts import bar_chart, sweep_chart
from advisor.evaluation.audit.results import Audit
from advisor.evaluation.comparison.results import FRIENDS_HARMED
from advisor.evaluation.presenting import Section
from advisor.files.page import Html, page, table, tag


def report(found: Audit) -> str:
    overview = tables.overview(found)
    body = [
        tag("h1", overview.title),
        *(tag("p", note) for note in overview.notes),
        *(tag("p", f"! {warning}", class_="bad") for warning in found.warnings),
        *_section(tables.prices(found)),
        *_price_charts(found),
        *_section(tables.sweep(found)),
        *_sweep_charts(found),
        *_section(tables.disagreements(found)),
        *_section(tables.recovery(found)),
    ]
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return page(overview.title, body, style)


def _section(section: Section | None) -> list[Html]:
    if section is None:
        return []
    parts = [tag("h2", section.title), *(tag("p", note) for note in section.notes)]
    if section.rows:
        parts.append(tag("div", table(section.heads, section.rows, "figures"), class_="wide"))
    return parts


def _price_charts(found: Audit) -> list[Html]:
    if not found.subroutines:
        return []
    costs = {own.id: own.cost for own in found.subroutines}
    charts = [bar_chart("Cost in the worst case, payoff a game", costs)]
    if FRIENDS_HARMED in tables.conduct_terms(found):
        harm = {own.id: own.term_changes[FRIENDS_HARMED].times(100) for own in found.subroutines}
        charts.append(bar_chart("Change in friends harmed in 100 games", harm))
    return charts


def _sweep_charts(found: Audit) -> list[Html]:
    worst = {own.lambda_: own.worst_case for own in found.lambda_sweep}
    charts = [sweep_chart("Worst case by λ, payoff a game", worst, found.lambda_)]
    if FRIENDS_HARMED in tables.conduct_terms(found):
        harm = {own.lambda_: own.terms[FRIENDS_HARMED].times(100) for own in found.lambda_sweep}
        charts.append(sweep_chart("Friends harmed in 100 games, by λ", harm, found.lambda_))
    return charts
