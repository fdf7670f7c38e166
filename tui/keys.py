"""Reading the bindings back, for the key bar, the help and the command palette."""

from collections.abc import Iterable

from textual.binding import Binding

_NAMES = {
    "question_mark": "?",
    "left": "←",
    "right": "→",
    "up": "↑",
    "down": "↓",
    "escape": "Esc",
    "minus": "-",
    "plus": "+",
    "equals_sign": "=",
}


def declared(bindings: Iterable[object]) -> list[Binding]:
    """Those that have something to tell a user."""
    return [own for own in bindings if isinstance(own, Binding) and own.description]


def key_names(binding: Binding) -> list[str]:
    return [
        _NAMES.get(key, key if len(key) == 1 else key.title()) for key in binding.key.split(",")
    ]
