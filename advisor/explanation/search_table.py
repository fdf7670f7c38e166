"""A second opinion's figures as aligned lines, for the command line and the screen alike."""

from typing import TYPE_CHECKING

from rich.cells import cell_len, set_cell_size

from advisor.explanation.wording import percent, signed
from advisor.files import printable

if TYPE_CHECKING:
    from advisor.evaluation.search import SecondOpinion

_NAME_LIMIT = 32


def search_table(opinion: "SecondOpinion") -> list[str]:
    """A heading, then a line for each action. The spread is the payoff's standard deviation."""
    rows = [("action", "visits", "payoff", "spread", "score")]
    rows += [
        (
            printable(own.action, _NAME_LIMIT),
            percent(own.visits / opinion.simulations),
            signed(own.mean),
            f"{own.variance**0.5:.2f}",
            signed(own.score),
        )
        for own in opinion.actions
    ]
    width = max(cell_len(name) for name, *_ in rows)
    return [
        set_cell_size(name, width) + "".join(f" {figure:>8}" for figure in figures)
        for name, *figures in rows
    ]
