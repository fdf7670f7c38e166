"""The tokens of a Gambit .efg file, read one at a time."""

import re
from typing import NamedTuple

from advisor.errors import InputError
from advisor.files import printable
from advisor.games.plain import PAYOFF_LIMIT

# Possessive repeats never backtrack, so any input is read in linear time.
_TOKEN = re.compile(
    r"""
    (?: [\s,]++ | (?:\#|//)[^\n]*+ )*+                  # spaces, commas and comments
    (?: (?P<label> "(?:[^"\\]++|\\.)*+" | “[^”\n]*+” )
      | (?P<open> \{ )
      | (?P<close> \} )
      | (?P<unclosed> ["“] )
      | (?P<word> (?: [^\s,{}"“\#/]++ | [ ]*+/(?!/)[ ]*+ )++ )   # `1 / 2` is one word
      | (?P<end> \Z )
    )
    """,
    re.VERBOSE | re.DOTALL,
)
_NUMBER = re.compile(
    r"(?P<value>[+-]?(?:\d++\.?(?P<decimals>\d*+)|\.(?P<bare_decimals>\d++))(?:[eE][+-]?\d++)?)"
    r"(?:/(?P<denominator>\d++)|(?P<percent>%))?",
    re.ASCII,
)
_ESCAPE = re.compile(r'\\(["\\])')
_LONGEST_INDEX = 18


class Number(NamedTuple):
    value: float
    decimals: int  # places written after the point; 0 for a whole number or a fraction


class Tokens:
    """A cursor. `kind` is a group of `_TOKEN`, and `text` the token as written."""

    def __init__(self, document: str, source: str) -> None:
        self.source = source
        self._document = document
        self._matches = _TOKEN.finditer(document)
        self.kind, self.text, self.position = "", "", 0
        self._previous = ""
        self.advance()

    def advance(self) -> None:
        found = next(self._matches)
        self._previous = self.text
        self.kind = found.lastgroup or "end"
        self.text = found[self.kind]
        # The end is reported on the last line that holds something.
        self.position = found.start() if self.kind == "end" else found.start(self.kind)

    def line(self, position: int) -> int:
        return self._document.count("\n", 0, position) + 1

    def error(self, problem: str, position: int | None = None) -> InputError:
        line = self.line(self.position if position is None else position)
        if "\n" in self._previous:
            start = self.line(self._document.rfind(self._previous, 0, self.position))
            problem += f"; is a closing quote missing on line {start}?"
        return InputError(f"{self.source}: line {line}: {problem}")

    def unexpected(self, wanted: str) -> InputError:
        found = {"end": "the end of the file", "unclosed": "a quote that is never closed"}.get(
            self.kind, f"'{printable(self.text, 40)}'"
        )
        return self.error(f"expected {wanted}, found {found}")

    def skip(self, kind: str) -> bool:
        """Pass the next token if it is of this kind."""
        if self.kind != kind:
            return False
        self.advance()
        return True

    def keyword(self, allowed: tuple[str, ...], wanted: str) -> str:
        word = self.text.lower()
        if word not in allowed:
            raise self.unexpected(wanted)
        self.advance()
        return word

    def label(self) -> str:
        """The next label on one line, or nothing where the file leaves it out."""
        if self.kind != "label":
            return ""
        text = self.text[1:-1]
        self.advance()
        if "\\" in text:
            text = _ESCAPE.sub(r"\1", text)
        return printable(" ".join(text.split()))

    def index(self, wanted: str) -> int:
        text = self.text
        if not (text.isascii() and text.isdigit() and len(text) <= _LONGEST_INDEX):
            raise self.unexpected(wanted)
        self.advance()
        return int(text)

    def number(self, wanted: str) -> Number:
        """A whole number, decimal, fraction or percentage, in quotes or not."""
        found = _NUMBER.fullmatch(self.text.strip('"').replace(" ", "").replace("−", "-"))
        if not found:
            raise self.unexpected(wanted)
        # Floats, unlike exact fractions, take no time over 1e999999999.
        divisor = 100.0 if found["percent"] else float(found["denominator"] or 1)
        if divisor == 0:
            raise self.error(f"'{printable(self.text, 40)}' divides by zero")
        value = float(found["value"]) / divisor
        if not abs(value) <= PAYOFF_LIMIT:
            raise self.unexpected(f"a number within ±{PAYOFF_LIMIT:g}")
        decimals = len(found["decimals"] or found["bare_decimals"] or "")
        self.advance()
        return Number(value, decimals + 2 if found["percent"] else decimals)
