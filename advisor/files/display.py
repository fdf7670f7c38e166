"""Keep text from users and plugins as text wherever it is shown."""

import difflib
import re
from collections.abc import Iterable

# Controls, invisible marks, direction overrides, surrogates and tag characters. The two joiners
# (U+200C, U+200D) are left alone because Persian, Indic scripts and emoji need them.
UNSAFE_CHARACTER = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u180e\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f"
    r"\ud800-\udfff\ufeff\ufff9-\ufffb\ufffe\uffff\U000e0000-\U000e007f]"
)
_LINE_BREAKS = re.compile(r"[\t\n\v\f\r\x85\u2028\u2029]+")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_LONGEST_SUGGESTED_WORD = 100


def printable(text: str, limit: int | None = None) -> str:
    """One line that cannot steer a terminal, of at most `limit` characters.

    Line breaks and tabs become a space, and other unsafe characters a visible escape.
    """
    if not text.isprintable():
        text = _LINE_BREAKS.sub(" ", text)
        if limit is not None:
            text = text[: limit + 1]
        text = UNSAFE_CHARACTER.sub(lambda found: ascii(found[0])[1:-1], text)
    if limit is None or len(text) <= limit:
        return text
    return text[: limit - 1] + "…" if limit > 0 else ""


def csv_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Quoting is left to `csv.writer`."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def fold(word: str) -> str:
    """What remains of a name without its letter case, spaces, hyphens and underscores."""
    return "".join(word.split()).replace("_", "").replace("-", "").casefold()


def suggest(word: str, choices: Iterable[str]) -> str:
    """` (did you mean 'x'?)` for the choice nearest to `word`, or nothing if none is near."""
    by_folded = {fold(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(fold(word[:_LONGEST_SUGGESTED_WORD]), by_folded, n=1)
    return f" (did you mean '{printable(by_folded[nearest[0]])}'?)" if nearest else ""


def quoted(text: str) -> str:
    """A short quotation for a message."""
    return f"'{printable(text, 60)}'"
