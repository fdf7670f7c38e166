"""`advisor replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.bank import BankOptions, load_plugins
from advisor.cli import output
from advisor.cli.options import BankFlags, Json
from advisor.files import printable

if TYPE_CHECKING:
    from advisor.service import Replay

SHOWN = 20


def replay(
    bank: BankFlags,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A decision log; - for stdin.")],
    scenario: Annotated[
        str | None, typer.Option(help="Take rules and doctrine from this, not from the log.")
    ] = None,
    blueprint: Annotated[Path | None, typer.Option(help="In place of the logged ones.")] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit 1 unless every line is reproduced.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Reproduce logged decisions, or show which change under another blueprint or doctrine."""
    from advisor.service.rebuilding import Rebuilder
    from advisor.service.replaying import replay_with

    def adjust(options: BankOptions) -> BankOptions:
        return options.changed(**bank.changes())

    plugins = load_plugins(only=bank.allow_list())
    rebuilder = Rebuilder(log, scenario, blueprint, adjust, plugins, bank.strict)
    result = replay_with(log, rebuilder.advisor_for)
    output.warn(sorted(rebuilder.notes))
    output.warn(f"skipped {cause}" for cause in result.skipped[:SHOWN])
    if as_json:
        output.emit_json(
            {
                "decisions": result.decisions,
                "reproduced": result.reproduced,
                "changes": [change._asdict() for change in result.changes],
                "skipped": result.skipped,
                "differing": dict(result.differing),
            }
        )
    else:
        _show(result)
    if check and (result.changes or result.skipped):
        raise typer.Exit(1)


def _show(result: "Replay") -> None:
    turned = sum(change.was != change.now for change in result.changes)
    summary = f"Reproduced {result.reproduced:,} of {result.decisions:,} decisions."
    if result.changes:
        summary += f" Changed: {len(result.changes):,}, with another top action: {turned:,}."
    if result.skipped:
        summary += f" Lines skipped: {len(result.skipped):,}."
    output.emit(summary)
    if result.differing:
        counts = ", ".join(f"{name} ({count:,})" for name, count in result.differing.items())
        output.emit(f"Fingerprints other than logged: {counts}.")
    largest_first = sorted(result.changes, key=lambda own: (own.was == own.now, -own.shift))
    for change in largest_first[:SHOWN]:
        action = (
            f"still {change.was}" if change.was == change.now else f"{change.was} -> {change.now}"
        )
        detail = f"{change.shift:.1%} of the policy moved"
        if "policy" not in change.fields:
            detail = f"only {', '.join(change.fields)} changed"
        output.emit(printable(f"  line {change.line} {change.track or ''}: {action}; {detail}"))
    if len(result.changes) > SHOWN:
        output.emit(f"  and {len(result.changes) - SHOWN:,} more; --json lists them all")
