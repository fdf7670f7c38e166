"""The bank's options, as a scenario's `bank:` section, a doctrine file and flags give them."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator, model_validator

from advisor.bank.asking import guarded
from advisor.bank.inspection import LoadedSubroutine, inspect_subroutine, settings_of
from advisor.bank.subroutine import Subroutine
from advisor.bank.written import MOST_RULES, RuleEntry
from advisor.display.text import fold, printable, suggest
from advisor.errors import InputError
from advisor.files import InputModel, Number, Probability, read_document, source_name, validate
from advisor.files.slips import slips_in


def folded(name: str) -> str:
    """Spell a name as it is matched: without regard to letter case or stray spaces."""
    return name.strip().lower()


class SubroutineOptions(InputModel):
    """How the bank uses one subroutine."""

    weight: Number = Field(default=1.0, ge=0, description="Multiplies the weight that it gives.")
    disabled: bool = Field(default=False, description="Whether it is never asked.")
    binding: bool = Field(
        default=False,
        description="Whether, while it speaks, actions it gives no mass are ruled out.",
    )
    settings: dict[str, Any] = Field(
        default_factory=dict, description="Values for the fields of its `Settings` model."
    )

    @property
    def active(self) -> bool:
        """Whether it is asked at all: it is not disabled, and its multiplier is above 0."""
        return not self.disabled and self.weight > 0


_DEFAULTS = SubroutineOptions()


class BankOptions(InputModel):
    """How the bank mixes a blueprint with its subroutines. It is frozen; see `changed`."""

    model_config = ConfigDict(serialize_by_alias=True)

    lam: Probability = Field(
        default=0.6, alias="lambda", description="The blueprint's share of the advice."
    )
    temperature: Number = Field(
        default=1.0, gt=0, description="Of the softmax over weights. Lower favours the heaviest."
    )
    subroutines: dict[str, SubroutineOptions] = Field(
        default_factory=dict, description="The options of each subroutine that has any, by id."
    )
    rules: tuple[RuleEntry, ...] = Field(
        default=(), max_length=MOST_RULES, description="Subroutines that are written as data."
    )
    # The doctrine file that named each id. Only the bank can tell that an id or a setting is wrong.
    _files: dict[str, str] = PrivateAttr(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        """Options are equal wherever they were written."""
        return isinstance(other, BankOptions) and dict(self) == dict(other)

    @field_validator("subroutines")
    @classmethod
    def _fold_ids(cls, given: dict[str, SubroutineOptions]) -> dict[str, SubroutineOptions]:
        by_id: dict[str, SubroutineOptions] = {}
        for name, options in given.items():
            if folded(name) in by_id:
                raise ValueError(f"'{printable(folded(name), 64)}' is given twice")
            by_id[folded(name)] = options
        return by_id

    @model_validator(mode="after")
    def _adopt_rules(self) -> "BankOptions":
        """A rule's `binding` moves to where any subroutine's is, so that flags can lift it."""
        names = [folded(rule.id) for rule in self.rules]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"rules: two are called '{twice}'; give each an id of its own")
        subroutines = dict(self.subroutines)
        for name, rule in zip(names, self.rules, strict=True):
            if rule.binding is not None and "binding" not in self.of(name).model_fields_set:
                subroutines[name] = self.of(name).model_copy(update={"binding": rule.binding})
        rules = tuple(rule.model_copy(update={"binding": None}) for rule in self.rules)
        vars(self).update(subroutines=subroutines, rules=rules)
        return self

    def of(self, subroutine: str) -> SubroutineOptions:
        """Get one subroutine's options, which are the defaults if none were given.

        Args:
            subroutine: Its id, in any letter case.
        """
        return self.subroutines.get(folded(subroutine), _DEFAULTS)

    def changed(
        self,
        *,
        lam: float | None = None,
        temperature: float | None = None,
        disable: Iterable[str] = (),
        enable: Iterable[str] = (),
        bind: Iterable[str] = (),
        unbind: Iterable[str] = (),
        weights: Mapping[str, float] | None = None,
    ) -> "BankOptions":
        """Make a copy with these changes. What is not given stays as it is.

        Args:
            lam: The blueprint's share of the advice, from 0 to 1.
            temperature: Of the softmax over the subroutines' weights.
            disable: The ids of subroutines to switch off.
            enable: The ids of subroutines to switch on again.
            bind: The ids of subroutines to make binding.
            unbind: The ids of subroutines whose binding to lift.
            weights: A multiplier for the weight of each subroutine, by id.

        Raises:
            InputError: A value is out of range, or an id is switched both ways.
        """
        subroutines = {name: dict(options) for name, options in self.subroutines.items()}
        changes = {
            "disabled": _switches(disable, enable, "disabled and enabled"),
            "binding": _switches(bind, unbind, "bound and unbound"),
            "weight": weights or {},
        }
        for field, values in changes.items():
            for name, value in values.items():
                subroutines.setdefault(folded(name), {})[field] = value
        data = {
            "lambda": self.lam if lam is None else lam,
            "temperature": self.temperature if temperature is None else temperature,
            "subroutines": subroutines,
            "rules": self.rules,
        }
        changed = validate(BankOptions, data, "bank options")
        changed._files = self._files
        return changed


def file_of(options: BankOptions, subroutine: str) -> str | None:
    """Name the doctrine file that gave options to this subroutine, if one did."""
    return options._files.get(folded(subroutine))


def options_for(
    base: object, doctrine: str | Path | Mapping[str, Any] | None = None
) -> BankOptions:
    """Lay a doctrine file, or its data, over a game's `base` options.

    What the file leaves out stays as it was, so a binding is never lifted in silence.
    """
    options = validate(BankOptions, base or {}, "the game's doctrine")
    if doctrine is None:
        return options
    data, source = (
        (read_document(doctrine), source_name(doctrine))
        if isinstance(doctrine, str | Path)
        else (doctrine, "doctrine")
    )
    if isinstance(data, Mapping) and [folded(str(key)) for key in data] == ["bank"]:
        [data] = data.values()  # the section was copied with its heading
    given = validate(BankOptions, data, source)
    subroutines = dict(options.subroutines)
    for name, new in given.subroutines.items():
        old, respelt = options.of(name), set(map(fold, new.settings))
        kept = {key: value for key, value in old.settings.items() if fold(key) not in respelt}
        changes = new.model_dump(exclude_unset=True) | {"settings": kept | new.settings}
        subroutines[name] = old.model_copy(update=changes)
    rules = {folded(rule.id): rule for rule in (*options.rules, *given.rules)}
    mixing = {name: getattr(given, name) for name in given.model_fields_set}
    merged = options.model_copy(
        update=mixing | {"subroutines": subroutines, "rules": tuple(rules.values())}
    )
    named = [*given.subroutines, *(folded(rule.id) for rule in given.rules)]
    merged._files = options._files | dict.fromkeys(named, source)
    return merged


def warnings_for(rule: LoadedSubroutine, options: BankOptions) -> list[str]:
    """A subroutine's slips, but for those that the options have made harmless."""
    chosen = options.of(rule.id)
    return rule.warnings(binding_chosen=chosen.binding) if chosen.active else []


def name_set(names: Iterable[str]) -> set[str]:
    """Fold some names. A lone string is one name, not its letters."""
    return {folded(name) for name in ([names] if isinstance(names, str) else names)}


def _switches(on: Iterable[str], off: Iterable[str], both: str) -> dict[str, bool]:
    switched_on, switched_off = name_set(on), name_set(off)
    if clash := switched_on & switched_off:
        raise InputError(f"bank options: '{printable(min(clash), 64)}' cannot be both {both}")
    return {name: name in switched_on for name in sorted(switched_on | switched_off)}


def apply_settings(rule: LoadedSubroutine, options: BankOptions) -> LoadedSubroutine:
    """Give a copy of the subroutine the settings that `options` hold for it.

    Raises InputError if the settings are wrong, and Fault if the plugin is.
    """
    given = options.of(rule.id).settings
    if not given:
        return rule
    source = f"{file_of(options, rule.id) or 'bank'}: subroutines.{rule.id}.settings"

    def copied() -> Subroutine | InputError:
        try:
            settings = _merged(rule, given, source)
        except InputError as mistake:  # the user's, which the guard would take for the plugin's
            return mistake
        subroutine = copy.copy(rule.subroutine)
        object.__setattr__(subroutine, "settings", settings)  # it may be a frozen dataclass
        return subroutine

    subroutine = guarded("applying its settings", copied)
    if isinstance(subroutine, InputError):
        raise subroutine
    rule, typed = inspect_subroutine(subroutine, rule.origin), set(map(fold, given))
    # A default of 0.5 is its author's choice, and no slip of the user's.
    values = {name: value for name, value in settings_of(subroutine) or () if fold(name) in typed}
    return rule._replace(slips=(*rule.slips, *slips_in(values, source)))


def _merged(rule: LoadedSubroutine, given: Mapping[str, Any], source: str) -> BaseModel:
    current = settings_of(rule.subroutine)
    if current is None:
        raise InputError(f"{source}: {rule.id} has no settings")
    values = {}
    for name, field in type(current).model_fields.items():
        alias = field.validation_alias
        values[alias if isinstance(alias, str) else name] = getattr(current, name)
    known = {fold(key): key for key in values}
    if len({fold(key) for key in given}) < len(given):
        raise InputError(f"{source}: a key is given twice, in different spellings")
    for key, value in given.items():
        # A pydantic model ignores unknown keys by default, which would hide a misspelling.
        if fold(key) not in known:
            raise InputError(
                f"{source}: unknown key '{printable(key, 64)}'{suggest(key, list(values))}; "
                f"allowed are {', '.join(values)}"
            )
        values[known[fold(key)]] = value
    return validate(type(current), values, source)
