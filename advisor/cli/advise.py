"""`advisor advise`."""

from typing import Annotated, Any

import typer

from advisor.cli import output
from advisor.cli.options import BankFlags, BlueprintOption, Json, ScenarioOption
from advisor.errors import InputError
from advisor.files import read_document, source_name


def advise(
    bank: BankFlags,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A situation in JSON or YAML; - for stdin.")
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
    """Advise on one situation, with reasons."""
    from advisor import explanation

    if risk_lambda is not None and not second_opinion:
        raise InputError("--risk-lambda applies only to the search; add --second-opinion")
    situation = read_document(file)
    advisor = bank.advisor(scenario, blueprint)
    view = advisor.game.situate(situation, source_name(file))
    advice = advisor.advise_view(view, seed=seed)
    answer = None if why_not is None else explanation.why_not(advisor, view, why_not, advice=advice)
    changes = explanation.what_would_change(advisor, view) if what_would_change else None
    opinion = None
    if second_opinion:
        from advisor.evaluation import search

        opinion = search.second_opinion(
            advisor, view, risk_lambda=risk_lambda or 0.0, seed=seed or 0
        )
    if not as_json:
        from advisor.cli import advice_table

        advice_table.show(advisor, view, advice, answer, changes, opinion)
        return
    document: dict[str, Any] = advice.model_dump(mode="json")
    if answer is not None:
        document["why_not"] = answer.model_dump(mode="json")
    if changes is not None:
        document["what_would_change"] = [change.model_dump(mode="json") for change in changes]
    if opinion is not None:
        document["second_opinion"] = opinion.model_dump(mode="json")
    output.emit_json(document)
    output.warn(advice.warnings)
