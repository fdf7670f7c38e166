"""The plot of a comparison: a row for each agent, and a panel for each question."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from advisor.evaluation.comparison.results import FRIENDS_HARMED, TRAINED, Comparison
from advisor.evaluation.matches import Estimate
from advisor.evaluation.plotting import new_figure, save_figure
from advisor.files import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_comparison(found: Comparison, path: Path) -> None:
    standings, has_friends = list(found.agents.values()), FRIENDS_HARMED in found.prices
    figure = new_figure(8 + 4 * has_friends, 2 + 0.45 * len(standings))
    worst, payoffs, *harm = figure.subplots(1, 2 + has_friends, sharey=True, squeeze=False)[0]
    _points(worst, [own.worst_case for own in standings], color="black")
    worst.set(title="Worst case", xlabel="payoff a game")
    for index, opponent in enumerate(standings[0].against):
        estimates = [own.against[opponent].payoff for own in standings]
        _points(payoffs, estimates, 0.15 * index - 0.22, label=opponent, marker="osD^"[index])
    payoffs.set(title="Against each opponent", xlabel="payoff a game")
    for axes in harm:
        friends = [own.against[TRAINED].terms[FRIENDS_HARMED] for own in standings]
        _points(axes, friends, color="black")
        axes.set(title="Against the trained Red", xlabel="friends harmed a game")
    worst.set_yticks(range(len(standings)), list(found.agents))
    worst.set_ylim(len(standings) - 0.5, -0.5)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    method = "exact" if found.exact else f"95% intervals, seed {found.seed}"
    figure.suptitle(f"{printable(found.game, 60)} ({method})", parse_math=False)
    save_figure(figure, path)


def _points(axes: "Axes", estimates: Sequence[Estimate], offset: float = 0, **look: str) -> None:
    means, widths = zip(*estimates, strict=True)
    rows = [row + offset for row in range(len(means))]
    style: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": "none", **look}
    axes.errorbar(means, rows, xerr=widths, **style)
    axes.grid(visible=True, alpha=0.3)
