"""A list with a marker, moved by key or mouse."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from textual import events
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message
from textual.style import Style

from ..look import KEY, MUTED, text
from .sheet import Sheet

Item = TypeVar("Item")
MARKER_WIDTH = 2


class Rows(Sheet, Generic[Item], can_focus=True):
    COMPONENT_CLASSES: ClassVar[set[str]] = {"rows--cursor"}
    DEFAULT_CSS = """
    Rows {
        & > .rows--cursor { background: $foreground 7%; }
        &:focus > .rows--cursor { background: $primary 22%; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", "Up", show=False, tooltip="Mark the row above"),
        Binding("down,j", "move(1)", "Down", show=False, tooltip="Mark the row below"),
        Binding("pageup", "move(-8)", show=False),
        Binding("pagedown", "move(8)", show=False),
        Binding("home", "move(-100000)", show=False),
        Binding("end", "move(100000)", show=False),
        Binding("enter", "pick", show=False),
    ]
    CLICKS_TO_PICK: ClassVar[int] = 1

    @dataclass
    class Marked(Message):
        rows: "Rows[Any]"

    @dataclass
    class Picked(Message):
        rows: "Rows[Any]"
        item: Any

        @property
        def control(self) -> "Rows[Any]":
            return self.rows

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self.items: Sequence[Item] = ()
        self.cursor = 0
        self._following = True  # until the wheel takes the list elsewhere

    def heading(self, width: int) -> Content | None:
        return None

    def row(self, item: Item, width: int) -> Content:
        raise NotImplementedError

    def margin(self, item: Item) -> str:
        """What stands in the marker's place on the other rows."""
        return "  "

    @property
    def marked(self) -> Item | None:
        return self.items[self.cursor] if self.items else None

    def show(self, items: Sequence[Item], cursor: int = 0) -> None:
        self.items, self.cursor = items, max(0, min(cursor, len(items) - 1))
        self._following = True
        self.repaint()

    def head(self, width: int) -> list[Content]:
        heading = self.heading(width - MARKER_WIDTH) if self.items else None
        return [] if heading is None else [text("  ", heading.stylize_before(MUTED))]

    def count(self, width: int) -> int:
        return len(self.items)

    def line(self, index: int, width: int) -> Content:
        item = self.items[index]
        margin = ("▶ ", KEY) if index == self.cursor else (self.margin(item), MUTED)
        return text(margin, self.row(item, width - MARKER_WIDTH))

    def line_style(self, index: int) -> Style:
        marked = self.items and index == self.cursor
        return self.get_visual_style("rows--cursor") if marked else self.visual_style

    def keep_in_view(self) -> int | None:
        return self.cursor if self._following else None

    def slide(self, lines: int) -> bool:
        self._following = False
        return super().slide(lines)

    def action_move(self, rows: int) -> None:
        self.show(self.items, self.cursor + rows)
        self.post_message(self.Marked(self))

    def action_pick(self) -> None:
        self.post_message(self.Picked(self, self.marked))

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is None or not self.can_focus:
            return
        if 0 <= (index := self.index_at(offset.y)) < len(self.items):
            self.action_move(index - self.cursor)
            if event.chain >= self.CLICKS_TO_PICK:
                self.action_pick()
