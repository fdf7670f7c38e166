"""From an entry of the log back to the advisor that wrote it, or to a variation of it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from advisor.advising import Advisor
from advisor.bank import BankOptions, Plugins, StrategyBank, load_plugins
from advisor.bank.options import folded
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import check_fit, load_blueprint
from advisor.catalog import find_blueprint, load_game, rebuild_game
from advisor.engagement.game import EngagementGame
from advisor.errors import InputError
from advisor.files import printable, source_name, validate
from advisor.games.protocol import Game
from advisor.service.entries import Entry, kept_blueprint

_ADVISORS_HELD = 8


@dataclass
class Rebuilder:
    """A `scenario` brings its own rules and doctrine, and a `blueprint` replaces the logged one.

    `adjust` changes the bank's options. `notes` gathers what could not be had as it was logged.
    """

    log: Path
    scenario: str | None = None
    blueprint: Path | None = None
    adjust: Callable[[BankOptions], BankOptions] = lambda options: options
    plugins: Plugins = field(default_factory=load_plugins)
    strict: bool = False
    notes: set[str] = field(default_factory=set)
    _games: dict[str, Game[Any]] = field(default_factory=dict)
    _advisors: dict[object, Advisor] = field(default_factory=dict)

    def advisor_for(self, entry: Entry) -> Advisor:
        key = entry.fingerprints, json.dumps([entry.bank, entry.subroutines])
        if key not in self._advisors:
            if len(self._advisors) == _ADVISORS_HELD:
                del self._advisors[next(iter(self._advisors))]
            self._advisors[key] = self._build(entry)
        return self._advisors[key]

    def _build(self, entry: Entry) -> Advisor:
        kept = self._kept(entry)
        if entry.fingerprints.game not in self._games:
            self._games[entry.fingerprints.game] = self._game(entry, kept)
        game = self._games[entry.fingerprints.game]
        options = self.adjust(self._options(entry, game))
        bank = StrategyBank(self.plugins, options, family=game.family, strict=self.strict)
        return Advisor(game, bank, self._blueprint(entry, game, kept))

    def _kept(self, entry: Entry) -> Blueprint | None:
        if entry.fingerprints.blueprint is None:
            return None
        path = kept_blueprint(self.log, entry.fingerprints.blueprint)
        try:
            return load_blueprint(path) if path.exists() else None
        except InputError as error:
            self.notes.add(str(error))
            return None

    def _game(self, entry: Entry, kept: Blueprint | None) -> Game[Any]:
        if self.scenario is not None:
            return load_game(self.scenario, self.plugins)
        try:
            return rebuild_game(kept.header.game) if kept else load_game(entry.game, self.plugins)
        except InputError as error:
            raise InputError(
                f"{source_name(self.log)}: give --scenario, as its game is not found: {error}"
            ) from None

    def _options(self, entry: Entry, game: Game[Any]) -> BankOptions:
        if self.scenario is not None:
            return game.scenario.bank if isinstance(game, EngagementGame) else BankOptions()
        logged = validate(BankOptions, entry.bank, f"{source_name(self.log)}: bank")
        present = {folded(rule.id) for rule in self.plugins.rules if rule.applies_to(game.family)}
        asked_for = self.adjust(BankOptions()).subroutines.keys()
        newcomers = present - set(map(folded, entry.subroutines)) - asked_for
        self.notes.update(
            f"{name} was not loaded then, and is left out; --weight {name}=1 brings it in"
            for name in newcomers
        )
        # Options for a subroutine that is gone would be refused as a slip of the pen.
        gone = {name for name, own in logged.subroutines.items() if not own.binding} - present
        self.notes.update(
            f"{printable(name, 64)} was loaded then, and is not now"
            for name in entry.subroutines
            if folded(name) not in present
        )
        remaining = {name: own for name, own in logged.subroutines.items() if name not in gone}
        return logged.model_copy(update={"subroutines": remaining}).changed(disable=newcomers)

    def _blueprint(self, entry: Entry, game: Game[Any], kept: Blueprint | None) -> Blueprint | None:
        if self.blueprint is not None:
            return load_blueprint(self.blueprint, game)
        wanted = entry.fingerprints.blueprint
        if wanted is None:
            return None
        if kept is not None:
            try:
                check_fit(kept, game, f"blueprint {wanted}")
                return kept
            except InputError as error:
                self.notes.add(str(error))
        found = find_blueprint(self.scenario or entry.game, game)
        own = load_blueprint(found, game) if found else None
        if own is None or own.fingerprint != wanted:
            stand_in = "the scenario's own" if own else "none"
            self.notes.add(f"blueprint {wanted} is not at hand, so {stand_in} is used")
        return own
