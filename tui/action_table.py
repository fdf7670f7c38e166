"""The table of actions: with the advice and its forecast, or in practice without them."""

from collections.abc import Sequence

from rich.cells import cell_len
from textual.content import Content

from advisor import Advice
from advisor.display.text import percent, shortened
from advisor.explanation import breakdown
from advisor.explanation.breakdown import Bar
from advisor.games.protocol import View
from advisor.walkthrough.outlook import Outlook

from .look import BAD, MUTED, cell, style_of, text
from .panels import Paragraph, RowList, wrapped
from .presenter import Presenter

_OPENING_LINES = 5  # kept for the sentence, so that the table stays put when it arrives
_FEWEST_ROWS = 4
_GAP_WIDTH, _NAME_LIMIT = 13, 26
_ROOMY = 96  # the width from which the rules' own figures fit beside the advice


class ActionTable(RowList[Bar]):
    """The sentence, and under it a row for each action."""

    CLICKS_TO_PICK = 2
    _view: View

    def __init__(self, presenter: Presenter, *, id: str) -> None:
        super().__init__(id=id)
        self._presenter = presenter
        self._opening: Sequence[Paragraph] = ()
        self._advice: Advice | None = None
        self._outlook: Outlook | None = None
        self._name_width, self._names = 8, dict[str, str]()

    def draw(
        self,
        opening: Sequence[Paragraph],
        view: View,
        advice: Advice,
        outlook: Outlook | None,
        mark: str | None,
    ) -> None:
        """`mark` is the action to leave the cursor on; by default the first."""
        self._view, self._advice, self._outlook = view, advice, outlook
        self._list(opening, breakdown.bars(advice), mark)

    def ask(self, opening: Sequence[Paragraph], view: View, mark: str | None) -> None:
        """List the actions in the game's own order. The table then holds nothing of the advice."""
        self._view, self._advice, self._outlook = view, None, None
        self._list(opening, [Bar(action, 0, (), None, None, ()) for action in view.actions], mark)

    def clear(self, opening: Sequence[Paragraph]) -> None:
        self._advice = None
        self._list(opening, [], None)

    def _list(self, opening: Sequence[Paragraph], bars: list[Bar], mark: str | None) -> None:
        names = [bar.action for bar in bars]
        self._names = dict(zip(names, shortened(names, _NAME_LIMIT), strict=True))
        widest = max([8, *map(cell_len, self._names.values())])
        self._opening, self._name_width = opening, min(_NAME_LIMIT, widest)
        self.top = self.top if mark else 0
        self.show(bars, names.index(mark) if mark in names else 0)

    @property
    def alternative(self) -> str | None:
        """The marked action, unless it is the first."""
        return self.marked.action if self.marked and self.cursor else None

    def head(self, width: int) -> list[Content]:
        """A long opening is cut short, but never its flag."""
        lines = wrapped(self._opening, width)
        if self._advice is not None:
            room = self.size.height - 1
            least = min(_OPENING_LINES, room - min(_FEWEST_ROWS, len(self.items)))
            most = max(2, least, min(room // 2, len(lines)), room - len(self.items))
            if len(lines) > most:
                flag = lines[-1:] if self._opening[-1].lead.plain == "! " else []
                *kept, cut = lines[: most - len(flag)]
                lines = [*kept, text(cut.truncate(width - 6), " … ", ("(e)", MUTED)), *flag]
            lines += [Content()] * (least - len(lines))
        return [*lines, *super().head(width)]

    def _figures(self, action: str | None, width: int) -> str:
        """The columns between the bar and the gap; for None, their heading."""
        presenter, outlook = self._presenter, self._outlook
        columns = [presenter.facts(self._view, action, alone=False)] * (width >= _ROOMY)
        for outcome, heading in presenter.OUTCOMES.items() if presenter.game.forecaster else ():
            words = heading
            if action is not None:
                known = outlook is not None and outcome in outlook.outcomes
                words = outlook.chance(action, outcome) if outlook and known else ""
            columns.append(words.rjust(max(5, len(heading)) + 1))
        return "".join(columns)

    def _bar_width(self, width: int) -> int:
        return max(4, width - self._name_width - len(self._figures(None, width)) - _GAP_WIDTH - 6)

    def heading(self, width: int) -> Content:
        if self._advice is None:
            facts = self._presenter.facts(self._view, None, alone=True)
            return text(cell("Action", self._name_width), facts)
        return text(
            cell("Action", self._name_width - 1),
            "Policy ",
            breakdown.ruler(self._bar_width(width), breakdown.scale(self._advice)),
            f"{self._figures(None, width)}{'vs top':>{_GAP_WIDTH}}",
        )

    def row(self, item: Bar, width: int) -> Content:
        name, advice = cell(self._names[item.action], self._name_width), self._advice
        if advice is None:
            return text(name, (self._presenter.facts(self._view, item.action, alone=True), MUTED))
        room, top = self._bar_width(width), item.action == advice.top_action
        runs = item.runs(room, breakdown.scale(advice))
        bar = text(*((run, style_of(source)) for source, run in runs))
        warning = self._presenter.warning(self._view, item.action)
        if item.ruled_out_by and not item.probability:
            rules = ", ".join(item.ruled_out_by)
            bar = text(f"× ruled out by {rules}" if len(rules) + 15 <= room else "× ruled out")
        elif warning and bar.cell_length + len(warning) <= room:
            bar = text(bar, (warning, BAD))
        line = text(
            name,
            f"{percent(item.probability):>5} ",
            cell(bar, room),
            self._figures(item.action, width),
            f"{self._outlook.gap(item.action) if self._outlook else '…':>{_GAP_WIDTH}}",
        )
        return line.stylize_before("bold" if top else "" if item.probability else MUTED)
