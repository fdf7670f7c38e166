"""`advisor study`."""

from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli import output
from advisor.cli.options import Json, Seed

if TYPE_CHECKING:
    from advisor.evaluation.matches import Estimate
    from advisor.evaluation.search.study import Contrast, Finding, Plan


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
    from advisor.evaluation.presenting import document
    from advisor.evaluation.search.study import Plan, run_study

    plan = Plan(games, simulations, risk_lambda, seed)
    with output.progress_bar("study") as show:
        findings = run_study(plan, show)
    if as_json:
        output.emit_json({**plan._asdict(), "findings": document(findings)})
    else:
        _show(plan, findings)


def _show(plan: "Plan", findings: list["Finding"]) -> None:
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("")
    for own in findings:
        table.add_column(f"{own.game.title()}, {own.players}", justify="right")
    for row in zip(*map(_column, findings), strict=True):
        table.add_row(row[0][0], *(figure for _, figure in row))
    console = output.console()
    console.print(
        f"{plan.games:,} games each, {plan.simulations:,} simulations a decision, "
        f"risk_lambda {plan.risk_lambda:g}, seed {plan.seed}.\n"
    )
    console.print(table)
    console.print(
        "\n± is a 95% interval. Entropy and divergence are of the root's visits, in bits. "
        "Concentration is the top action's share of them. Return is the risk-averse player's "
        "chips a game against plain ones, over all seats; a plain player's is 0.",
        style="dim",
    )


def _column(finding: "Finding") -> list[tuple[str, str]]:
    return [
        *_contrast("Entropy", finding.entropy),
        *_contrast("Concentration", finding.concentration),
        ("Jensen–Shannon", _figure(finding.jensen_shannon, ".4f")),
        ("Choices changed", _figure(finding.choices_changed, ".1%")),
        ("Return", _figure(finding.returns, "+.3f")),
    ]


def _contrast(name: str, contrast: "Contrast") -> list[tuple[str, str]]:
    return [
        (name, _figure(contrast.plain, ".3f")),
        ("  risk-averse", _figure(contrast.risk_averse, ".3f")),
        ("  change, %", _figure(contrast.change_percent, "+.1f")),
    ]


def _figure(estimate: "Estimate | None", form: str) -> str:
    if estimate is None:
        return "–"
    return f"{estimate.mean:{form}}±{estimate.ci95:{form.lstrip('+')}}"
