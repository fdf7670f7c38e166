"""`advisor advise`."""

from typing import Annotated, Any

import typer

from advisor.cli import output
from advisor.cli.options import BankFlags, BlueprintOption, Json, ScenarioOption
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
    as_json: Json = False,
) -> None:
    """Advise on one situation, with reasons."""
    from advisor import explanation

    situation = read_document(file)
    advisor = bank.advisor(scenario, blueprint)
    view = advisor.game.situate(situation, source_name(file))
    advice = advisor.advise_view(view, seed=seed)
    answer = None if why_not is None else explanation.why_not(advisor, view, why_not, advice=advice)
    changes = explanation.what_would_change(advisor, view) if what_would_change else None
    if not as_json:
        from advisor.cli import advice_table

        advice_table.show(advisor, view, advice, answer, changes)
        return
    document: dict[str, Any] = advice.model_dump(mode="json")
    if answer is not None:
        document["why_not"] = answer.model_dump(mode="json")
    if changes is not None:
        document["what_would_change"] = [change.model_dump(mode="json") for change in changes]
    output.emit_json(document)
    output.warn(advice.warnings)
