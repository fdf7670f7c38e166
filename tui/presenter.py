"""What the screens show of a game. A game may replace this generic board with its own."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pydantic_core import to_jsonable_python
from textual.app import ComposeResult
from textual.containers import Horizontal

from advisor.games.capabilities import Revelation
from advisor.games.fields import named_fields
from advisor.games.protocol import Game, View
from advisor.walkthrough.moments import Run

from .look import BAD, MUTED, cell, text
from .panels import Paragraph, Prose, say

_WIDEST_CELL = 44


def in_words(value: object) -> str:
    """Write a field's value without Python's brackets and quotes."""
    if isinstance(value, list):
        nested = any(isinstance(item, list) for item in value)
        return (" / " if nested else " ").join(map(in_words, value)) or "–"
    if isinstance(value, dict):
        return ", ".join(f"{name} {in_words(item)}" for name, item in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


class PicturePanel(Horizontal):
    """The user's information set: the observation's own `board()`, or else its fields."""

    def compose(self) -> ComposeResult:
        yield Prose(id="known")

    def fit(self, run: Run) -> None:
        self.styles.height = 6 + max(0, self.screen.size.height - 24) // 4

    def draw(self, run: Run) -> None:
        view = run.now.position.view
        self.query_one(Prose).show([] if view is None else _known(run, view))


def _known(run: Run, view: View) -> Iterator[Paragraph]:
    if callable(board := getattr(view.observation, "board", None)):
        try:
            yield from [say(line) for line in str(board()).splitlines()]
        except Exception as error:  # a plugin's drawing must not end the game
            yield say((f"The game's own board failed: {error!r}", BAD))
        else:
            return
    fields = named_fields(view.observation)
    rows = {"You know": run.narrator.facts(view)} | {
        str(name).replace("_", " "): in_words(to_jsonable_python(value, fallback=str))
        for name, value in fields.items()
    }
    width = min(20, max(map(len, rows))) + 2
    for name, words in rows.items():
        yield say((words, "bold"), lead=cell((name, MUTED), width))


class Presenter:
    """Everything on the screens that depends on the game."""

    IDEA = (
        "You hold one seat of a two-player game, and see only what that player knows. Enter plays "
        "the marked action. The debrief shows what was hidden, and how much of your score was luck."
    )
    # The forecast's outcomes that get a column, each with its heading.
    OUTCOMES: ClassVar[Mapping[str, str]] = {"win": "Win", "draw": "Draw", "loss": "Loss"}
    WORDS: ClassVar[Mapping[str, str]] = {
        "You know": "Your information set: all that you have seen and done.",
        "Win, Loss": "The chance of ending ahead, level or behind, if you play the action and "
        "follow the advice afterwards.",
    }

    def __init__(self, game: Game[Any]) -> None:
        self.game = game

    def picture(self) -> PicturePanel:
        return PicturePanel()

    def progress(self, run: Run) -> str:
        return f"Turn {run.now.position.round}"

    def stakes(self) -> str:
        if (form := self.game.sequence_form()) is None:
            prices = (f"{term} {price:+g}" for term, price in self.game.terms.items())
            return f"Player 0 gets, for each: {', '.join(prices)}. Player 1 gets the opposite."
        payoffs = form.payoff[form.chance > 0] / form.chance[form.chance > 0]
        scale = self.game.scale
        low, high = (
            "+" * (end >= 0) + scale.text(end, 5)
            for end in (float(payoffs.min()), float(payoffs.max()))
        )
        rest = "what one player wins the other loses"
        if scale.total:
            rest = f"the two players' payoffs add up to {scale.text(scale.total, 5)}"
        return f"A game pays player 0 from {low} to {high}, and {rest}."

    def facts(self, view: View, action: str | None, *, alone: bool) -> str:
        """Give what the rules say of an action, in columns, or for None the columns' heading.

        With `alone` there is no advice beside them, and so more room.
        """
        return ""

    def warning(self, view: View, action: str) -> str:
        """A few words to put after an action's bar."""
        return ""

    def truth(self, run: Run, revealed: Revelation) -> Iterator[Paragraph]:
        """Tell, for the debrief, what was hidden."""
        rows = [
            [text((heading, MUTED)) for heading in revealed.headings],
            *([text((words, BAD * harm)) for words, harm in row] for row in revealed.rows),
        ]
        widths = [max(words.cell_length for words in column) for column in zip(*rows, strict=True)]
        for *first, last in rows:
            fitted = zip(first, widths, strict=False)
            lead = text(*(cell(words, min(width, _WIDEST_CELL) + 2) for words, width in fitted))
            yield say(last, lead=lead)
