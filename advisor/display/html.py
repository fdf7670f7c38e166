"""HTML reports: one page, with inline SVG charts, no scripts and nothing to fetch."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources

from advisor.arrays import Estimate
from advisor.display.text import PLAIN, Notation, Section, printable

WIDTH, MARGIN, ROW = 640, 24, 26  # pixels
LABELS = 210  # the width kept for names beside bars


class Html(str):
    """Markup made here. Any other text is escaped on its way into a tag."""


def tag(name: str, *content: str, **attributes: str) -> Html:
    """Make an element. An attribute called `class_` is written `class`."""
    inner = "".join(part if isinstance(part, Html) else _escaped(part) for part in content)
    named = "".join(f' {key.rstrip("_")}="{_escaped(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{named}>{inner}</{name}>")


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Html:
    head = tag("tr", *(tag("th", head, scope="col") for head in heads))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body), class_=kind)


def section(content: Section) -> list[Html]:
    """A heading, a paragraph for each note, and the table if there is one."""
    parts = [tag("h2", content.title), *(tag("p", note) for note in content.notes)]
    if content.rows:
        kind = "figures" if content.text_columns == 1 else ""
        parts.append(tag("div", table(content.heads, content.rows, kind), class_="wide"))
    return parts


def page(title: str, body: Iterable[Html]) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>\n{style}</style>"
    )
    parts = "\n".join(body)
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{parts}\n</body></html>\n'


def report(sections: Sequence[Section], warnings: Iterable[str]) -> str:
    """A page of sections, under the title of the first."""
    first, *others = sections
    body = [tag("h1", first.title), *(tag("p", f"! {text}", class_="bad") for text in warnings)]
    rest = (part for other in others for part in section(other))
    return page(first.title, [*body, *section(first)[1:], *rest])


class _AxisScale:
    """From values to pixels, between round numbers that hold every interval."""

    def __init__(
        self, estimates: Iterable[Estimate], start: float, end: float, notation: Notation = PLAIN
    ) -> None:
        ends = [value.mean + side * value.ci95 for value in estimates for side in (-1, 1)]
        low, high = min(ends), max(ends)
        if high - low < 1e-6 * (unit := 10.0**notation.power):
            low, high = low - unit, high + unit
        power = 10 ** math.floor(math.log10((high - low) / 5))
        step = next(power * factor for factor in (1, 2, 5, 10) if 5 * power * factor >= high - low)
        self.ticks: list[float] = [
            n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)
        ]
        self._start, self._end = start, end

    def __call__(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return self._start + share * (self._end - self._start)


def bar_chart(title: str, bars: Mapping[str, Estimate], notation: Notation = PLAIN) -> Html:
    """Draw a bar from 0 for each name, in the colour of a loss if it is above 0."""
    bottom = ROW * len(bars)
    x = _AxisScale([*bars.values(), Estimate(0, 0)], LABELS, WIDTH - MARGIN, notation)
    parts = []
    for tick in x.ticks:
        parts += [_line("grid", x(tick), 0, x(tick), bottom), _tick(tick, x(tick), bottom + 14)]
    for row, (name, value) in enumerate(bars.items()):
        y, (left, right) = ROW * (row + 0.5), sorted((x(0), x(value.mean)))
        box = _pixels(x=left, y=y - 8, width=right - left, height=16)
        hint = tag("title", f"{name}: {notation.figure(value)}")
        parts += [
            tag("text", printable(name, 26), class_="name", **_pixels(x=LABELS - 10, y=y)),
            tag("rect", hint, class_="loss" if value.mean > 0 else "gain", **box),
            _line("whisker", x(value.mean - value.ci95), y, x(value.mean + value.ci95), y),
        ]
    return _chart(title, bottom + MARGIN, parts)


def line_chart(
    title: str,
    x_name: str,
    points: Mapping[float, Estimate],
    marked: float,
    notation: Notation = PLAIN,
) -> Html:
    """Draw a line through `points`, with the one at `marked` larger."""
    left, right, bottom = 64, WIDTH - MARGIN, 170
    x = _AxisScale([Estimate(at, 0) for at in points], left, right)
    y = _AxisScale(points.values(), bottom, 10, notation)
    parts = [_tick(tick, x(tick), bottom + 16) for tick in x.ticks]
    for tick in y.ticks:
        parts += [_line("grid", left, y(tick), right, y(tick)), _tick(tick, left - 32, y(tick))]
    path = " ".join(f"{x(at):.1f},{y(value.mean):.1f}" for at, value in points.items())
    parts.append(tag("polyline", points=path))
    for at, value in points.items():
        dot = _pixels(cx=x(at), cy=y(value.mean), r=6 if at == marked else 3.5)
        parts += [
            tag("circle", tag("title", f"{x_name} = {at:g}: {notation.figure(value)}"), **dot),
            _line("whisker", x(at), y(value.mean - value.ci95), x(at), y(value.mean + value.ci95)),
        ]
    return _chart(title, bottom + MARGIN + 4, parts)


def _chart(title: str, height: int, parts: list[Html]) -> Html:
    drawing = tag("svg", tag("title", title), *parts, viewBox=f"0 0 {WIDTH} {height}", role="img")
    return tag("figure", tag("figcaption", title), drawing)


def _tick(value: float, x: float, y: float) -> Html:
    return tag("text", f"{value:z.14g}", class_="tick", **_pixels(x=x, y=y))


def _line(kind: str, x1: float, y1: float, x2: float, y2: float) -> Html:
    return tag("line", class_=kind, **_pixels(x1=x1, y1=y1, x2=x2, y2=y2))


def _pixels(**places: float) -> dict[str, str]:
    return {name: f"{place:.1f}" for name, place in places.items()}
