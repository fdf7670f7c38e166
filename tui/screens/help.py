"""Help: the keys, read from the bindings themselves, and what the words on the screen mean."""

from collections.abc import Iterable, Iterator, Mapping

from textual.binding import Binding

from ..keys import declared, key_names
from ..look import KEY, cell
from ..widgets.prose import BLANK, Paragraph, say
from .dialogs import Reading

_IDEA = (
    "You are Blue, defending a site. Each round you decide on each track in turn: withhold, or "
    "try an effect from an effector. Some tracks are friends, and you learn which only in the "
    "debrief. Enter plays the marked action; undo is free."
)
_WORDS = {
    "blueprint": "A strategy learned by playing this scenario against itself. It knows what pays.",
    "doctrine": "The rules (subroutines) that speak here. Each gives its reason.",
    "λ": "The blueprint's share of the advice. Doctrine has the rest.",
    "binding": "A binding rule removes the actions that it gives no support.",
    "Policy": "How often to play each action. A bar's patterns show who backs it. Always playing "
    "the top action makes you predictable, which drawing avoids.",
    "Stops": "The chance of stopping a hostile of the type shown, unless it is evading.",
    "Harms": "The chance that the track is a friend and is harmed.",
    "Payoff": "What the action is estimated to do for the final score. Only differences mean "
    "much, and vs top shows them. Visits in training are the evidence; – means never tried.",
    "◆ ◈ ◇": "A track that is probably hostile, in doubt, or probably a friend. × has survived "
    "an effect, and ✓ is decided for this round.",
    "UAS 76%": "What the track looks like if it is hostile, and how surely.",
    "P(friend)": "The chance that a track is a friend, and its history, a column a round.",
    "soft": "DISRUPT, DEGRADE and DENY: cheap, and weakened by poor comms.",
    "kinetic": "DEFEAT_DESTROY and ATTRIT: surer, dearer, and a breach under ROE GREEN.",
    "Score": "What you can know of: fuel, delay, failed effects and breaches. Tracks that went "
    "down or got through are scored in the debrief.",
}
_LEAD = 12


class Help(Reading):
    HINT = "↑ ↓ scroll · Esc closes"

    def __init__(self, briefing: str, groups: Mapping[str, Iterable[object]]) -> None:
        """`groups` are lists of bindings under their headings."""
        opening = [say(_IDEA), *([BLANK, say(briefing)] if briefing else [])]
        keys = [line for title, own in groups.items() for line in _keys(title, declared(own))]
        words = [say(meaning, lead=cell((word, KEY), _LEAD)) for word, meaning in _WORDS.items()]
        super().__init__("Help", [*opening, *keys, BLANK, say(("On the screen", "bold")), *words])


def _keys(title: str, bindings: list[Binding]) -> Iterator[Paragraph]:
    yield from (BLANK, say((title, "bold")))
    for binding in bindings:
        lead = cell((" ".join(key_names(binding)), KEY), _LEAD)
        yield say(binding.tooltip or binding.description, lead=lead)
