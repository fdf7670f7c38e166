"""Every panel of the game's screen, drawn from a run.

A key redraws at once what the advice alone gives. The forecast follows from another thread.
"""

import asyncio
from collections.abc import Iterator
from typing import Any

from textual import work
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.widget import Widget

from advisor import Advice, AdvisorError
from advisor.display.text import counted, percent
from advisor.explanation import WhyNot, breakdown, why_not
from advisor.explanation.sentences import headline
from advisor.games.protocol import Game, View
from advisor.walkthrough.moments import Manner, Moment, Run, decisions_to
from advisor.walkthrough.outlook import Outlook, outlook_of
from advisor.walkthrough.practice import grade_of

from . import wargame
from .action_table import ActionTable
from .background import TrainingBar, in_thread
from .history import Timeline
from .inquiries import ChangesPanel, answer_to, question
from .look import BAD, GOOD, KEY, MUTED, style_of, text
from .panels import Paragraph, Prose, caution, say
from .presenter import Presenter
from .what_if import WhatIfPanel

_PRESENTERS: dict[str, type[Presenter]] = {wargame.FAMILY: wargame.WargamePresenter}
_TITLES = {
    "#picture": "The picture",
    "#side-what-if": "What if",
    "#top-what-if": "What if",
    "ChangesPanel": "What would change the advice?",
    "Timeline": "Timeline",
}
# Seconds on one decision before slow work starts, which keeps it out of the way of quick keys.
FORECAST_REST, CHANGES_REST = 0.15, 0.5


def presenter_of(game: Game[Any]) -> Presenter:
    return _PRESENTERS.get(game.family if game.narrator else "", Presenter)(game)


def sentence(view: View, advice: Advice, outlook: Outlook | None) -> list[Paragraph]:
    """The advice in words, with the flags under it."""
    opening = headline(view, advice)
    pending = text(f"{opening} ({percent(advice.policy[advice.top_action])})", (" …", MUTED))
    words = (text(outlook.summary) if outlook else pending).stylize(KEY, 0, len(opening))
    return [Paragraph(words), *map(caution, breakdown.flags(advice))]


def reasons(advice: Advice, *, flags: bool = False) -> list[Paragraph]:
    """The key to the bars, which is also each source's own account."""
    voices = [
        say(
            (source.name, f"bold {style_of(source)}"),
            (f" {percent(source.share)}  ", MUTED),
            source.reason,
            lead=(f"{source.pattern} ", style_of(source)),
        )
        for source in breakdown.sources(advice)
    ]
    removals = (say(removal, lead=("× ", BAD)) for removal in breakdown.removals(advice))
    warnings = [*breakdown.flags(advice) * flags, *breakdown.other_warnings(advice)]
    return [*removals, *voices, *map(caution, warnings)]


def news_at(moment: Moment) -> str:
    """All that happened since the user last decided, through any decisions that were skipped."""
    news, skipped = list(moment.position.news), 0
    while moment.parent and moment.choice and moment.choice.manner == Manner.SKIPPED:
        moment, skipped = moment.parent, skipped + 1
        news[:0] = moment.position.news
    return " ".join([*news, *[f"Skipped {counted(skipped, 'forced decision')}."] * bool(skipped)])


class Board(Horizontal):
    """The stylesheet decides which panels a size has room for. Hidden ones are not drawn."""

    def __init__(self, run: Run, editor: Widget | None = None) -> None:
        super().__init__()
        self.run, self.presenter, self._editor = run, presenter_of(run.game), editor
        self.picture = self.presenter.picture()
        self.actions = ActionTable(self.presenter, id="actions")
        self._outlooks: dict[Moment, tuple[object, Outlook]] = {}

    def compose(self) -> ComposeResult:
        with Vertical(id="main"):
            yield TrainingBar()
            with Vertical(id="picture", classes="panel"):
                yield self.picture
                yield Prose(id="news")
            if self._editor is not None:
                yield self._editor.add_class("panel")
            yield WhatIfPanel(id="top-what-if").add_class("panel")
            yield self.actions.add_class("panel")
            yield Prose(id="reasons").add_class("panel")
            yield Prose(id="why").add_class("panel")
        with Vertical(id="side"):
            yield WhatIfPanel(id="side-what-if").add_class("panel")
            yield ChangesPanel().add_class("panel")
            yield Timeline().add_class("panel")

    def on_mount(self) -> None:
        for selector, title in _TITLES.items():
            self.query_one(selector).border_title = title

    def fit(self) -> None:
        """Size what depends on the game. No panel's size depends on the decision."""
        self.picture.fit(self.run)
        self.query_one(TrainingBar).display = self.run.advisor.blueprint is None

    @property
    def wide(self) -> bool:
        return self.screen.has_class("-wide")

    @property
    def what_if(self) -> WhatIfPanel:
        return self.query_one("#side-what-if" if self.wide else "#top-what-if", WhatIfPanel)

    @property
    def outlook(self) -> Outlook | None:
        """That of the advice on show, once it has been worked out."""
        basis, outlook = self._outlooks.get(self.run.now, (None, None))
        return outlook if basis == self._basis() else None

    def _basis(self) -> object:
        return self.run.advisor.bank, self.run.advisor.blueprint, self.run.advice

    def draw(self, *, same_decision: bool = False) -> None:
        run = self.run
        self.picture.draw(run)
        self._prose("news").show([self._news()])
        self._draw_advice(same_decision)
        if not run.practice:
            self.what_if.draw(run.advisor, run.advice)
        if self.wide:
            self.query_one(Timeline).draw(run)
            view = None if run.secret else run.now.position.view
            self.query_one(ChangesPanel).ask(run.advisor, view, after=CHANGES_REST)
        self.workers.cancel_node(self)
        if (advice := run.advice) and not (self.outlook and self._graded()):
            self._look_ahead(run.now, advice, self._basis())

    def _graded(self) -> bool:
        onward = self.run.now.onward
        return not (self.run.practice and onward and onward.grade is None)

    @work(description="forecast")  # by default it spells out its arguments, which is slow
    async def _look_ahead(self, moment: Moment, advice: Advice, basis: object) -> None:
        """In practice it starts before the user decides, so that the grade is ready at once."""

        def work_out() -> Outlook:
            if self.run.practice and moment.onward:
                grade_of(self.run, decisions_to(moment.onward)[-1])
            return outlook_of(self.run, moment, advice)

        await asyncio.sleep(FORECAST_REST)
        try:
            self._outlooks[moment] = basis, await in_thread(lambda _: work_out())
        except AdvisorError as error:  # under --strict, a failing plugin ends the program
            self.app.exit(error)
        else:
            self._draw_advice(same_decision=True)

    def _news(self) -> Paragraph:
        run = self.run
        if self._editor is None and run.now is run.start and not run.finished and not run.recorded:
            enter, mark = ("Enter", KEY), ("?", KEY)
            return say(
                enter, " plays the marked action, ↑↓ mark another, ", mark, " explains the screen."
            )
        news = news_at(run.now)
        return say(news, lead=("» " * bool(news), MUTED))

    def _draw_advice(self, same_decision: bool) -> None:
        run, view, table = self.run, self.run.now.position.view, self.actions
        advice, title = None if run.secret else run.advice, "Advice"
        mark = table.alternative if same_decision else None
        if recorded := run.recorded:
            title = f"Advice, as given then · you played {recorded.action}"
        if view is None:
            over = say(("It is over. ", "bold"), ("Enter", KEY), " opens the debrief.")
            table.clear([over])
        elif advice is None:
            title = "Your choice"
            prompt = say("Decide first. Then you see the advice, and what your choice cost.")
            table.ask([prompt], view, mark)
        else:
            if run.practice and recorded:
                title = f"You played {recorded.action} · Enter goes on"
                mark = table.marked.action if same_decision and table.marked else recorded.action
            table.draw(list(self.opening(view, advice)), view, advice, self.outlook, mark)
        self._entitle("#actions", title)
        self._prose("reasons").show(reasons(advice) if advice else [])
        warnings = len(breakdown.other_warnings(advice)) if advice else 0
        note = f" · {counted(warnings, 'warning')}" if warnings else ""
        self._entitle("#reasons", f"Reasons{note}{' · e reads them all' * bool(advice)}")
        self.draw_why()

    def opening(self, view: View, advice: Advice) -> Iterator[Paragraph]:
        """The advice in words, and before it in practice the verdict on the user's choice."""
        after, outlook = self.run.now.onward, self.outlook
        if not (self.run.practice and after and after.choice):
            yield from sentence(view, advice, outlook)
        elif after.grade is None or outlook is None:
            yield say(("Grading your choice…", MUTED))
        else:
            mark, style = ("× ", BAD) if after.grade.mistake else ("✓ ", GOOD)
            yield say((after.grade.verdict, f"bold {style}"), lead=(mark, style))
            action = after.choice.action
            if action == advice.top_action or action in advice.ruled_out:
                yield say(outlook.summary)
            else:
                yield say(" ".join(self.why_not(action, outlook).reasons[:2]))

    def why_not(self, action: str, outlook: Outlook) -> WhyNot:
        view, (advice, ahead, *_) = self.run.now.position.view, outlook
        return why_not(self.run.advisor, view, action, advice=advice, forecast=ahead)

    def draw_why(self) -> None:
        if self.screen.has_class("-tall"):
            outlook, bar = None if self.run.secret else self.outlook, self.actions.marked
            answer = self.why_not(bar.action, outlook) if bar and outlook else None
            title = question(answer.action, outlook.advice) if answer and outlook else "Why"
            self._entitle("#why", title)
            self._prose("why").show(answer_to(answer) if answer else [])

    def _entitle(self, selector: str, title: str) -> None:
        panel = self.query_one(selector)
        if panel.border_title != text(title).markup:  # setting it repaints the whole panel
            panel.border_title = text(title)

    def _prose(self, name: str) -> Prose:
        return self.query_one(f"#{name}", Prose)
