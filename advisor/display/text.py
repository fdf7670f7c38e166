"""Text for people: made safe to print, with numbers, lists and tables written one way."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from advisor.arrays import Estimate

# Controls, invisible marks, direction overrides, surrogates and tag characters. The two joiners
# (U+200C, U+200D) are left alone because Persian, Indic scripts and emoji need them.
UNSAFE_CHARACTER = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u180e\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f"
    r"\ud800-\udfff\ufeff\ufff9-\ufffb\ufffe\uffff\U000e0000-\U000e007f]"
)
_LINE_BREAKS = re.compile(r"[\t\n\v\f\r\x85\u2028\u2029]+")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_LONGEST_SUGGESTED_WORD = 100
# Lowest terms come first, and so win a tie.
_FRACTIONS = [(times, tries) for tries in (2, 3, 4, 5, 10) for times in range(1, tries)]
_FRACTIONS += [(1, 7), (6, 7), (1, 20), (19, 20)]
_MOST_ZEROS = 3  # after the decimal point, before an exponent is easier to read
NOTHING = "–"  # stands for a figure that is missing


def printable(text: str, limit: int | None = None) -> str:
    """Make one line that cannot steer a terminal, of at most `limit` characters.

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


def shortened(names: Sequence[str], limit: int) -> list[str]:
    """Cut names to `limit` characters so that they still differ: at the end, or else in the middle.

    Those that differ in neither way are left whole."""
    whole = list(map(printable, names))
    head, tail = limit // 3, limit - limit // 3 - 1
    middles = [name if len(name) <= limit else f"{name[:head]}…{name[-tail:]}" for name in whole]
    ways = [printable(name, limit) for name in whole], middles
    return next((cut for cut in ways if len(set(cut)) == len(set(whole))), whole)


def csv_cell(text: str) -> str:
    """Make text that a spreadsheet will not run as a formula. Quoting is left to `csv.writer`."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def fold(word: str) -> str:
    """Strip a name of its letter case, spaces, hyphens and underscores, for matching."""
    return "".join(word.split()).replace("_", "").replace("-", "").casefold()


def suggest(word: str, choices: Iterable[str]) -> str:
    """Give ` (did you mean 'x'?)` for the choice nearest to `word`, or nothing if none is near."""
    by_folded = {fold(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(fold(word[:_LONGEST_SUGGESTED_WORD]), by_folded, n=1)
    return f" (did you mean '{printable(by_folded[nearest[0]])}'?)" if nearest else ""


def quoted(text: str) -> str:
    """Quote a user's text briefly, for a message."""
    return f"'{printable(text, 60)}'"


def percent(probability: float) -> str:
    """Write a whole percentage, but never the possible as 0% or the uncertain as 100%."""
    if 1e-9 < probability <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= probability < 1 - 1e-9 else f"{probability:.0%}"


def frequency(probability: float) -> str:
    """Write a chance as a person would say it: `about 3 times in 4`."""
    if not 0.025 < probability < 0.975:
        return "almost always" if probability > 0.5 else "almost never"
    times, tries = min(_FRACTIONS, key=lambda pair: abs(pair[0] / pair[1] - probability))
    return f"about {counted(times, 'time')} in {tries}"


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, this leaves an acronym as it is."""
    return words[:1].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """Write names as `a, b and c`, or `a, b and 4 more`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


class Notation(NamedTuple):
    """How one game's payoffs are written. Decimal places count from its unit, 10 ** `power`.

    Every figure has the same exponent, so that a column can be compared by eye."""

    power: int = 0

    def fixed(self, points: float, places: int = 2, sign: str = "") -> str:
        if -_MOST_ZEROS <= self.power <= 0:
            return f"{points:{sign}z.{places - self.power}f}"
        digits = f"{points / 10.0**self.power:{sign}z.{places}f}"
        return f"{digits}e{self.power}" if float(digits) else digits

    def brief(self, points: float) -> str:
        """Without zeros at the end."""
        return re.sub(r"\.?0*(?=e|$)", "", self.fixed(points), count=1)

    def shows(self, points: float) -> bool:
        """Whether it is written as anything but zero."""
        return bool(float(self.fixed(points)))

    def signed(self, points: float | None) -> str:
        if points is None:
            return NOTHING
        return self.fixed(points, sign="+" * self.shows(points))

    def margin(self, ci95: float) -> str:
        """The interval that follows a figure, if it is wide enough to show."""
        return f" ±{self.fixed(ci95)}" * self.shows(ci95)

    def points(self, estimate: Estimate) -> str:
        return self.signed(estimate.mean) + self.margin(estimate.ci95)

    def figure(self, estimate: Estimate | None, places: int = 2, sign: str = "+") -> str:
        """As in a report, `-1.25 ±0.15`. An exact figure has no interval, and a place more."""
        if estimate is None:
            return NOTHING
        mean, ci95 = estimate
        if ci95:
            return f"{self.fixed(mean, places, sign)} ±{self.fixed(ci95, places)}"
        return self.fixed(mean, places + 1, sign) if mean else "0"


PLAIN = Notation()  # for counts, and for payoffs of an ordinary size
signed, figure = PLAIN.signed, PLAIN.figure


def share(part: float | None) -> str:
    return NOTHING if part is None else f"{part:.1%}"


class Section(NamedTuple):
    """One part of a report: a title, notes, and perhaps a table."""

    title: str
    notes: Sequence[str]
    heads: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    text_columns: int = 1  # those on the left, which hold words and not figures


def document(found: Any) -> Any:
    """Turn named tuples into JSON objects. A field called `lambda_` is written `lambda`."""
    if hasattr(found, "_asdict"):
        return {name.rstrip("_"): document(value) for name, value in found._asdict().items()}
    if isinstance(found, dict):
        return {name: document(value) for name, value in found.items()}
    return list(map(document, found)) if isinstance(found, list) else found
