"""The base of every panel: lines under a fixed heading, which scroll if they do not fit.

Textual's own lists and scrolling containers lay the screen out again when their content changes,
which takes several frames. A sheet scrolls by itself, and repaints only the lines that differ.
"""

from itertools import zip_longest

from rich.segment import Segment
from textual import events
from textual.cache import LRUCache
from textual.content import Content
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.style import Style
from textual.widget import Widget

from ..look import FAINT, MUTED

SCROLLBAR_WIDTH = 1
_WHEEL_LINES = 2


class Sheet(Widget):
    ALLOW_SELECT = False

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self.auto_links = False  # there are none, and looking for them is slow
        self.top = 0  # the first line on show
        self._head = 0  # how many lines the heading took
        self._drawn: list[Content] = []
        self._drawn_for: Size | None = None
        self._strips: LRUCache[object, Strip] = LRUCache(256)

    def head(self, width: int) -> list[Content]:
        return []

    def count(self, width: int) -> int:
        raise NotImplementedError

    def line(self, index: int, width: int) -> Content:
        raise NotImplementedError

    def line_style(self, index: int) -> Style:
        """A line whose style changes must change its text too, to be repainted."""
        return self.visual_style

    def keep_in_view(self) -> int | None:
        """The line that must not scroll away."""
        return None

    def repaint(self) -> None:
        before, self._drawn_for = self._drawn, None
        pairs = enumerate(zip_longest(before, self._visible(), fillvalue=Content()))
        width = self.size.width
        if changed := [Region(0, y, width, 1) for y, (old, new) in pairs if not old.is_same(new)]:
            self.refresh(*changed)

    def index_at(self, y: int) -> int:
        """Negative within the heading."""
        return y - self._head + (self.top if y >= self._head else 0)

    def _visible(self) -> list[Content]:
        if self._drawn_for != (size := self.size):
            self._drawn_for, self._drawn = size, self._draw(*size) if size.width > 2 else []
        return self._drawn

    def _draw(self, width: int, height: int) -> list[Content]:
        width -= SCROLLBAR_WIDTH
        head, count = self.head(width), self.count(width)
        self._head, room = len(head), max(1, height - len(head))
        if (kept := self.keep_in_view()) is not None:
            self.top = max(min(self.top, kept), kept - room + 1)
        self.top = max(0, min(self.top, count - room))
        body = [self.line(index, width) for index in range(self.top, min(count, self.top + room))]
        if count > room:
            body = [
                line.truncate(width, ellipsis=True, pad=True) + mark
                for line, mark in zip(body, _scrollbar(self.top, room, count), strict=True)
            ]
        return head + body

    def render_line(self, y: int) -> Strip:
        lines, width = self._visible(), self.size.width
        line, base = lines[y] if y < len(lines) else Content(), self.line_style(self.index_at(y))
        key = (line.plain, tuple(line.spans), width, base, self.app.theme)
        if (strip := self._strips.get(key)) is None:
            fitted = line.truncate(width, ellipsis=True)
            pieces = fitted.render(base, end="", parse_style=self.app.stylesheet.parse_style)
            segments = [Segment(piece, style.rich_style) for piece, style in pieces if piece]
            strip = self._strips[key] = Strip(segments).adjust_cell_length(width, base.rich_style)
        return strip

    def slide(self, lines: int) -> bool:
        """Whether there was anywhere to go."""
        before, self.top = self.top, self.top + lines
        self.repaint()
        return self.top != before

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        event.stop(self.slide(_WHEEL_LINES))

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        event.stop(self.slide(-_WHEEL_LINES))


def _scrollbar(top: int, room: int, count: int) -> list[Content]:
    length = max(1, room * room // count)
    start = round(top / (count - room) * (room - length))
    thumb, track = Content.styled("┃", MUTED), Content.styled("┊", FAINT)
    return [thumb if start <= y < start + length else track for y in range(room)]
