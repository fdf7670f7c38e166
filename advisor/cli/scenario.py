"""`advisor scenario`: starting, checking and describing scenario files."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from advisor import Advisor, InputError, Scenario, Situation
from advisor.catalog import load_scenario, scenario_path, shipped_scenarios
from advisor.cli import output
from advisor.cli.options import Json, ScenarioName
from advisor.files import printable, read_text, write_atomic

app = typer.Typer(help="Write and check scenario files.", no_args_is_help=True)


@app.command("list")
def list_scenarios(as_json: Json = False) -> None:
    """List the shipped scenarios."""
    briefings = {name: load_scenario(name).briefing for name in shipped_scenarios()}
    if as_json:
        output.emit_json({"scenarios": briefings})
    else:
        output.emit("\n".join(f"{name}: {briefing}" for name, briefing in briefings.items()))


@app.command()
def new(file: Annotated[Path, typer.Argument(help="The YAML file to write.")]) -> None:
    """Write a commented starter: Tripwire, under a name of your own."""
    if not file.suffix:
        file = file.with_name(f"{file.name or 'scenario'}.yaml")
    if file.exists():
        raise InputError(f"{file}: already exists, and is left as it is")
    name = re.sub(r"[^\w-]+", "-", file.stem)[:64]
    starter = read_text(scenario_path("tripwire")).replace("name: tripwire", f'name: "{name}"')
    write_atomic(file, starter)
    output.emit(printable(f"Wrote {file}. Edit it, then run: advisor scenario check {file}"))


@app.command()
def check(scenario: ScenarioName, as_json: Json = False) -> None:
    """Validate a scenario, its subroutine settings, and the blueprint that it would use."""
    rules = load_scenario(scenario)
    advisor = Advisor.load(scenario)
    warnings = [*advisor.warnings, *advisor.bank.roster.warnings]
    trained = advisor.blueprint is not None
    output.warn(warnings)
    if as_json:
        facts = {"name": rules.name, "fingerprint": rules.fingerprint(), "has_blueprint": trained}
        output.emit_json({**facts, "warnings": warnings})
        return
    output.emit(
        printable(f"{rules.name} is valid; its rules' fingerprint is {rules.fingerprint()}.")
    )
    if not trained:
        from advisor.catalog import blueprint_path

        out = blueprint_path(scenario_path(scenario))
        command = f"advisor train {scenario} --doctrine-aware --out {out}"
        output.emit(printable(f"It has no blueprint yet. Train one with: {command}"))


@app.command()
def schema(
    of: Annotated[Literal["scenario", "situation"], typer.Argument()] = "scenario",
) -> None:
    """Print the JSON Schema of scenario or situation files, for an editor."""
    output.emit_json((Scenario if of == "scenario" else Situation).model_json_schema())
