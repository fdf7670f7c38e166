"""Replay: asking a decision log's questions again, and comparing the answers."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from advisor.advising import Advisor
from advisor.bank import Advice, BankOptions, Plugins, StrategyBank, load_plugins
from advisor.bank.deadline import as_late
from advisor.bank.inspection import names_of
from advisor.bank.options import folded, options_for
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import check_fit, load_blueprint
from advisor.catalog import find_blueprint, load_game, rebuild_game
from advisor.display.text import printable
from advisor.errors import InputError
from advisor.files import source_name, validate
from advisor.games.protocol import Game
from advisor.service.archive import copy_in, folder_beside
from advisor.service.decision_log import LogEntry, fingerprints_of, read_lines
from advisor.service.questions import put

TOLERANCE = 1e-9
# A priced blueprint's rows are computed in float32, and processors differ in its last digits.
PRICED_TOLERANCE = 1e-4
_ADVISORS_HELD = 8


class ChangedDecision(NamedTuple):
    """A logged decision whose advice came out differently."""

    line: int
    time: str
    track: str | None
    was: str  # the top action
    now: str
    shift: float  # the share of the policy's mass that moved
    fields: list[str]  # of the advice


@dataclass
class Replay:
    """What came of replaying a decision log.

    Attributes:
        reproduced: How many decisions came out as they were logged.
        changes: The others. Each has its `line`, `time` and `track`, the top action as it `was`
            and is `now`, the `shift` of the policy's mass, and the advice's `fields` that differ.
        skipped: The cause, for each line that gave no decision.
        differing: For `game`, `blueprint`, `plugins` and `settings`, how many decisions were
            logged under another fingerprint.
    """

    reproduced: int = 0
    changes: list[ChangedDecision] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    differing: Counter[str] = field(default_factory=Counter)

    @property
    def decisions(self) -> int:
        """How many decisions were asked again."""
        return self.reproduced + len(self.changes)


def replay(
    path: str | Path,
    advisor: "Advisor | Rebuilder | None" = None,
    *,
    blueprint_folder: str | Path | None = None,
) -> Replay:
    """Ask a log's questions again, and compare the advice with what was logged.

    Args:
        path: A decision log, which may be gzipped; `-` is standard input.
        advisor: The one to ask. By default, each entry is answered under the game, blueprint and
            doctrine that it names.
        blueprint_folder: Where the log's blueprints are kept, if not beside it.

    Raises:
        InputError: The log cannot be read, has only bad lines, or names a game that is not found.
    """
    source = advisor.snapshot() if isinstance(advisor, Advisor) else advisor
    source = source or Rebuilder(
        Path(path), folder=Path(blueprint_folder) if blueprint_folder else None
    )
    result = Replay()
    for number, entry, fault in read_lines(path):
        if entry is None:
            result.skipped.append(fault)
            continue
        asked = source if isinstance(source, Advisor) else source.advisor_for(entry)
        try:
            _compare(result, number, entry, asked)
        except InputError as error:
            result.skipped.append(f"line {number}: {str(error).splitlines()[0]}")
    if result.skipped and not result.decisions:
        raise InputError(f"{source_name(path)}: holds no decision to replay: {result.skipped[0]}")
    return result


def _compare(result: Replay, number: int, entry: LogEntry, advisor: Advisor) -> None:
    asked = advisor.snapshot()
    asked.bank = as_late(advisor.bank, entry.late)
    again = put(asked, entry.question).advice
    if len(again) != len(entry.advice):
        raise InputError(f"advice: found {len(entry.advice)} for {len(again)} decisions")
    is_priced = advisor.blueprint is not None and advisor.blueprint.prices is not None
    for was, now in zip(entry.advice, again, strict=True):
        if fields := _changed_fields(was, now, PRICED_TOLERANCE if is_priced else TOLERANCE):
            actions, shift = (was.top_action, now.top_action), _shift(was, now)
            result.changes.append(
                ChangedDecision(number, entry.time, was.track, *actions, shift, fields)
            )
        else:
            result.reproduced += 1
    for name, fingerprint in fingerprints_of(advisor):
        if getattr(entry.fingerprints, name) != fingerprint:
            result.differing[name] += len(entry.advice)


def _changed_fields(was: Advice, now: Advice, tolerance: float) -> list[str]:
    """Wording is left out. Warnings tell of the machine too, and rationales may be reworded."""
    # `fallback` follows from the other fields, and an older line may not have it.
    ignored: dict[str, Any] = dict.fromkeys(("warnings", "warning_kinds", "fallback"), True)
    ignored["traces"] = {"__all__": {"rationale"}}
    before, after = (advice.model_dump(exclude=ignored) for advice in (was, now))
    # A payoff near 0 is a sum of large ones, and is rounded as they are.
    scale = {"action_values": max([1, *map(abs, (was.action_values or {}).values())])}
    return [
        name
        for name in before
        if not _alike(before[name], after[name], tolerance * scale.get(name, 1))
    ]


def _alike(first: Any, second: Any, tolerance: float) -> bool:
    if first == second:
        return True
    if isinstance(first, dict) and isinstance(second, dict) and first.keys() == second.keys():
        return all(_alike(first[key], second[key], tolerance) for key in first)
    if isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        return all(_alike(one, other, tolerance) for one, other in zip(first, second, strict=True))
    return (
        isinstance(first, float) and isinstance(second, float) and abs(first - second) <= tolerance
    )


def _shift(was: Advice, now: Advice) -> float:
    actions = sorted(was.policy.keys() | now.policy.keys())
    return sum(abs(was.policy.get(name, 0) - now.policy.get(name, 0)) for name in actions) / 2


@dataclass
class Rebuilder:
    """Makes the advisor that gave an entry's advice, as nearly as it can still be had.

    A `scenario` brings its own rules and doctrine, and a `blueprint` replaces the logged one.
    `adjust` changes the bank's options. `notes` gathers what could not be had as it was logged.
    """

    log: Path
    scenario: str | None = None
    blueprint: Path | None = None
    adjust: Callable[[BankOptions], BankOptions] = lambda options: options
    plugins: Plugins = field(default_factory=load_plugins)
    strict: bool = False
    folder: Path | None = None  # of the kept blueprints, if that is not beside the log
    notes: set[str] = field(default_factory=set)
    _games: dict[str, Game[Any]] = field(default_factory=dict)
    _advisors: dict[object, Advisor] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.folder is not None and not self.folder.is_dir():
            raise InputError(f"{source_name(self.folder)}: is not a folder of blueprints")

    def advisor_for(self, entry: LogEntry) -> Advisor:
        key = entry.fingerprints, json.dumps([entry.bank, entry.subroutines])
        if key not in self._advisors:
            if len(self._advisors) == _ADVISORS_HELD:
                del self._advisors[next(iter(self._advisors))]
            self._advisors[key] = self._build(entry)
        return self._advisors[key]

    def _build(self, entry: LogEntry) -> Advisor:
        kept = self._kept(entry)
        if entry.fingerprints.game not in self._games:
            self._games[entry.fingerprints.game] = self._game(entry, kept)
        game = self._games[entry.fingerprints.game]
        options = self.adjust(self._options(entry, game))
        bank = StrategyBank(self.plugins, options, game=game, strict=self.strict)
        return Advisor(game, bank, self._blueprint(entry, game, kept))

    def _kept(self, entry: LogEntry) -> Blueprint | None:
        if entry.fingerprints.blueprint is None:
            return None
        path = copy_in(self.folder or folder_beside(self.log), entry.fingerprints.blueprint)
        try:
            return load_blueprint(path) if path.exists() else None
        except InputError as error:
            self.notes.add(str(error))
            return None

    def _game(self, entry: LogEntry, kept: Blueprint | None) -> Game[Any]:
        if self.scenario is not None:
            return load_game(self.scenario, self.plugins)
        try:
            return rebuild_game(kept.header.game) if kept else load_game(entry.game, self.plugins)
        except InputError as error:
            raise InputError(
                f"{source_name(self.log)}: give --scenario, as its game is not found: {error}"
            ) from None

    def _options(self, entry: LogEntry, game: Game[Any]) -> BankOptions:
        if self.scenario is not None:
            return options_for(game.doctrine)
        logged = validate(BankOptions, entry.bank, f"{source_name(self.log)}: bank")
        present = {
            folded(rule.id) for rule in self.plugins.rules if rule.applies_to(*names_of(game))
        }
        present |= {folded(rule.id) for rule in logged.rules}
        asked_for = self.adjust(BankOptions()).subroutines.keys()
        newcomers = present - set(map(folded, entry.subroutines)) - asked_for
        self.notes.update(
            f"{name} was not loaded then, and is left out; --weight {name}=1 brings it in"
            for name in newcomers
        )
        # Options for a subroutine that is gone would be refused as a slip of the pen.
        gone = {name for name in logged.subroutines if not logged.of(name).binding} - present
        self.notes.update(
            f"{printable(name, 64)} was loaded then, and is not now"
            for name in entry.subroutines
            if folded(name) not in present
        )
        remaining = {name: logged.of(name) for name in logged.subroutines if name not in gone}
        return logged.model_copy(update={"subroutines": remaining}).changed(disable=newcomers)

    def _blueprint(
        self, entry: LogEntry, game: Game[Any], kept: Blueprint | None
    ) -> Blueprint | None:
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
        found = find_blueprint(game)
        default = load_blueprint(found, game) if found else None
        if default is None or default.fingerprint != wanted:
            stand_in = "the scenario's own" if default else "none"
            self.notes.add(
                f"blueprint {wanted} is not at hand, so {stand_in} is used; "
                "--blueprint-folder says where the log's blueprints are kept"
            )
        return default
