"""Dialogs that look into the run: why not, what would change, a second opinion, the timeline."""

from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar

from textual import on
from textual.binding import Binding, BindingType
from textual.widget import Widget

from advisor import Advisor
from advisor.explanation import WhyNot
from advisor.games.protocol import View
from advisor.walkthrough.run import Moment, Walkthrough

from ..widgets.advice import answer_to, question
from ..widgets.changes import Changes
from ..widgets.rows import Rows
from ..widgets.second_opinion import Opinion
from ..widgets.timeline import Timeline
from .dialogs import Dialog, Reading

RISK_LAMBDAS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.5)


class WhyNotDialog(Reading):
    HINT = "← → other actions · Esc closes"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "turn(-1)", "Previous action", priority=True),
        Binding("right", "turn(1)", "Next action", priority=True),
        Binding("w", "close"),
    ]

    def __init__(self, actions: Sequence[str], at: int, ask: Callable[[str], WhyNot]) -> None:
        answer = ask(actions[at])
        super().__init__(question(answer), answer_to(answer))
        self._actions, self._at, self._ask = actions, at, ask

    def action_turn(self, by: int) -> None:
        self._at = (self._at + by) % len(self._actions)
        answer = self._ask(self._actions[self._at])
        self.query_one("#frame").border_title = question(answer)
        self.prose.show(answer_to(answer))


class ChangesDialog(Reading):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "close")]

    def __init__(self, advisor: Advisor, view: View) -> None:
        super().__init__("What would change the advice?", Changes())
        self._advisor, self._view = advisor, view

    def on_mount(self) -> None:
        self.query_one(Changes).ask(self._advisor, self._view)


class SecondOpinionDialog(Reading):
    """The search belongs to this dialog and ends with it, so it cannot outlast its decision."""

    HINT = "← → less or more caution · Esc closes"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "turn(-1)", "Less caution", priority=True),
        Binding("right", "turn(1)", "More caution", priority=True),
        Binding("m", "close"),
    ]

    def __init__(self, advisor: Advisor, view: View) -> None:
        self._opinion = Opinion()
        super().__init__("Second opinion", self._opinion)
        self._advisor, self._view, self._at = advisor, view, 0

    def on_mount(self) -> None:
        self._opinion.ask(self._advisor, self._view, RISK_LAMBDAS[self._at])

    def action_turn(self, by: int) -> None:
        if self.is_mounted and 0 <= self._at + by < len(RISK_LAMBDAS):
            self._at += by
            self._opinion.ask(self._advisor, self._view, RISK_LAMBDAS[self._at])


class TimelineDialog(Dialog[Moment]):
    HINT = "Enter goes there; play differently to branch · Esc closes"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("t", "close")]

    def __init__(self, run: Walkthrough) -> None:
        super().__init__("Timeline")
        self._run = run

    def body(self) -> Iterable[Widget]:
        yield Timeline()

    def on_mount(self) -> None:
        self.query_one(Timeline).draw(self._run)

    @on(Rows.Picked)
    def _picked(self, event: Rows.Picked) -> None:
        self.answer(event.item.moment)
