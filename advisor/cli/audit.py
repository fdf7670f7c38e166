"""`advisor audit`."""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import output
from advisor.cli.findings import EffortOption, print_findings
from advisor.cli.options import BankFlags, BlueprintOption, GameName, Json, Seed
from advisor.files import check_writable, write_atomic


def audit(
    bank: BankFlags,
    game: GameName,
    seed: Seed = 0,
    blueprint: BlueprintOption = None,
    player: Annotated[int, typer.Option(min=0, max=1, help="Who follows the doctrine.")] = 0,
    effort: EffortOption = 1.0,
    html: Annotated[Path | None, typer.Option(help="Write a report with plots.")] = None,
    as_json: Json = False,
) -> None:
    """Measure what each subroutine costs in the worst case, and what it buys."""
    from advisor.evaluation.audit import report, running, tables
    from advisor.evaluation.blueprints import Blueprints
    from advisor.evaluation.effort import Effort, Meter

    work = Effort.times(effort)
    if html:
        check_writable(html)
    advisor = bank.advisor(game, blueprint)
    blueprints = Blueprints(advisor, game, player)
    with output.progress_bar(f"Auditing {advisor.game.identity.name}") as show:
        found = running.audit(blueprints, work, seed=seed, meter=Meter(show))
    output.warn(found.warnings)
    print_findings(found, tables.sections(found), as_json)
    if html:
        write_atomic(html, report.report(found))
