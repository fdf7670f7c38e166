"""Wrapped paragraphs with hanging indents."""

from collections.abc import Iterable
from typing import NamedTuple

from textual.content import Content
from textual.geometry import Size

from ..look import MUTED, Piece, text
from .sheet import SCROLLBAR_WIDTH, Sheet


class Paragraph(NamedTuple):
    body: Content
    lead: Content = Content()  # before the first line; the others are indented as far


def say(*pieces: Piece, lead: Piece = "") -> Paragraph:
    return Paragraph(text(*pieces), text(lead))


def bullet(*pieces: Piece) -> Paragraph:
    return say(*pieces, lead=("• ", MUTED))


BLANK = say("")


def wrapped(paragraphs: Iterable[Paragraph], width: int) -> list[Content]:
    lines: list[Content] = []
    for body, lead in paragraphs:
        indent, room = Content(" " * lead.cell_length), max(4, width - lead.cell_length)
        parts = [body] if body.cell_length <= room else body.wrap(room)
        lines += ((indent if row else lead) + part for row, part in enumerate(parts))
    return lines


class Prose(Sheet):
    DEFAULT_CSS = "Prose { height: auto; width: 1fr; }"

    def __init__(self, paragraphs: Iterable[Paragraph] = (), *, id: str | None = None) -> None:
        super().__init__(id=id)
        self._paragraphs = list(paragraphs)
        self._by_width: dict[int, list[Content]] = {}

    def show(self, paragraphs: Iterable[Paragraph]) -> None:
        self._paragraphs, self._by_width, self.top = list(paragraphs), {}, 0
        self.repaint()
        if self.styles.is_auto_height:
            self.refresh(layout=True)

    def _lines(self, width: int) -> list[Content]:
        if width not in self._by_width:
            self._by_width[width] = wrapped(self._paragraphs, width)
        return self._by_width[width]

    def count(self, width: int) -> int:
        return len(self._lines(width))

    def line(self, index: int, width: int) -> Content:
        return self._lines(width)[index]

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return self.count(width - SCROLLBAR_WIDTH)
