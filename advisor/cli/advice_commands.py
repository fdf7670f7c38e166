"""`advisor advise`."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from pydantic_core import to_jsonable_python
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from advisor.advising import Advisor
from advisor.bank import Advice
from advisor.cli import output
from advisor.cli.flags import BankFlags, BlueprintOption, Json, ScenarioOption
from advisor.display.text import Notation, percent, printable, shortened
from advisor.errors import InputError
from advisor.explanation import breakdown, changes, forecasts, sentences
from advisor.files import read_documents, source_name
from advisor.games.protocol import View

if TYPE_CHECKING:
    from advisor.evaluation.search import SecondOpinion

_RULE_COLOURS = ("green", "magenta", "yellow", "cyan", "red")
_FIGURES_WIDTH = 28  # of the columns beside the action and its bar, with their gaps
_NAME_LIMIT = 32


def advise(
    bank: BankFlags,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A situation in JSON or YAML, a list of them, or JSON Lines; - for stdin.",
        ),
    ],
    scenario: ScenarioOption = "tripwire",
    blueprint: BlueprintOption = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Also draw from the policy.")] = None,
    why_not: Annotated[
        str | None, typer.Option(metavar="ACTION", help="Say why this is not the advice.")
    ] = None,
    what_would_change: Annotated[
        bool,
        typer.Option("--what-would-change", help="List the smallest changes that flip the advice."),
    ] = False,
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Show what is likely to follow each action.")
    ] = False,
    second_opinion: Annotated[
        bool,
        typer.Option("--second-opinion", help="Also ask a search, which takes a second or so."),
    ] = False,
    risk_lambda: Annotated[
        float | None,
        typer.Option(metavar="X", help="What that search gives up for a unit of variance."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Advise on a situation, or on each of many, with reasons."""
    if risk_lambda is not None and not second_opinion:
        raise InputError("--risk-lambda applies only to the search; add --second-opinion")
    situations, many = read_documents(file)
    if not situations:
        raise InputError(f"{source_name(file)}: the list holds no situation")
    advisor = bank.advisor(scenario, blueprint)
    views = [(advisor.game.fields.situate(data, source), source) for data, source in situations]
    wanted = _Wanted(why_not, what_would_change, forecast, second_opinion, risk_lambda, as_json)
    answers = [
        _answer(advisor, view, None if seed is None else seed + index, source * many, wanted)
        for index, (view, source) in enumerate(views)
    ]
    if as_json:
        output.emit_json(answers if many else answers[0])


class _Wanted(NamedTuple):
    """The options of `advise` that say what to show."""

    why_not: str | None
    what_would_change: bool
    forecast: bool
    second_opinion: bool
    risk_lambda: float | None
    as_json: bool


def _answer(
    advisor: Advisor, view: View, seed: int | None, heading: str, wanted: _Wanted
) -> dict[str, Any] | None:
    """Print the advice on one situation, or return it as JSON."""
    why_not, what_would_change, forecast, second_opinion, risk_lambda, as_json = wanted
    advice = advisor.advise_view(view, seed=seed)
    ahead, answer = None, None
    if forecast:
        ahead = forecasts.forecast_view(advisor, view, advice.top_action, seed or 0)
    if why_not is not None:
        answer = sentences.why_not(advisor, view, why_not, advice=advice, forecast=ahead)
    flips = changes.what_would_change(advisor, view) if what_would_change else None
    opinion = None
    if second_opinion:
        from advisor.evaluation import search

        opinion = search.second_opinion(
            advisor, view, risk_lambda=risk_lambda or 0.0, seed=seed or 0
        )
    if as_json:
        extras = {"why_not": answer, "what_would_change": flips, "second_opinion": opinion}
        asked_for = {name: extra for name, extra in extras.items() if extra is not None}
        fields = asked_for | _forecast_fields(advisor, view, advice, ahead)
        output.warn(f"{heading}: " * bool(heading) + text for text in advice.warnings)
        return dict(advice.model_dump(mode="json") | to_jsonable_python(fields))
    console = output.console()
    if heading:
        console.print(Text(f"\n== {heading} ==", "bold"), soft_wrap=True)
    summary = sentences.summarise(advisor, view, advice=advice, forecast=ahead)
    scale = advisor.game.scale
    _print_advice(console, summary, view, advice, scale.notation)
    if forecast and ahead:
        console.print()
        output.print_findings(ahead, forecasts.forecast_sections(ahead, scale), as_json=False)
    if answer is not None:
        _print_section(console, f"Why not {answer.action}?", [answer.verdict, *answer.reasons])
    if flips is not None:
        lines = [change.sentence for change in flips] or [changes.without_changes(advisor)]
        _print_section(console, "What would change the advice?", lines)
    if opinion is not None:
        _print_second_opinion(console, opinion, scale.notation)
    output.warn(breakdown.other_warnings(advice))
    return None


def _forecast_fields(
    advisor: Advisor, view: View, advice: Advice, ahead: forecasts.Forecast | None
) -> dict[str, object]:
    if ahead is None:
        return {}
    return {
        "summary": sentences.summarise(advisor, view, advice=advice, forecast=ahead),
        "forecast": ahead.actions,
        "forecast_assumptions": ahead.assumptions,
        "belief": ahead.belief,
    }


def _print_advice(
    console: Console, summary: str, view: View, advice: Advice, notation: Notation
) -> None:
    sentence = Text(summary)
    sentence.stylize("bold", 0, len(sentences.headline(view, advice)))
    # Left for the terminal to wrap, so that a pipe gets the sentence as its first line.
    console.print(sentence, soft_wrap=True)
    for flag in breakdown.flags(advice):
        console.print(Text(printable(f"! {flag}"), "yellow"), soft_wrap=True)
    if advice.drawn_action is not None:
        console.print(printable(f"Drawn from the policy: {advice.drawn_action}"))
    console.print()
    console.print(_action_table(advice, console.width, notation))
    console.print()
    for source in breakdown.sources(advice):
        line = Text.assemble(
            (source.pattern, _colour(source)),
            (f" {printable(source.name)}", "bold"),
            f" {percent(source.share)}  {printable(source.reason)}",
        )
        console.print(line, soft_wrap=True)
    for removal in breakdown.removals(advice):
        console.print(printable(f"× {removal}"), soft_wrap=True)
    if advice.action_values is not None:
        note = "Payoffs are the solver's estimates; only their differences count."
        console.print(Text(note, "dim"), soft_wrap=True)


def _colour(source: breakdown.Source) -> str:
    if source.colour > 0:
        return _RULE_COLOURS[(source.colour - 1) % len(_RULE_COLOURS)]
    return "blue" if source.colour == 0 else "dim"


def _action_table(advice: Advice, width: int, notation: Notation) -> Table:
    bars, full = breakdown.bars(advice), breakdown.scale(advice)
    names = shortened([bar.action for bar in bars], _NAME_LIMIT)
    # The figures' columns are at least as wide as their headings.
    wider = sum(
        max(6, *(len(notation.signed(figure)) for figure in column)) - 6
        for column in zip(*((bar.value, bar.gap) for bar in bars), strict=True)
    )
    room = min(50, max(9, width - max(6, *map(cell_len, names)) - _FIGURES_WIDTH - wider))
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("action", overflow="fold")
    table.add_column("policy", justify="right", no_wrap=True)
    table.add_column(breakdown.ruler(room, full), width=room, no_wrap=True)
    table.add_column("payoff", justify="right", no_wrap=True)
    table.add_column("vs top", justify="right", no_wrap=True)
    for name, bar in zip(names, bars, strict=True):
        top = bar.action == advice.top_action
        table.add_row(
            Text(name),
            percent(bar.probability),
            _bar(bar, room, full),
            notation.signed(bar.value),
            "" if top else notation.signed(bar.gap),
            style="bold" if top else "" if bar.probability else "dim",
        )
    return table


def _bar(bar: breakdown.Bar, width: int, full: float) -> Text:
    if bar.ruled_out_by and not bar.probability:
        return Text(printable(f"ruled out by {', '.join(bar.ruled_out_by)}"))
    return Text.assemble(*((run, _colour(source)) for source, run in bar.runs(width, full)))


def _print_second_opinion(console: Console, opinion: "SecondOpinion", notation: Notation) -> None:
    from advisor.evaluation.search import search_table

    _print_section(console, "Second opinion", [opinion.verdict])
    console.print()
    heading, *rows = search_table(opinion, notation)
    for line, style in ((heading, "dim"), *((row, "") for row in rows)):
        console.print(Text(f"  {line}", style), soft_wrap=True)
    console.print()
    for note in opinion.notes:
        console.print(Text(f"  {note}", "dim"), soft_wrap=True)


def _print_section(console: Console, title: str, lines: list[str]) -> None:
    console.print()
    console.print(Text(printable(title), "bold"), soft_wrap=True)
    for line in lines:
        console.print(f"  {line}", soft_wrap=True)
