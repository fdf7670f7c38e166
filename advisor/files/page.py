"""One HTML page, with no scripts and nothing to fetch, in which text stays text."""

import html
from collections.abc import Iterable, Sequence
from importlib import resources

from advisor.files.display import printable


class Html(str):
    """Markup made here. Any other text is escaped on its way into a tag."""


def tag(name: str, *content: str, **attributes: str) -> Html:
    inner = "".join(own if isinstance(own, Html) else _escaped(own) for own in content)
    named = "".join(f' {key.rstrip("_")}="{_escaped(own)}"' for key, own in attributes.items())
    return Html(f"<{name}{named}>{inner}</{name}>")


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Html:
    head = tag("tr", *(tag("th", own, scope="col") for own in heads))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body), class_=kind)


def page(title: str, body: Iterable[Html], own_style: str) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>\n{style}{own_style}</style>"
    )
    parts = "\n".join(body)
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{parts}\n</body></html>\n'
