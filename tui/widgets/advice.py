"""The advice: its sentence, its bars and its reasons."""

from collections.abc import Callable

from rich.cells import cell_len
from textual.content import Content

from advisor import Advice
from advisor.explanation import WhyNot, breakdown
from advisor.explanation.breakdown import Bar
from advisor.explanation.prospects import Shot
from advisor.explanation.summary import headline
from advisor.explanation.wording import percent, signed

from ..look import BAD, CAUTION, KEY, MUTED, cell, style_of, text
from .prose import Paragraph, bullet, say
from .rows import Rows

_ROOMY = 90  # the width from which an effect's risk and fuel get columns


class Actions(Rows[Bar]):
    CLICKS_TO_PICK = 2
    _full, _name_width, _top = 1.0, 8, ""

    def draw(self, advice: Advice, shot: Callable[[str], Shot | None], mark: str | None) -> None:
        """`mark` is the action to leave the cursor on; by default the top one."""
        bars = breakdown.bars(advice)
        self._shot, self._full, self._top = shot, breakdown.scale(advice), advice.top_action
        self._name_width = min(26, max(8, *(cell_len(bar.action) for bar in bars)))
        self.show(bars, next((index for index, bar in enumerate(bars) if bar.action == mark), 0))

    @property
    def alternative(self) -> str | None:
        """The marked action, unless it is the top one."""
        return self.marked.action if self.marked and self.cursor else None

    def _bar_width(self, width: int) -> int:
        return max(4, width - self._name_width - (41 if width >= _ROOMY else 29))

    def heading(self, width: int) -> Content:
        if not self.items:
            return Content()
        return text(
            cell("Action", self._name_width - 1),
            "Policy  ",
            breakdown.ruler(self._bar_width(width), self._full),
            f"{'Stops':>6}{'  Harms Fuel' * (width >= _ROOMY)}{'Payoff':>8}{'vs top':>8}",
        )

    def row(self, item: Bar, width: int) -> Content:
        room, top, shot = self._bar_width(width), item.action == self._top, self._shot(item.action)
        bar = text(*((run, style_of(source)) for source, run in item.runs(room, self._full)))
        if item.ruled_out_by and not item.probability:
            bar = text(f"× ruled out by {', '.join(item.ruled_out_by)}")
        elif shot and shot.breach:
            bar = text(bar, (" breaches ROE", BAD)) if bar.cell_length + 13 <= room else bar
        effect = f"{percent(shot.stops) if shot else '':>6}"
        if width >= _ROOMY:
            effect += f"{percent(shot.harms):>7}{shot.fuel:>5}" if shot else " " * 12
        line = text(
            cell(item.action, self._name_width),
            f"{percent(item.probability):>5}  ",
            cell(bar, room),
            (f"{effect}{signed(item.value):>8}", MUTED),
            f"{'top' if top else signed(item.gap):>8}",
        )
        return line.stylize_before("bold" if top else "" if item.probability else MUTED)


def sentence(advice: Advice, summary: str) -> list[Paragraph]:
    """With the flags under it."""
    words = text(summary).stylize(KEY, 0, len(headline(advice)))
    return [Paragraph(words), *map(caution, breakdown.flags(advice))]


def caution(warning: str) -> Paragraph:
    return say((warning, CAUTION), lead=("! ", f"bold {CAUTION}"))


def reasons(advice: Advice) -> list[Paragraph]:
    """The key to the bars, which is also each source's own account."""
    voices = [
        say(
            (source.name, f"bold {style_of(source)}"),
            (f" {percent(source.share)}  ", MUTED),
            source.reason,
            lead=(f"{source.pattern} ", style_of(source)),
        )
        for source in breakdown.sources(advice)
    ]
    removals = (say(own, lead=("× ", BAD)) for own in breakdown.removals(advice))
    return [*removals, *voices, *map(caution, breakdown.other_warnings(advice))]


def question(answer: WhyNot) -> Content:
    return text(f"Why {'not ' * (answer.action != answer.top_action)}{answer.action}?")


def answer_to(answer: WhyNot) -> list[Paragraph]:
    return [say((answer.verdict, "bold")), *map(bullet, answer.reasons)]
