"""The commands that measure: `evaluate`, `audit`, `playbook`, `tune` and `study`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import output
from advisor.cli.flags import (
    BankFlags,
    BlueprintOption,
    EffortOption,
    GameName,
    Json,
    ScenarioName,
    Seed,
)
from advisor.cli.output import print_findings
from advisor.display.plots import check_plot_path
from advisor.errors import InputError
from advisor.files import check_writable, write_atomic
from advisor.files.documents import write_document

Player = Annotated[int, typer.Option(min=0, max=1, help="Who follows the doctrine.")]


def evaluate(
    bank: BankFlags,
    scenario: ScenarioName,
    seed: Seed = 0,
    blueprint: BlueprintOption = None,
    games: Annotated[
        int | None,
        typer.Option(min=10, max=4_000_000, help="Against each opponent (usually 40,000)."),
    ] = None,
    effort: EffortOption = 1.0,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="random, scripted, priced, doctrine, blueprint, advisor, advisor-top, ismcts.",
        ),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write every figure to this file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them: .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Compare the advisor with other agents, against fixed and exploiting opponents."""
    from advisor.evaluation import comparison_report
    from advisor.evaluation.comparison import compare
    from advisor.evaluation.preparation import Blueprints, Effort, Meter

    work = Effort.times(effort)
    if csv:
        check_writable(csv)
    if plot:
        check_plot_path(plot)
    names = ",".join(agents).split(",") if agents else None
    advisor = bank.advisor(scenario, blueprint)
    blueprints, work = Blueprints(advisor), work.suited_to(advisor.game)
    work = work._replace(games=games or work.games)
    with output.progress_bar(f"Evaluating {advisor.game.identity.name}") as show:
        found = compare(blueprints, work, agents=names, seed=seed, meter=Meter(show))
    output.warn(found.warnings)
    print_findings(found, comparison_report.comparison_sections(found, advisor.game), as_json)
    if csv:
        write_atomic(csv, comparison_report.as_csv(found))
    if plot:
        comparison_report.plot_comparison(found, advisor.game, plot)


def audit(
    bank: BankFlags,
    game: GameName,
    seed: Seed = 0,
    blueprint: BlueprintOption = None,
    player: Player = 0,
    effort: EffortOption = 1.0,
    html: Annotated[Path | None, typer.Option(help="Write a report with plots.")] = None,
    as_json: Json = False,
) -> None:
    """Measure what each subroutine costs in the worst case, and what it buys."""
    from advisor.evaluation import audit, audit_report
    from advisor.evaluation.preparation import Blueprints, Effort, Meter

    work = Effort.times(effort)
    if html:
        check_writable(html)
    advisor = bank.advisor(game, blueprint)
    blueprints, work = Blueprints(advisor, player), work.suited_to(advisor.game)
    with output.progress_bar(f"Auditing {advisor.game.identity.name}") as show:
        found = audit.audit(blueprints, work, seed=seed, meter=Meter(show))
    output.warn(found.warnings)
    print_findings(found, audit_report.audit_sections(found, advisor.game), as_json)
    if html:
        write_atomic(html, audit_report.audit_page(found, advisor.game))


def playbook(
    bank: BankFlags,
    game: GameName,
    seed: Seed = 0,
    blueprint: BlueprintOption = None,
    player: Player = 0,
    rules: Annotated[int, typer.Option(min=1, max=25, help="The most rules on the page.")] = 25,
    effort: EffortOption = 1.0,
    html: Annotated[Path | None, typer.Option(help="Write the page.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write it as a doctrine file.")] = None,
    as_json: Json = False,
) -> None:
    """Put the blueprint on one page of rules, and measure what playing by that costs."""
    from advisor.display.html import report
    from advisor.evaluation.preparation import Blueprints, Effort, Meter
    from advisor.explanation.playbook import playbook, playbook_sections

    work = Effort.times(effort)
    for path in filter(None, (html, out)):
        check_writable(path)
    advisor = bank.advisor(game, blueprint)
    blueprints = Blueprints(advisor, player)
    with output.progress_bar(f"Describing {advisor.game.identity.name}") as show:
        found = playbook(blueprints, work, most=rules, seed=seed, meter=Meter(show))
    output.warn(found.warnings)
    sections = playbook_sections(found, advisor.game)
    print_findings(found, sections, as_json)
    if html:
        write_atomic(html, report(sections, found.warnings))
    if out:
        write_document(out, found.doctrine_file)


def tune(
    bank: BankFlags,
    game: GameName,
    seed: Seed = 0,
    blueprint: BlueprintOption = None,
    player: Player = 0,
    effort: EffortOption = 1.0,
    out: Annotated[Path | None, typer.Option(help="Write a proposal as a doctrine file.")] = None,
    pick: Annotated[
        int | None,
        typer.Option(min=1, help="Which one to write (default: the best without more harm)."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Propose a few changes to weights, thresholds and λ, and confirm what each gains."""
    from advisor.evaluation.preparation import Blueprints, Effort, Meter
    from advisor.evaluation.tuning import tune
    from advisor.evaluation.tuning_report import tuning_sections

    work = Effort.times(effort)
    if out:
        check_writable(out)
    elif pick:
        raise InputError("--pick says which proposal to write; add --out FILE")
    advisor = bank.advisor(game, blueprint)
    blueprints, work = Blueprints(advisor, player), work.suited_to(advisor.game)
    with output.progress_bar(f"Tuning {advisor.game.identity.name}") as show:
        found = tune(blueprints, work, seed=seed, meter=Meter(show))
    output.warn(found.warnings)
    print_findings(found, tuning_sections(found, advisor.game), as_json)
    if out is None:
        return
    if (rank := pick or found.safest) is None:
        output.warn(
            [f"No gain is confirmed without more harm, so {out} is not written. See --pick."]
        )
    elif rank > len(found.proposals):
        raise InputError(f"--pick: found {rank}, but there are {len(found.proposals)} proposals")
    else:
        write_document(out, found.proposals[rank - 1].doctrine_file)
        output.tell("", f"Wrote proposal {rank}. To use it, add --doctrine {shlex.quote(str(out))}")


def study(
    games: Annotated[
        int, typer.Option(max=1_000_000, help="Games with a risk-averse player, of each kind.")
    ] = 1500,
    simulations: Annotated[int, typer.Option(help="For each decision.")] = 500,
    risk_lambda: Annotated[
        float, typer.Option(help="What the risk-averse search gives up for a unit of variance.")
    ] = 0.1,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare plain and risk-averse IS-MCTS on Kuhn and Leduc, with 2 and 3 players."""
    from advisor.evaluation.study import StudyPlan, run_study, study_section

    plan = StudyPlan(games, simulations, risk_lambda, seed)
    with output.progress_bar("study") as show:
        findings = run_study(plan, show)
    found = {**plan._asdict(), "findings": findings}
    print_findings(found, [study_section(plan, findings)], as_json)
