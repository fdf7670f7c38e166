"""The lines at the top and the bottom of a screen."""

from collections.abc import Sequence

from textual import events
from textual.binding import Binding
from textual.content import Content
from textual.widget import Widget

from ..keys import declared, key_names
from ..look import KEY, MUTED, cell, text


class TitleBar(Widget):
    DEFAULT_CSS = "TitleBar { dock: top; height: 1; padding: 0 1; background: $panel; }"

    def __init__(self, name: str = "", left: str = "", right: str = "") -> None:
        super().__init__()
        self._parts = name, left, right

    def show(self, name: str, left: str, right: str) -> None:
        self._parts = name, left, right
        self.refresh()

    def render(self) -> Content:
        name, left, right = text((self._parts[0], KEY)), *map(text, self._parts[1:])
        width = self.size.width
        room = max(12, width - left.cell_length - right.cell_length - 4)
        start = text(name.truncate(room, ellipsis=True), "  ", left)
        gap = " " * max(2, width - start.cell_length - right.cell_length)
        return cell(text(start, gap, right.stylize(MUTED)), width)


class KeyBar(Widget):
    """As many of the screen's keys as fit, and always the app's own. Each can be clicked.

    Textual's Footer runs off an 80-column screen, taking help and quit with it.
    """

    ALLOW_SELECT = False
    DEFAULT_CSS = "KeyBar { dock: bottom; height: 1; padding: 0 1; background: $panel; }"
    _instead: Sequence[Binding] | None = None

    def offer(self, bindings: Sequence[Binding] | None) -> None:
        """Show these in place of the screen's; None goes back to the screen's."""
        if bindings != self._instead:
            self._instead = bindings
            self.refresh()

    def _entries(self) -> list[tuple[Binding, Content]]:
        own = _labelled(self._instead or declared(self.screen.BINDINGS))
        always = _labelled(declared(self.app.BINDINGS))
        while own and sum(label.cell_length for _, label in own + always) > self.size.width + 2:
            own.pop()
        return own + always

    def render(self) -> Content:
        return text(*(label for _, label in self._entries())).rstrip()

    def on_click(self, event: events.Click) -> None:
        edge = self.styles.padding.left
        for binding, label in self._entries():
            edge += label.cell_length
            if event.x < edge:
                self.app.simulate_key(binding.key.split(",")[0])
                return


def _labelled(bindings: Sequence[Binding]) -> list[tuple[Binding, Content]]:
    return [
        (own, text((own.key_display or key_names(own)[0], KEY), f" {own.description}  "))
        for own in bindings
        if own.show
    ]
