"""What `evaluate` and `audit` share: the effort option, and printing what they find."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli import output
from advisor.files import printable

if TYPE_CHECKING:
    from advisor.evaluation.presenting import Section

EffortOption = Annotated[
    float, typer.Option(help="Multiplies all games and training: 0.1 for a rough look.")
]


def print_findings(found: object, sections: Iterable["Section"], as_json: bool) -> None:
    from advisor.evaluation.presenting import document

    if as_json:
        output.emit_json(document(found))
    else:
        _print_sections(sections)


def _print_sections(sections: Iterable["Section"]) -> None:
    from rich import box
    from rich.table import Table

    screen = output.console()
    for index, section in enumerate(sections):
        screen.print("\n" * bool(index) + printable(section.title), style="bold")
        for note in section.notes:
            screen.print(printable(note))
        if section.rows:
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
            )
            for column, head in enumerate(section.heads):
                table.add_column(head, justify="right" if column else "left", overflow="fold")
            for row in section.rows:
                table.add_row(*map(printable, row))
            screen.print(table)
