"""Wrapped paragraphs with hanging indents."""

from collections.abc import Iterable
from typing import NamedTuple

from textual.content import Content
from textual.geometry import Size
from textual.widget import Widget

from ..look import MUTED, Piece, text


class Paragraph(NamedTuple):
    body: Content
    lead: Content = Content()  # before the first line; the others are indented as far


def say(*pieces: Piece, lead: Piece = "") -> Paragraph:
    return Paragraph(text(*pieces), text(lead))


def bullet(*pieces: Piece) -> Paragraph:
    return say(*pieces, lead=("• ", MUTED))


BLANK = say("")


class Prose(Widget):
    DEFAULT_CSS = "Prose { height: auto; width: 1fr; text-wrap: nowrap; }"

    def __init__(self, paragraphs: Iterable[Paragraph] = (), *, id: str | None = None) -> None:
        super().__init__(id=id)
        self._paragraphs = list(paragraphs)
        self._wrapped: dict[int, list[Content]] = {}

    def show(self, paragraphs: Iterable[Paragraph]) -> None:
        self._paragraphs, self._wrapped = list(paragraphs), {}
        width, height = self.size
        # Laying the screen out again costs more than all the painting, so do it only if needed.
        self.refresh(layout=not width or len(self._lines(width)) != height)

    def _lines(self, width: int) -> list[Content]:
        if width not in self._wrapped:
            lines = self._wrapped[width] = []
            for body, lead in self._paragraphs:
                indent = Content(" " * lead.cell_length)
                room = max(4, width - lead.cell_length)
                wrapped = [body] if body.cell_length <= room else body.wrap(room)
                lines += ((indent if row else lead) + line for row, line in enumerate(wrapped))
        return self._wrapped[width]

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self._lines(width))

    def render(self) -> Content:
        return Content("\n").join(self._lines(self.size.width))
