"""`advisor advise`."""

from typing import Annotated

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
    as_json: Json = False,
) -> None:
    """Advise on one situation, with reasons."""
    situation = read_document(file)
    advisor = bank.advisor(scenario, blueprint)
    advice = advisor.advise_view(advisor.game.situate(situation, source_name(file)), seed=seed)
    if as_json:
        output.emit_json(advice.model_dump(mode="json"))
    else:
        for action, probability in advice.policy.items():
            output.emit(f"{action:20} {probability:.0%}")
    output.warn(advice.warnings)
