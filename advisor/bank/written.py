"""Rules without Python: `when`, `then` and `because` entries, which are data and never run as code.

docs/doctrine.md describes the format. Shapes: F features, m decisions.
"""

import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, JsonValue, TypeAdapter, ValidationError, model_validator

from advisor.arrays import Bools, Floats
from advisor.bank.inspection import NAME, LoadedSubroutine, Origin
from advisor.bank.subroutine import RATIONALE_LIMIT, Context
from advisor.display.text import fold, listed, printable, quoted, suggest
from advisor.errors import InputError
from advisor.files import Identifier, InputModel, Number, Probability, problems
from advisor.files.slips import BareFraction
from advisor.games.capabilities import Feature, Vocabulary
from advisor.games.fields import MismatchError, in_words, matches

MOST_RULES = 200
ORIGIN = Origin("written rule")
_COMPARISONS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}
_SIGNS = {">=": "at_least", "<=": "at_most", ">": "above", "<": "below", "!=": "not"}
_SIGNED = re.compile(r"\s*(>=|<=|>|<|!=)\s*(.+)", re.DOTALL)
_SHARE: TypeAdapter[float] = TypeAdapter(Probability)


class RuleEntry(InputModel):
    """A rule as a file gives it. Only a bank, which knows the game, can check its names."""

    id: Identifier = Field("", description="Its name; by default, the first words of `because`.")
    when: dict[str, JsonValue] = Field(
        default={}, description="What each named field must be. With none, it always speaks."
    )
    then: JsonValue = Field(description="An action, a list or shares of actions, or `not` some.")
    because: Annotated[str, Field(min_length=1, max_length=RATIONALE_LIMIT)] = Field(
        description="Its rationale."
    )
    weight: Number = Field(1.0, gt=0, description="How much its opinion counts.")
    binding: bool | None = Field(None, description="Short for `subroutines.ID.binding`.")

    @model_validator(mode="after")
    def _named(self) -> "RuleEntry":
        if not self.because.strip():
            raise ValueError("because: is blank; say why in a few words")
        name = self.id or "_".join(re.findall(r"\w+", self.because.lower())[:4])[:64]
        if not NAME.fullmatch(name):
            raise ValueError("id: must be 1 to 64 letters, digits, '_', '-' or '.'")
        vars(self)["id"] = name
        return self


class _Test(NamedTuple):
    feature: int
    compare: Callable[[Any, Any], Any]  # of a measure, or of an array of them, and the operand
    operand: Any


def _among(measure: Any, allowed: frozenset[float]) -> Any:
    return measure in allowed if np.isscalar(measure) else np.isin(measure, list(allowed))


def _outside(measure: Any, barred: frozenset[float]) -> Any:
    return _among(measure, barred) ^ True


class WrittenRule:
    """The subroutine that an entry stands for in one game.

    Raises:
        MismatchError: The entry names a field, a value or an action that the game lacks.
    """

    def __init__(self, entry: RuleEntry, vocabulary: Vocabulary) -> None:
        self.id, self._entry, self._vocabulary = entry.id, entry, vocabulary
        self._tests = list(_tests(entry.when, vocabulary.features))
        self._shares = _shares(entry.then, vocabulary)

    def holds(self, measures: Floats) -> Bools:
        """(m,) where it speaks, from (F, m)."""
        holds = np.ones(measures.shape[1], bool)
        for feature, compare, operand in self._tests:
            holds &= compare(measures[feature], operand)
        return holds

    def weight(self, ctx: Context) -> float:
        measures = self._vocabulary.measure(ctx.observation, ctx.viewer)
        holds = all(compare(measures[at], operand) for at, compare, operand in self._tests)
        return self._entry.weight * holds

    def distribution(self, ctx: Context) -> list[float]:
        appeals = self._vocabulary.appeals(ctx.observation, ctx.legal_actions)
        masses = [0.0] * len(appeals)
        for actions, share in self._shares:
            parts = [
                appeal * (action in actions)
                for action, appeal in zip(ctx.legal_actions, appeals, strict=True)
            ]
            if total := sum(parts):
                masses = [
                    mass + share * part / total for mass, part in zip(masses, parts, strict=True)
                ]
        return masses

    def explain(self, ctx: Context) -> str:
        return self._entry.because

    def numbers(self) -> Iterator[tuple[str, float]]:
        """Each number in its conditions, with the field that it is compared with."""
        names = list(self._vocabulary.features)
        for at, _, operand in self._tests:
            for number in sorted(operand) if isinstance(operand, frozenset) else [operand]:
                yield names[at], number

    def unconditional(self) -> "WrittenRule":
        """What it says wherever it speaks."""
        return WrittenRule(self._entry.model_copy(update={"when": {}}), self._vocabulary)


def load_rule(
    entry: RuleEntry, vocabulary: Vocabulary, family: str, source: str
) -> LoadedSubroutine:
    """Check an entry against its game. Its content stands as its settings, for fingerprints."""
    try:
        rule = WrittenRule(entry, vocabulary)
    except MismatchError as error:
        field, message = error.args
        raise InputError(
            printable(f"{source}: rules: {entry.id}: {field}: {message}", 900)
        ) from None
    content = entry.model_dump(mode="json", include={"when", "then", "weight"})
    slips = tuple(
        number.warning(f"{source}: rules: {entry.id}: when.{name}")
        for name, number in rule.numbers()
        if isinstance(number, BareFraction)
    )
    return LoadedSubroutine(
        entry.id, rule, ORIGIN, (family,), condition_in_words(entry.when), content, slips
    )


def _known(typed: str, names: Mapping[str, object], field: str, what: str) -> str:
    alike = [name for name in names if fold(name) == fold(typed)]
    if typed in names or len(alike) == 1:
        return typed if typed in names else alike[0]
    raise MismatchError(
        field,
        f"found the {what} {quoted(typed)}{suggest(typed, names)}; "
        f"allowed are {listed(list(names), 30)}",
    )


def _tests(when: Mapping[str, Any], features: Mapping[str, Feature]) -> Iterator[_Test]:
    names = [_known(typed, features, "when", "field") for typed in when]
    for name, condition in zip(names, when.values(), strict=True):
        field, feature, index = f"when.{name}", features[name], list(features).index(name)
        if names.count(name) > 1:
            raise MismatchError(field, "duplicate key: it is given in two spellings")
        tests = [
            _test(field, index, feature, _known(word, _WORDS, field, "comparison"), operand)
            for word, operand in _clauses(condition, feature).items()
        ]
        if not tests or not _can_hold(tests, feature):
            raise MismatchError(
                field, "no value meets this condition, so the rule would never speak"
            )
        yield from tests


_WORDS = dict.fromkeys((*_COMPARISONS, "is", "not"))


def _clauses(condition: Any, feature: Feature) -> Mapping[str, Any]:
    if condition in feature.levels:
        return {"is": condition}
    if isinstance(condition, str) and (signed := _SIGNED.fullmatch(condition)):
        return {_SIGNS[signed[1]]: signed[2]}
    return condition if isinstance(condition, dict) else {"is": condition}


def _test(field: str, index: int, feature: Feature, word: str, operand: Any) -> _Test:
    if word in _COMPARISONS:
        if feature.number is None:
            levels = listed([in_words(level) for level in feature.levels], 12)
            raise MismatchError(field, f"{word} needs a number; list the values among {levels}")
        return _Test(index, _COMPARISONS[word], _number(field, feature.number, operand))
    measures = frozenset(_measures(field, feature, operand))
    return _Test(index, _among if word == "is" else _outside, measures)


def _measures(field: str, feature: Feature, given: Any) -> list[float]:
    """A list is one value if the field has it, and otherwise any of its items."""
    each = given if isinstance(given, list) else [given]
    if feature.number:
        return [_number(field, feature.number, value) for value in each]
    try:
        return [*matches(field, given, feature.levels)]
    except MismatchError:
        return [code for value in each for code in matches(field, value, feature.levels)]


def _number(field: str, reader: TypeAdapter[float], given: Any) -> float:
    try:
        number = reader.validate_python(given)
        return type(number)(round(number, 9))  # a `BareFraction` stays one
    except ValidationError as error:
        raise MismatchError(field, problems(error)[0].message) from None


def _can_hold(tests: list[_Test], feature: Feature) -> bool:
    named = [np.ravel(list(one) if isinstance(one, frozenset) else one) for *_, one in tests]
    near = np.concatenate(named)[:, None] + [-1e-7, 0, 1e-7]
    trials = near.ravel() if feature.number else np.arange(len(feature.levels))
    return bool(np.all([compare(trials, operand) for _, compare, operand in tests], axis=0).any())


def _shares(then: Any, vocabulary: Vocabulary) -> list[tuple[frozenset[str], float]]:
    """Each group of actions that the rule asks for, with its share."""
    groups = vocabulary.groups

    def group(typed: Any) -> frozenset[str]:
        if isinstance(typed, list | dict):
            raise MismatchError("then", "found a list or a mapping where an action's name belongs")
        return groups[_known(in_words(typed), groups, "then", "action")]

    def each(names: Any) -> list[frozenset[str]]:
        return list(map(group, names if isinstance(names, list) else [names]))

    if not isinstance(then, dict):
        shares = [(actions, 1.0) for actions in each(then)]
    elif list(map(fold, then)) == ["not"] and "not" not in groups:
        everything = frozenset[str]().union(*groups.values())
        shares = [(everything.difference(*each(*then.values())), 1.0)]
    else:
        shares = [
            (group(name), _number(f"then.{name}", _SHARE, odds)) for name, odds in then.items()
        ]
    if not any(actions and share for actions, share in shares):
        raise MismatchError("then", "asks for no action at all")
    return shares


def condition_in_words(when: Mapping[str, Any]) -> str:
    """Write a `when` as a person would say it."""

    def value(given: Any) -> str:
        each = given if isinstance(given, list) and given else [given]
        return " or ".join(
            f"[{' '.join(map(in_words, one))}]" if isinstance(one, list) else in_words(one)
            for one in each
        )

    def clause(word: str, operand: Any) -> str:
        words = value(operand).replace(" or ", " nor ") if word == "not" else value(operand)
        return f"{word.replace('_', ' ')} {words}".removeprefix("is ")

    parts = [
        f"{name} {' and '.join(clause(*pair) for pair in condition.items())}"
        if isinstance(condition, dict)
        else f"{name} {value(condition)}"
        for name, condition in when.items()
    ]
    return printable(", ".join(parts) or "always", 400)
