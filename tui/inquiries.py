"""Questions about a decision: why not, what would change, and a second opinion."""

import asyncio
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import ClassVar

from rich.cells import cell_len
from textual import work
from textual.binding import Binding, BindingType

from advisor import Advice, Advisor, AdvisorError
from advisor.display.text import Section, percent
from advisor.evaluation.search import search_table
from advisor.explanation import Change, Forecast, WhyNot, what_would_change, why_not
from advisor.explanation.changes import without_changes
from advisor.explanation.forecasts import forecast_sections
from advisor.games.protocol import View
from advisor.games.scale import PayoffScale
from advisor.walkthrough.moments import Run

from .background import in_thread
from .dialogs import Reading
from .look import CAUTION, MUTED, cell, text
from .panels import BLANK, Paragraph, Prose, bullet, caution, say

RISK_LAMBDAS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.5)  # with payoffs counted in stakes
_TABLE_WIDTH = 73  # what a dialog has room for in 80 columns


def question(action: str, advice: Advice) -> str:
    return f"Why {'not ' * (action != advice.top_action)}{action}?"


def answer_to(answer: WhyNot) -> list[Paragraph]:
    return [say((answer.verdict, "bold")), *map(bullet, answer.reasons)]


class Inquiry(Prose):
    """An answer that is worked out off the screen's thread. A new question cancels the last."""

    @work(exclusive=True, description="inquiry")
    async def work_out(
        self, answer: Callable[[threading.Event], list[Paragraph]], after: float = 0
    ) -> None:
        await asyncio.sleep(after)
        try:
            self.show(await in_thread(answer))
        except AdvisorError as error:
            self.show([caution(str(error))])


class InquiryDialog(Reading):
    """An answer that may have to wait for a forecast."""

    HINT = "↑ ↓ scroll · Esc closes"

    def __init__(self, title: str, answer: Callable[[], list[Paragraph]]) -> None:
        super().__init__(title, Inquiry([say(("Forecasting…", MUTED))]))
        self._answer = answer

    def on_mount(self) -> None:
        self.ask()

    def ask(self) -> None:
        self.query_one(Inquiry).work_out(lambda _: self._answer())


class WhyNotDialog(InquiryDialog):
    HINT = "← → other actions · Esc closes"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "turn(-1)", "Previous action", priority=True),
        Binding("right", "turn(1)", "Next action", priority=True),
        Binding("w", "close"),
    ]

    def __init__(self, run: Run, advice: Advice, actions: Sequence[str], at: int) -> None:
        self._run, self._moment, self._advice = run, run.now, advice
        self._actions, self._at = actions, at
        super().__init__(question(actions[at], advice), self._why_not)

    def _why_not(self) -> list[Paragraph]:
        run, advice, action = self._run, self._advice, self._actions[self._at]
        ahead, view = run.forecast(self._moment, advice.top_action), self._moment.position.view
        return answer_to(why_not(run.advisor, view, action, advice=advice, forecast=ahead))

    def action_turn(self, by: int) -> None:
        if self.is_mounted:
            self._at = (self._at + by) % len(self._actions)
            title = question(self._actions[self._at], self._advice)
            self.query_one("#frame").border_title = text(title)
            self.ask()


def forecast_lines(ahead: Forecast | None, scale: PayoffScale) -> list[Paragraph]:
    if ahead is None:
        return [say("This game offers no forecasts.")]
    lines: list[Paragraph] = []
    for section in forecast_sections(ahead, scale):
        lines += [BLANK, say((section.title, "bold"))] if lines else []
        lines += _table(section) if section.rows else ()
        lines += (say((note, MUTED)) if section.rows else bullet(note) for note in section.notes)
    return lines


def _table(section: Section) -> Iterator[Paragraph]:
    """Each heading takes two lines. Columns that do not fit a small screen follow underneath."""
    names, *columns = (
        [*["", *head.split("\n", 1)][-2:], *cells]
        for head, *cells in zip(section.heads, *section.rows, strict=True)
        if head != "payoff"  # only its differences count, and "vs top" has them
    )
    first = max(map(cell_len, names))
    while columns:
        widths = [max(map(cell_len, column)) + 1 for column in columns]
        count = max(1, sum(first + edge <= _TABLE_WIDTH for edge in accumulate(widths)))
        for index, (name, *figures) in enumerate(zip(names, *columns[:count], strict=True)):
            line = text(cell(name, first), "".join(map(str.rjust, figures, widths)))
            if line.plain.strip():
                yield say(line.stylize(MUTED) if index < 2 else line)
        columns = columns[count:]


class ChangesPanel(Inquiry):
    """What would change the advice."""

    def ask(self, advisor: Advisor, view: View | None, *, after: float = 0) -> None:
        """`after` seconds of rest keep the search out of the way of someone stepping quickly."""
        self.workers.cancel_node(self)
        self.show([] if view is None else [say(("Trying each field…", MUTED))])
        if view is not None:
            self.work_out(partial(_changes, advisor, view), after)


def _changes(advisor: Advisor, view: View, stop: threading.Event) -> list[Paragraph]:
    # Waiting a moment before each probe hands the interpreter to the screen, if it wants it.
    changes = what_would_change(advisor, view, stop=partial(stop.wait, 0.0002))
    top = advisor.advise_view(view).top_action
    opening = f"The advice is {top}. If one thing differs, smallest change first:"
    return [say((opening if changes else without_changes(advisor), MUTED)), *map(_change, changes)]


def _change(change: Change) -> Paragraph:
    odds = (f" {percent(change.probability)}", MUTED)
    return bullet(change.lead, (change.top_action, "bold"), odds)


class ChangesDialog(Reading):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "close")]

    def __init__(self, advisor: Advisor, view: View) -> None:
        super().__init__("What would change the advice?", ChangesPanel())
        self._advisor, self._view = advisor, view

    def on_mount(self) -> None:
        self.query_one(ChangesPanel).ask(self._advisor, self._view)


class SecondOpinionDialog(Reading):
    """The search belongs to this dialog and ends with it, so it cannot outlast its decision."""

    HINT = "← → less or more caution · Esc closes"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "turn(-1)", "Less caution", priority=True),
        Binding("right", "turn(1)", "More caution", priority=True),
        Binding("m", "close"),
    ]

    def __init__(self, advisor: Advisor, view: View) -> None:
        super().__init__("Second opinion", Inquiry())
        self._advisor, self._view, self._at = advisor, view, 0

    def on_mount(self) -> None:
        self._search()

    def action_turn(self, by: int) -> None:
        if self.is_mounted and 0 <= self._at + by < len(RISK_LAMBDAS):
            self._at += by
            self._search()

    def _search(self) -> None:
        panel = self.query_one(Inquiry)
        risk_lambda = RISK_LAMBDAS[self._at] / self._advisor.game.scale.stake
        panel.show([say((f"Searching with risk_lambda {risk_lambda:g}…", MUTED))])
        panel.work_out(partial(_opinion, self._advisor, self._view, risk_lambda))


def _opinion(
    advisor: Advisor, view: View, risk_lambda: float, stop: threading.Event
) -> list[Paragraph]:
    from advisor.evaluation.search import second_opinion  # most runs never ask

    opinion = second_opinion(advisor, view, risk_lambda=risk_lambda, stop=stop.is_set)
    heading, top, *others = search_table(opinion, advisor.game.scale.notation)
    effort = f"{opinion.simulations:,} simulations, risk_lambda {risk_lambda:g}."
    return [
        say((opinion.verdict, CAUTION if opinion.ruled_out_by else "bold")),
        BLANK,
        say((heading, MUTED)),
        say((top, "bold")),
        *map(say, others),
        BLANK,
        say((" ".join([effort, *opinion.notes]), MUTED)),
    ]
