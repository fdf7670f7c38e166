"""Judging play: the debrief of one run, and the record of all practice in a game."""

import asyncio
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal
from weakref import WeakKeyDictionary

from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Vertical, VerticalScroll
from textual.content import Content
from textual.screen import Screen
from textual.widget import Widget

from advisor import AdvisorError
from advisor.display.text import Notation, Section
from advisor.files import write_atomic
from advisor.games.protocol import Game
from advisor.walkthrough.debrief import Debrief, debrief_of, findings
from advisor.walkthrough.exercise import Exercise
from advisor.walkthrough.moments import Run
from advisor.walkthrough.practice import tally
from advisor.walkthrough.record import DRILL_NAME, Habit, PracticeRecord
from advisor.walkthrough.report import report
from advisor.walkthrough.run import Walkthrough
from advisor.walkthrough.saving import suggested_file

from .background import in_thread
from .dialogs import Dialog
from .look import BAD, GOOD, KEY, MUTED, KeyBar, TitleBar, cell, text
from .panels import BLANK, Paragraph, Prose, RowList, caution, say
from .presenter import Presenter

_GAUGE = 24
_RECENT = 50  # choices, which the record sums up apart so that progress shows
_reports: WeakKeyDictionary[Run, Path] = WeakKeyDictionary()  # an exercise gets only one


class DebriefScreen(Screen[Literal["undo", "timeline"] | None]):
    """The debrief. It closes with what the game's screen should do next."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("t", "leave('timeline')", "Timeline", tooltip="Go back to any decision"),
        Binding("n", "app.new", "New", tooltip="Start another run"),
        Binding("h", "app.record", "Record", tooltip="See your costliest mistakes, and drill them"),
        Binding("s", "app.save", "Save", tooltip="Save the run under a name of your own"),
        Binding("x", "app.export", "Export", tooltip="Export an HTML report"),
        Binding("escape", "leave", "Back", tooltip="Close the debrief"),
        Binding("u", "leave('undo')", "Undo", tooltip="Go back to the last decision"),
        Binding("o", "app.open", "Open", tooltip="Open a run, a situation or an exercise"),
    ]

    def __init__(self, run: Run, presenter: Presenter) -> None:
        super().__init__()
        self._run, self._presenter = run, presenter

    def compose(self) -> ComposeResult:
        run = self._run
        debrief = debrief_of(run) if isinstance(run, Walkthrough) else None
        yield TitleBar(run.game.identity.name, "Debrief", run.setting)
        with VerticalScroll():
            lead = say((f"{debrief.headline} ", KEY), debrief.truth.verdict) if debrief else BLANK
            yield Prose([lead], id="verdict")
            with Container(id="findings"):
                with Vertical(id="graded"):
                    yield _panel("Grading", [say(("Weighing your choices…", MUTED))])
                if debrief:
                    with Vertical():
                        yield _panel("Payoff by term", _terms(debrief))
                        yield _panel("The truth", self._presenter.truth(run, debrief.truth))
                        yield _panel("Branches, all on the same luck", _endings(debrief, run))
        yield KeyBar()

    @work
    async def on_mount(self) -> None:
        run, graded = self._run, self.query_one("#graded")
        try:
            sections = await in_thread(lambda stop: findings(run, stop.is_set))
            panels = [_panel(section.title, _lines(section)) for section in sections]
        except AdvisorError as error:
            panels = [_panel("Grading", [caution(str(error))])]
        async with graded.batch():
            await graded.remove_children()
            await graded.mount_all(panels)
        if isinstance(run, Exercise):
            self.query_one("#verdict", Prose).show([await _reported(run)])

    def action_leave(self, then: Literal["undo", "timeline"] | None = None) -> None:
        if self.is_active:
            self.dismiss(then)


async def _reported(run: Exercise) -> Paragraph:
    """Write an exercise's report, even if the user leaves meanwhile, and say where it is."""
    if run.name == DRILL_NAME:
        return say(("The drill is over. ", KEY), "Press h for your record.")
    try:
        if run not in _reports:
            _reports[run] = path = suggested_file(run, ".html")
            await asyncio.to_thread(lambda: write_atomic(path, report(run)))
    except AdvisorError as error:
        del _reports[run]
        return caution(f"{error}. Press x to put the report elsewhere.")
    return say(("The exercise is over. ", KEY), f"Its report is {_reports[run]}")


def _panel(title: str, paragraphs: Iterable[Paragraph]) -> Prose:
    panel = Prose(paragraphs).add_class("panel")
    panel.border_title = title
    return panel


def _lines(section: Section) -> Iterator[Paragraph]:
    """The first note, then each row with its figure in front, and then the small print."""
    yield from map(say, section.notes[:1] if section.rows else section.notes)
    width = max([7, *(len(figure.partition(" ")[0]) for _, figure in section.rows)])
    for words, figure in section.rows:
        mean, _, interval = figure.partition(" ")
        yield say(words, lead=text((f"{mean:>{width}} ", "bold"), (f"{interval:6} ", MUTED)))
    if section.rows:
        yield from (say((note, MUTED)) for note in section.notes[1:])


def _terms(debrief: Debrief) -> Iterator[Paragraph]:
    largest = max(abs(term.points) for term in debrief.terms) or 1
    signed, counts = (
        debrief.notation.signed,
        [debrief.notation.brief(one.units) for one in debrief.terms],
    )
    left = max(7, *map(len, counts))
    right = max(9, *(len(signed(term.points)) + 1 for term in debrief.terms))
    gauge = max(1, _GAUGE + 7 + 9 - left - right)
    yield say((f"{'':18}{'Count':>{left}}{'Each':>8}{'Points':>{right}}", MUTED))
    for term, count in zip(debrief.terms, counts, strict=True):
        cells = round(abs(term.points) / largest * gauge)
        yield say(
            (f"{term.name:18}{count:>{left}}", "" if term.units else MUTED),
            (f"{term.price:+8g}", MUTED),
            (f"{signed(term.points):>{right}} ", "" if term.units else MUTED),
            ("█" * cells, GOOD) if term.points > 0 else ("▒" * cells, BAD),
        )
    yield say((f"{'Total':{26 + left}}{signed(debrief.score):>{right}}", "bold"))


def _endings(debrief: Debrief, run: Run) -> Iterator[Paragraph]:
    for score, description, current in debrief.endings:
        lead = f"{debrief.notation.signed(score):>7}  "
        yield say((description, "bold" if current else ""), lead=lead)
    if len(debrief.endings) == 1 and not run.practice:
        hint = "Press t, go to a decision and play it differently to see how it would have gone."
        yield say((hint, MUTED))


class HabitList(RowList[Habit]):
    CLICKS_TO_PICK = 2

    def __init__(self, notation: Notation) -> None:
        super().__init__()
        self._notation = notation

    def heading(self, width: int) -> Content:
        return text(cell("Kind of mistake", width - 25), f"{'Times':>6}{'Cost':>9}{'To drill':>10}")

    def row(self, item: Habit, width: int) -> Content:
        figures = f"{item.times:6}{self._notation.fixed(item.cost):>9}{len(item.unmended):10}"
        return text(cell(item.kind, width - 25), figures)


class RecordDialog(Dialog[Habit]):
    """Closes with the kind of mistake to drill."""

    HINT = "Enter drills the marked kind · Esc closes"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("h", "close")]

    def __init__(self, game: Game[Any], record: PracticeRecord) -> None:
        super().__init__(f"Your practice in {game.identity.name}")
        self._record, self._notation = record, game.scale.notation

    def body(self) -> Iterable[Widget]:
        grades = self._record.grades
        lines = [say(("In all: ", "bold"), tally(grades, self._notation))]
        if len(grades) > _RECENT:
            lines.append(say(("Lately: ", "bold"), tally(grades[-_RECENT:], self._notation)))
        if not grades:
            lines = [say("Nothing yet. Press n and then p, or start with --practice.")]
        yield Prose([*lines, BLANK])
        yield HabitList(self._notation)

    def on_mount(self) -> None:
        self.query_one(HabitList).show(self._record.habits)

    @on(RowList.Picked)
    def _picked(self, event: RowList.Picked) -> None:
        self.answer(event.item)
