"""Editing one situation, field by field or as text, while its advice follows."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from textual import on, work
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widget import Widget
from textual.widgets import TextArea

from advisor import AdvisorError
from advisor.files import parse_document
from advisor.games.capabilities import Axis
from advisor.games.protocol import Game, View
from advisor.walkthrough.exercise import Exercise, save_situation, situation_text
from advisor.walkthrough.folders import unused

from .advice_screen import CHANGES, FORECAST, LESSER_KEYS, WHAT_IF, WHY_NOT, AdviceScreen
from .dialogs import Dialog, write_file
from .look import BAD, FAINT, KEY, MUTED, cell, text
from .panels import Prose, RowList, say
from .presenter import in_words

_LEAP = 10  # steps at once, with Shift


class FieldRow(NamedTuple):
    """One field, with every value that it can be moved to."""

    name: str
    values: Sequence[Any]  # in order, the present one among them
    at: int
    view: Callable[[Any], View]
    stride: int = 1


def field_rows(game: Game[Any], view: View) -> list[FieldRow]:
    """List the fields that "what would change" varies, after one that picks the decision."""
    view = view._replace(by_label=False)
    axes = groupby(game.fields.axes(view), key=lambda axis: axis.field)
    rows = [_row(name, list(own)) for name, own in axes if name != "infoset"]
    if view.track is not None:
        views = {other.track: other for other in game.fields.decisions(view)}
        tracks = sorted(views, key=lambda track: (len(track or ""), track))
        return [FieldRow("focus", tracks, tracks.index(view.track), views.__getitem__), *rows]
    keys = range(game.key_counts[view.player]) if game.lists_keys else [view.key]
    return [FieldRow("infoset", keys, keys.index(view.key), partial(game.view, view.player)), *rows]


def _row(name: str, axes: list[Axis]) -> FieldRow:
    first = axes[0]
    if [axis.group for axis in axes] == [0, 1]:  # down a scale, and up it
        values = [*reversed(first.values), first.before, *axes[1].values]
        return FieldRow(name, values, len(first.values), first.view, first.stride)
    values = sorted([first.before, *(axis.values[0] for axis in axes)], key=in_words)
    return FieldRow(name, values, values.index(first.before), first.view)


class FieldsPanel(RowList[FieldRow]):
    _label = ""

    def draw(self, game: Game[Any], view: View) -> None:
        marked, rows = self.marked, field_rows(game, view)
        names = [row.name for row in rows]
        self._label = game.label(view.player, view.key)
        self.show(rows, names.index(marked.name) if marked and marked.name in names else 0)

    def row(self, item: FieldRow, width: int) -> Content:
        value = self._label if item.name == "infoset" else in_words(item.values[item.at])
        return text(
            cell((item.name, MUTED), 21),
            ("◂ ", KEY if item.at else FAINT),
            (value, "bold"),
            (" ▸", KEY if item.at + 1 < len(item.values) else FAINT),
        )

    def step(self, steps: int) -> View | None:
        """The decision with the marked field moved, unless it is at the end of its range."""
        if (row := self.marked) is None:
            return None
        at = max(0, min(row.at + steps * row.stride, len(row.values) - 1))
        return None if at == row.at else row.view(row.values[at])


class SituationText(Dialog[View]):
    """The whole situation as its file would hold it. A mistake keeps the dialog open."""

    HINT = "Ctrl+S applies · Esc cancels"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+s", "apply", "Apply")]

    def __init__(self, game: Game[Any], written: str) -> None:
        super().__init__("The situation, as text")
        self._game, self._area = game, TextArea(written, compact=True)

    def body(self) -> Iterable[Widget]:
        yield self._area
        yield Prose()

    def action_apply(self) -> None:
        try:
            self.answer(self._game.fields.situate(parse_document(self._area.text, "situation")))
        except AdvisorError as error:
            self.query_one(Prose).show(say((line, BAD)) for line in str(error).splitlines()[:4])


class EditorScreen(AdviceScreen):
    AUTO_FOCUS = "FieldsPanel"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("right", "step(1)", "Change", key_display="←→", tooltip="Raise the marked field"),
        Binding("left", "step(-1)", "Lower", show=False, tooltip="Lower the marked field"),
        Binding("shift+right", f"step({_LEAP})", "Raise far", show=False, tooltip="Ten steps up"),
        Binding("shift+left", f"step({-_LEAP})", "Lower far", show=False, tooltip="Ten steps down"),
        Binding("t", "as_text", "As text", tooltip="Edit the whole situation as text"),
        Binding("s", "save", "Save", tooltip="Save it as a situation file"),
        Binding("tab", "app.focus_next", "Actions", tooltip="Move between fields and actions"),
        Binding("escape", "leave", "Back", tooltip="Go back to the run"),
        WHY_NOT,
        FORECAST,
        CHANGES,
        WHAT_IF,
        *LESSER_KEYS,
    ]

    def __init__(self, study: Exercise) -> None:
        self._study, self._fields = study, FieldsPanel()
        super().__init__(study, editor=self._fields)
        self._fields.border_title = "The situation"

    @property
    def _view(self) -> View:
        return self._study.questions[0].view

    def progress(self) -> str:
        return f"Editing{' · not saved' * self.run.unsaved}"

    def redraw(self, *, same_decision: bool = False) -> None:
        self._fields.draw(self.run.game, self._view)
        super().redraw(same_decision=same_decision)

    def action_step(self, steps: int) -> None:
        self._change(self._fields.step(steps))

    def action_as_text(self) -> None:
        dialog = SituationText(self.run.game, situation_text(self.run, self._view))
        self.app.push_screen(dialog, self._change)

    def _change(self, view: View | None) -> None:
        if view is None:
            return
        try:
            self._study.edit(view)
        except AdvisorError as error:
            self.notify(str(error), title="Not changed", severity="error")
            return
        self.keep()
        self.redraw(same_decision=True)

    @work
    async def action_save(self) -> None:
        purpose = "`advisor advise` reads it too. A folder of situations is an exercise."
        path = self.run.file or unused(Path(), "situation", ".yaml")
        await write_file(self.app, "Save the situation", purpose, path, self._save)
        self.draw_bars()

    def _save(self, path: Path) -> None:
        save_situation(self._study, path)
        self._study.name, self.run.file, self.run.unsaved = path.name, path, False

    @on(RowList.Picked, "FieldsPanel")
    def _picked(self) -> None:
        self.action_as_text()

    def action_leave(self) -> None:
        if self.is_active and len(self.app.screen_stack) > 2:
            if self.run.unsaved and self.autosave.path:
                self.notify(f"Your edits are kept in {self.autosave.path}")
            self.dismiss()
