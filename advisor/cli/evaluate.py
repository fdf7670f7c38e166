"""`advisor evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import output
from advisor.cli.findings import EffortOption, print_findings
from advisor.cli.options import BankFlags, BlueprintOption, Json, ScenarioName, Seed
from advisor.files import check_writable, write_atomic


def evaluate(
    bank: BankFlags,
    scenario: ScenarioName,
    seed: Seed = 0,
    blueprint: BlueprintOption = None,
    games: Annotated[
        int | None,
        typer.Option(min=10, max=4_000_000, help="Against each opponent (default 40,000)."),
    ] = None,
    effort: EffortOption = 1.0,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="Of random, scripted, doctrine, blueprint, advisor, advisor-top and ismcts.",
        ),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write every figure to this file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them: .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Compare the advisor with other agents, against fixed and exploiting opponents."""
    from advisor.evaluation.blueprints import Blueprints
    from advisor.evaluation.comparison import tables
    from advisor.evaluation.comparison.plot import plot_comparison
    from advisor.evaluation.comparison.running import compare
    from advisor.evaluation.effort import Effort, Meter
    from advisor.evaluation.plotting import check_plot_path

    work = Effort.times(effort)
    work = work._replace(games=games or work.games)
    if csv:
        check_writable(csv)
    if plot:
        check_plot_path(plot)
    names = ",".join(agents).split(",") if agents else None
    advisor = bank.advisor(scenario, blueprint)
    blueprints = Blueprints(advisor, scenario)
    with output.progress_bar(f"Evaluating {advisor.game.identity.name}") as show:
        found = compare(blueprints, work, agents=names, seed=seed, meter=Meter(show))
    output.warn(found.warnings)
    print_findings(found, tables.sections(found), as_json)
    if csv:
        write_atomic(csv, tables.as_csv(found))
    if plot:
        plot_comparison(found, plot)
