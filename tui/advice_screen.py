"""What playing and editing share: a board, the questions about its advice, and what-if."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widget import Widget

from advisor import Advisor, AdvisorError, BankOptions
from advisor.walkthrough.autosave import Autosave
from advisor.walkthrough.moments import Run
from advisor.walkthrough.outlook import outlook_of

from .background import TrainingBar
from .board import Board, news_at, reasons
from .history import Timeline
from .inquiries import (
    ChangesDialog,
    InquiryDialog,
    SecondOpinionDialog,
    WhyNotDialog,
    forecast_lines,
)
from .look import KeyBar, TitleBar, declared
from .panels import BLANK, Paragraph, RowList, say
from .what_if import WhatIfPanel, nudged

# What practice withholds: until the user has decided, and altogether.
_REVEALING = {"why_not", "forecast", "changes", "second_opinion", "explain", "edit"}
_NOT_IN_PRACTICE = {"what_if", "nudge", "reset", "accept", "draw", "auto_play"}

WHY_NOT = Binding("w", "why_not", "Why not", tooltip="Why not the marked action?")
FORECAST = Binding("l", "forecast", "Forecast", tooltip="Look ahead: the whole forecast")
CHANGES = Binding("c", "changes", "Changes", tooltip="What would change the advice?")
WHAT_IF = Binding("i", "what_if", "What if", tooltip="Change λ; switch or bind subroutines")
LESSER_KEYS = [
    Binding("m", "second_opinion", "Second opinion", tooltip="Ask a Monte Carlo search"),
    Binding("n", "app.new", "New", tooltip="Start another run"),
    Binding("o", "app.open", "Open", show=False, tooltip="Open a run, a situation or an exercise"),
    Binding("e", "explain", "Reasons", show=False, tooltip="Read all reasons and warnings"),
    Binding("minus", "nudge(-1)", "Lower λ", show=False, tooltip="Trust doctrine more"),
    Binding(
        "plus,equals_sign", "nudge(1)", "Raise λ", show=False, tooltip="Trust the blueprint more"
    ),
    Binding("z", "reset", "Reset what-if", show=False, tooltip="Undo every what-if change"),
    Binding("g", "train", "Train", show=False, tooltip="Train a missing blueprint, or cancel"),
]


class AdviceScreen(Screen[None]):
    """`resumed` is as for `Autosave`."""

    BINDINGS: ClassVar[list[BindingType]] = []

    def __init__(self, run: Run, resumed: Path | None = None, editor: Widget | None = None) -> None:
        super().__init__(classes="-practice" * run.practice)
        self.run, self.board, self.autosave = run, Board(run, editor), Autosave(run, resumed)
        self.home = editor or self.board.actions  # where the focus returns to

    def compose(self) -> ComposeResult:
        yield TitleBar()
        yield self.board
        yield KeyBar()

    def on_mount(self) -> None:
        self.board.fit()
        self.redraw()

    def withholds(self, action: str) -> bool:
        name = action.partition("(")[0]
        return (self.run.practice and name in _NOT_IN_PRACTICE) or (
            self.run.secret and name in _REVEALING
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Keys typed ahead can arrive before the panels exist, or after they are gone."""
        return self.is_mounted and self in self.app.screen_stack and not self.withholds(action)

    def on_resize(self) -> None:
        self.call_next(self._refit)

    def _refit(self) -> None:
        """Panels come and go with the size, and the focus must not go with them."""
        self.board.fit()
        self.redraw(same_decision=True)
        if isinstance(self.focused, WhatIfPanel) or self.has_class("-tuning"):
            self.add_class("-tuning")
            self.set_focus(self.board.what_if)
        elif not self.board.wide or self.focused is None:
            self.set_focus(self.home)

    def keep(self) -> None:
        """Save before drawing, so that whatever the user has seen is on disk."""
        known = self.autosave.failure
        self.autosave.update()
        if self.autosave.failure and not known:
            message = f"{self.autosave.failure}. Press s to save it elsewhere."
            self.notify(message, title="This run is not being kept", severity="error", timeout=20)

    def redraw(self, *, same_decision: bool = False) -> None:
        try:
            self.board.draw(same_decision=same_decision)
        except AdvisorError as error:  # under --strict, a failing plugin ends the program
            self.app.exit(error)
        self.draw_bars()

    def progress(self) -> str:
        raise NotImplementedError

    def draw_bars(self) -> None:
        run = self.run
        mode = f"λ {run.advisor.bank.options.lam:.2f}{' (what-if)' * run.tuned}"
        right = f"{'practice' if run.practice else mode} · {run.setting}"
        self.query_one(TitleBar).show(run.game.identity.name, self.progress(), right)
        own = declared(self.focused.BINDINGS) if self.focused else []
        keys = [key for key in declared(self.BINDINGS) if not self.withholds(key.action)]
        focused = isinstance(self.focused, WhatIfPanel | Timeline)
        self.query_one(KeyBar).offer(own if focused else keys)

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        self.set_class(isinstance(self.focused, WhatIfPanel), "-tuning")
        self.draw_bars()

    def pause(self) -> None:
        """Stop whatever plays by itself."""

    # Asking

    @on(RowList.Marked)
    def _marked(self, event: RowList.Marked) -> None:
        self.pause()
        if event.rows is self.board.actions:
            self.board.draw_why()

    def action_why_not(self) -> None:
        if advice := self.run.advice:
            actions = [bar.action for bar in self.board.actions.items]
            # Asked of the top action, the question is about its nearest rival.
            at = (self.board.actions.cursor or 1) % len(actions)
            self.app.push_screen(WhyNotDialog(self.run, advice, actions, at))

    def action_forecast(self) -> None:
        run, moment = self.run, self.run.now
        if advice := run.advice:
            top = advice.top_action
            self._inquire(
                "Forecast", lambda: forecast_lines(run.forecast(moment, top), run.game.scale)
            )

    def action_explain(self) -> None:
        run, moment = self.run, self.run.now
        if advice := run.advice:
            graded = moment.onward and moment.onward.grade
            opening = filter(None, [news_at(moment), graded.verdict if graded else ""])
            first = [*map(say, opening)]

            def lines() -> list[Paragraph]:
                summary = outlook_of(run, moment, advice).summary
                return [*first, say((summary, "bold")), BLANK, *reasons(advice, flags=True)]

            self._inquire("Reasons", lines)

    def _inquire(self, title: str, answer: Callable[[], list[Paragraph]]) -> None:
        self.app.push_screen(InquiryDialog(title, answer))

    def action_changes(self) -> None:
        if view := self.run.now.position.view:
            self.app.push_screen(ChangesDialog(self.run.advisor, view))

    def action_second_opinion(self) -> None:
        if self.is_active and (view := self.run.now.position.view):
            self.app.push_screen(SecondOpinionDialog(self.run.advisor, view))

    # What if

    def action_what_if(self) -> None:
        self.pause()
        tuning = not isinstance(self.focused, WhatIfPanel)
        self.set_class(tuning, "-tuning")
        self.set_focus(self.board.what_if if tuning else self.home)

    def action_nudge(self, steps: int) -> None:
        self._retune(nudged(self.run.advisor.bank.options, steps))

    def action_reset(self) -> None:
        self._retune(self.run.baseline.bank.options)

    @on(WhatIfPanel.Changed)
    def _changed(self, event: WhatIfPanel.Changed) -> None:
        self._retune(event.options)

    def _retune(self, options: BankOptions) -> None:
        try:
            self.consult(self.run.advisor.with_options(options))
        except AdvisorError as error:
            self.notify(str(error), title="Not changed", severity="error")

    def consult(self, advisor: Advisor) -> None:
        self.run.consult(advisor)
        self.keep()
        self.redraw(same_decision=True)

    def action_train(self) -> None:
        if self.run.advisor.blueprint is None:
            self.query_one(TrainingBar).toggle(self.run.baseline)
        else:
            self.notify("This game already has a blueprint.")
