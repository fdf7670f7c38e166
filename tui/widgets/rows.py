"""A list of one-line rows under a fixed heading, drawn to the width it has.

Textual's DataTable and OptionList lay the screen out again whenever their rows change. Here every
row changes at each key press, so only the visible ones are drawn, and nothing is laid out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from textual import events
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.geometry import Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.visual import Visual

from ..look import KEY, MUTED, cell, text

Item = TypeVar("Item")
MARKER_WIDTH = 2


class Rows(ScrollView, Generic[Item], can_focus=True):
    ALLOW_SELECT = False
    COMPONENT_CLASSES: ClassVar[set[str]] = {"rows--cursor"}
    DEFAULT_CSS = """
    Rows {
        overflow: hidden auto;
        scrollbar-gutter: stable;
        text-wrap: nowrap;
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
    HEADED: ClassVar[bool] = True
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

    def heading(self, width: int) -> Content:
        return Content()

    def row(self, item: Item, width: int) -> Content:
        raise NotImplementedError

    @property
    def marked(self) -> Item | None:
        return self.items[self.cursor] if self.items else None

    def show(self, items: Sequence[Item], cursor: int = 0) -> None:
        self.items, self.cursor = items, max(0, min(cursor, len(items) - 1))
        self.virtual_size = Size(0, len(items) + self.HEADED)
        self._follow_cursor()
        self.refresh()

    def on_resize(self) -> None:
        self._follow_cursor()

    def _follow_cursor(self) -> None:
        room = self.size.height - self.HEADED
        top = max(min(self.scroll_offset.y, self.cursor), self.cursor - room + 1)
        if room > 0 and top != self.scroll_offset.y:
            self.scroll_to(y=top, animate=False, force=True, immediate=True)

    def action_move(self, rows: int) -> None:
        self.show(self.items, self.cursor + rows)
        self.post_message(self.Marked(self))

    def action_pick(self) -> None:
        self.post_message(self.Picked(self, self.marked))

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset is None or offset.y < self.HEADED or not self.can_focus:
            return
        if (index := offset.y - self.HEADED + self.scroll_offset.y) < len(self.items):
            self.action_move(index - self.cursor)
            if event.chain >= self.CLICKS_TO_PICK:
                self.action_pick()

    def render_line(self, y: int) -> Strip:
        width, style = self.scrollable_content_region.width, self.visual_style
        index, room = y - self.HEADED + self.scroll_offset.y, width - MARKER_WIDTH
        if y < self.HEADED:
            line = text("  ", self.heading(room).stylize_before(MUTED))
        elif index >= len(self.items):
            return Strip.blank(width, style.rich_style)
        elif index == self.cursor:
            line = text(("▶ ", KEY), self.row(self.items[index], room))
            style = self.get_visual_style("rows--cursor")
        else:
            line = text("  ", self.row(self.items[index], room))
        strips = Visual.to_strips(self, cell(line, width), width, 1, style, apply_selection=False)
        return strips[0] if strips else Strip.blank(width)
