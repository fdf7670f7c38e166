"""The command palette."""

from textual.await_complete import AwaitComplete
from textual.command import CommandPalette


class Palette(CommandPalette):
    def dismiss(self, result: None = None) -> AwaitComplete:
        """Textual's own closes the screen beneath it too when Enter comes twice in a hurry."""
        return super().dismiss(result) if self.is_active else AwaitComplete()
