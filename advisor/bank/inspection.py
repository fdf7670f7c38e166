"""Reading a subroutine's attributes once, when it is loaded, and refusing those that are wrong."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from advisor.bank.asking import Fault, guarded
from advisor.bank.subroutine import DEFAULT_FAMILY, Subroutine
from advisor.display.text import printable
from advisor.games.protocol import Game

EVERY_FAMILY = "*"
BUILT_IN_PACKAGE = "strategy-bank-advisor"
NAME = re.compile(r"\w[\w.-]{0,63}")


class Origin(NamedTuple):
    """Where something came from. An object registered directly has no package or version."""

    plugin: str  # the entry point's name, or the object's class
    package: str | None = None
    version: str | None = None

    @property
    def built_in(self) -> bool:
        return self.package == BUILT_IN_PACKAGE

    def __str__(self) -> str:
        if self.package:
            return f"{self.package} {self.version}"
        return self.plugin if " " in self.plugin else f"object {self.plugin}"


class LoadedSubroutine(NamedTuple):
    """A subroutine with its attributes, which are read and checked once."""

    id: str
    subroutine: Subroutine
    origin: Origin
    games: tuple[str, ...]
    trigger: str
    settings: dict[str, Any]  # as JSON, defaults included
    slips: tuple[str, ...] = ()  # what its author or its user probably did not mean, in sentences
    asks_to_bind: bool = False

    def applies_to(self, *names: str) -> bool:
        """Whether its `games` has one of these names of a game, in any letter case."""
        wanted = {EVERY_FAMILY, *(name.lower() for name in names)}
        return any(game.strip().lower() in wanted for game in self.games)

    def warnings(self, *, binding_chosen: bool = False) -> list[str]:
        """Its slips. A `binding` attribute is one, unless the bank's options settle the matter."""
        texts = list(self.slips)
        if self.asks_to_bind and not binding_chosen:
            texts.append(
                f"Subroutine {self.id} sets binding = True, which binds nothing: only the bank's "
                f"options can. Give --bind {self.id}, or write subroutines: "
                f"{{{self.id}: {{binding: true}}}} in a doctrine file or a scenario's bank section."
            )
        return texts


def names_of(game: Game[Any]) -> tuple[str, ...]:
    """What a subroutine's `games` may call a game: its family, and a scenario's own name."""
    return (game.family, game.identity.name) if game.identity.kind == "scenario" else (game.family,)


def checked_name(name: object, what: str) -> str:
    """Check an id or a game's name, since it ends up in flags, files and warnings."""
    if not isinstance(name, str) or not NAME.fullmatch(name):
        found = printable(repr(name), 70)
        raise Fault(f"{what} is {found}; it must be 1 to 64 letters, digits, '_', '-' or '.'")
    return "".join(name)  # plain text, whichever subclass of str it came as


def id_of(subroutine: object) -> str:
    if isinstance(subroutine, type):
        name = printable(subroutine.__name__, 64)
        raise Fault(f"it offers the class {name}; offer an instance, {name}()")
    return guarded("reading its id", lambda: checked_name(getattr(subroutine, "id", None), "id"))


def inspect_subroutine(subroutine: Any, origin: Origin) -> LoadedSubroutine:
    """Read a subroutine's attributes. One that breaks the contract raises Fault."""
    return guarded("reading its attributes", _inspect, subroutine, origin)


def _inspect(subroutine: Any, origin: Origin) -> LoadedSubroutine:
    name = id_of(subroutine)
    for method in ("weight", "distribution", "explain"):
        if not callable(getattr(subroutine, method, None)):
            raise Fault(f"it has no method {method}(ctx)")
    games = getattr(subroutine, "games", None)
    games = DEFAULT_FAMILY if games is None else games
    games = (games,) if isinstance(games, str) else tuple(games)
    if not all(isinstance(game, str) for game in games):
        raise Fault("its games attribute must hold names of games")
    trigger = printable(str(getattr(subroutine, "trigger", "")), 200)
    settings = _as_json(settings_of(subroutine))
    binds = getattr(subroutine, "binding", None) is True
    slips = tuple(_idle_attributes(subroutine, name))
    return LoadedSubroutine(name, subroutine, origin, games, trigger, settings, slips, binds)


def _idle_attributes(subroutine: object, name: str) -> Iterator[str]:
    """Attributes that look as if the bank read them."""
    for attribute, value in (("disabled", True), ("enabled", False)):
        if getattr(subroutine, attribute, None) is value:
            yield (
                f"Subroutine {name} sets {attribute} = {value}, which the bank does not read. "
                f"To switch it off, give --disable {name}."
            )
    if isinstance(getattr(subroutine, "game", 0), str | tuple | list) and not hasattr(
        subroutine, "games"
    ):
        yield f"Subroutine {name} sets game, which the bank does not read. Call it games."


def settings_of(subroutine: object) -> BaseModel | None:
    settings = getattr(subroutine, "settings", None)
    if isinstance(settings, type):
        raise Fault("its settings attribute is a class; it must be an instance")
    return settings if isinstance(settings, BaseModel) else None


def _as_json(settings: BaseModel | None) -> dict[str, Any]:
    def plain(value: object) -> object:
        # A set's order differs between processes, and fingerprints must not.
        if isinstance(value, set | frozenset):
            return sorted(value, key=str)
        return to_jsonable_python(value)

    values = {} if settings is None else settings.model_dump(by_alias=True)
    # JSON has no infinity, so that becomes text.
    return dict(json.loads(json.dumps(values, default=plain), parse_constant=str))
