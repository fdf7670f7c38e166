"""The StrategyBank: subroutines under one set of options, mixed with a blueprint."""

import copy
import hashlib
import json
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, Final

import numpy as np

from advisor.bank.advice import Advice, Notice
from advisor.bank.asking import SILENCE, Fault, Opinion, Proxy, ask_timed, is_immutable
from advisor.bank.behaviour import Behaviour
from advisor.bank.composition import Composition, MixingParameters
from advisor.bank.inspection import LoadedSubroutine, names_of
from advisor.bank.options import BankOptions, apply_settings, file_of, folded, warnings_for
from advisor.bank.plugins import Failure, Plugins
from advisor.bank.subroutine import DEFAULT_FAMILY, context_of
from advisor.bank.written import load_rule
from advisor.blueprint import Row
from advisor.blueprint.header import Header
from advisor.display.text import printable, suggest
from advisor.errors import InputError, PluginError
from advisor.games.protocol import Game, View

_DEFAULT_OPTIONS = BankOptions()


class StrategyBank:
    """The subroutines that apply to a game, under one set of options.

    It is immutable, and so safe to share between threads. `Advisor.load` makes one, as its `bank`.

    Args:
        plugins: What `load_plugins` found.
        options: The mixing parameters, and each subroutine's options.
        family: The game or family of games. A subroutine applies if its `games` name it.
        strict: Whether a failing plugin is an error. Otherwise it is left out, with a warning.
        game: The game itself, which gives `family`. Written rules need it.

    Raises:
        InputError: The options name an unknown subroutine, or give one wrong settings.
        PluginError: A binding subroutine is missing, or with `strict` any plugin failed.
    """

    def __init__(
        self,
        plugins: Plugins,
        options: BankOptions = _DEFAULT_OPTIONS,
        *,
        family: str = DEFAULT_FAMILY,
        strict: bool = False,
        game: Game[Any] | None = None,
    ) -> None:
        family = game.family if game else family
        self._game, self._game_names = game, names_of(game) if game else (family,)
        self.plugins: Final = plugins
        self.family: Final = family
        self.strict: Final = strict
        self._options = options
        rules, failures = [], list(plugins.failures)
        for rule in plugins.rules:
            if rule.applies_to(*self._game_names):
                try:
                    rules.append(apply_settings(rule, options))
                except Fault as fault:
                    failures.append(Failure(rule.id, rule.origin, str(fault)))
        rules = sorted([*rules, *self._written()], key=lambda rule: rule.id)
        constraints = [
            apply_settings(rule, options) for rule in plugins.constraints if rule.applies_to(family)
        ]
        # The subroutines by id, with their settings applied, and then the constraints.
        self.rules: Final = (*rules, *constraints)
        self.failures: Final = tuple(failures)
        self._ids, self._names = (tuple(rule.id for rule in some) for some in (rules, self.rules))
        slips = [text for rule in rules for text in warnings_for(rule, options)]
        # These are given at every decision.
        self.warnings: Final = (*self._problems(), *self._lifted_bindings(), *slips)
        self._behaviour, self._unproxied = game and Behaviour(game), self.rules
        each = [options.of(name) for name in self._names]
        multipliers = np.array([given.weight * given.active for given in each], float)
        multipliers[len(rules) :] = 0
        binding = np.array([given.binding and given.active for given in each], bool)
        self.mixing: Final = MixingParameters(
            options.lam, options.temperature, multipliers, binding
        )
        self._active = self.mixing.active.tolist()

    def _written(self) -> list[LoadedSubroutine]:
        installed = (*self.plugins.rules, *self.plugins.constraints)
        taken = {folded(rule.id) for rule in installed if rule.applies_to(*self._game_names)}
        rules = []
        for entry in self._options.rules:
            source = file_of(self._options, entry.id) or "bank"
            if self._game is None:
                raise InputError(f"{source}: rules: they need a game; name it with --scenario")
            if folded(entry.id) in taken:
                raise InputError(f"{source}: rules: {entry.id}: a plugin's subroutine has this id")
            rule = load_rule(entry, self._game.vocabulary, self.family, source)
            rules.append(apply_settings(rule, self._options))
        return rules

    @property
    def options(self) -> BankOptions:
        """The options that it was made with."""
        return self._options

    @property
    def ids(self) -> tuple[str, ...]:
        """The ids of the subroutines that apply to its game, sorted, disabled ones too."""
        return self._ids

    @property
    def constraints(self) -> tuple[str, ...]:
        """The ids of the rules that only forbid. Each is in force where it is binding."""
        return self._names[len(self._ids) :]

    @property
    def in_force(self) -> list[str]:
        """The ids of the active subroutines, and then of the binding constraints."""
        return list(compress(self._names, self._active))

    def with_options(self, options: BankOptions) -> "StrategyBank":
        bank = StrategyBank(
            self.plugins, options, family=self.family, strict=self.strict, game=self._game
        )
        bank._behaviour = self._behaviour
        return bank

    def with_proxies(self, proxies: Mapping[str, Proxy]) -> "StrategyBank":
        """The same doctrine, with the subroutines of these ids asked through their proxies."""
        bank, stand_ins = copy.copy(self), dict[str, Any](proxies)
        vars(bank)["rules"] = tuple(
            rule._replace(subroutine=stand_ins.get(rule.id, rule.subroutine)) for rule in self.rules
        )
        return bank

    def describe(self) -> dict[str, Any]:
        """Describe the doctrine in effect, as JSON. Options that come to the same give the same.

        Returns:
            `lambda`, `temperature` and `subroutines`, which holds the `weight`, `binding` and
            `settings` of each active one, by id.
        """
        return {
            "lambda": self._options.lam,
            "temperature": self._options.temperature,
            "subroutines": {
                rule.id: {
                    "weight": self._options.of(rule.id).weight,
                    "binding": self._options.of(rule.id).binding,
                    "settings": copy.deepcopy(rule.settings),
                }
                for rule, active in zip(self.rules, self._active, strict=True)
                if active
            },
        }

    def behaviour(self, player: int) -> dict[str, str]:
        """A digest of what each active subroutine answers to this player, by id."""
        rules = list(compress(self._unproxied, self._active))
        return self._behaviour.digests(rules, player) if self._behaviour else {}

    def rewritten_since(self, header: Header) -> list[str]:
        """Name in words the subroutines that answered otherwise when a blueprint was trained."""
        if not (header.doctrine and header.behaviour):
            return []
        return [
            f"{name} now behaves differently"
            for name, digest in self.behaviour(header.doctrine.player).items()
            if header.behaviour.get(name, digest) != digest
        ]

    def fingerprints(self) -> dict[str, str]:
        """Make the digests by which a decision log tells one doctrine from another.

        Returns:
            `plugins`, of each subroutine's id, package and version, and `settings`, of `describe`.
        """
        subroutines = self.rules[: len(self._ids)]
        code = [(rule.id, rule.origin.package, rule.origin.version) for rule in subroutines]
        return {"plugins": _digest(code), "settings": _digest(self.describe())}

    def advise(
        self, view: View, row: Row | None, *, seed: int | None = None, warnings: Sequence[str] = ()
    ) -> Advice:
        """Advise on a view, given the blueprint's `row` for it and any `warnings` about that."""
        opinions, complaints = self._consult(view)
        notices = [
            *(Notice("situation", text) for text in view.warnings),
            *(Notice("blueprint", text) for text in warnings),
            *(Notice("plugin", text) for text in self.warnings),
            *complaints,
        ]
        return Composition(view, row, self._names, opinions, self.mixing).advice(seed, notices)

    def _consult(self, view: View) -> tuple[list[Opinion], list[Notice]]:
        ctx = context_of(view)
        immutable = is_immutable(ctx)
        opinions, complaints = [], []
        for rule, active in zip(self.rules, self._active, strict=True):
            opinion, slow = (
                ask_timed(rule.subroutine, ctx, immutable) if active else (SILENCE, False)
            )
            opinions.append(opinion)
            if opinion.fault:
                complaints.append(Notice("plugin", self.report_fault(rule, opinion.fault)))
            if slow:
                text = f"Subroutine {rule.id} ({rule.origin}) is slow and delays advice."
                complaints.append(Notice("slow", text))
        return opinions, complaints

    def report_fault(self, rule: LoadedSubroutine, fault: str) -> str:
        """Word the warning for a subroutine that failed at a decision. A strict bank raises it."""
        binding = self._options.of(rule.id).binding
        failed = (
            f"{'Binding subroutine' if binding else 'Subroutine'} {rule.id} ({rule.origin}) failed"
        )
        if self.strict:
            raise PluginError(f"{failed}: {fault}")
        return f"{failed}: {fault}." if binding else f"{failed} and is left out: {fault}."

    def _problems(self) -> list[str]:
        """List the plugins that failed and the options that do nothing. A strict bank raises."""
        present = set(map(folded, self._names))
        # Disabling a broken plugin acknowledges it. An id that is present names the working one.
        problems = [
            f"{failure}."
            for failure in self.failures
            if not self._options.of(failure.name).disabled or folded(failure.name) in present
        ]
        for name in sorted(self._options.subroutines.keys() - present):
            problems += self._absence(name)
        if self.strict and problems:
            raise PluginError(" ".join(problems))
        return problems

    def _absence(self, name: str) -> list[str]:
        """Warn of, or refuse, options for an id that no subroutine of this bank has."""
        known = (*self.plugins.rules, *self.plugins.constraints, *self.rules)
        loaded = {folded(rule.id) for rule in known}
        failed = {folded(failure.name): failure.cause for failure in self.failures}
        skipped = {folded(origin.plugin) for origin in self.plugins.skipped}
        if name in failed:
            cause = failed[name]
        elif name in loaded:
            cause = f"it does not apply to {self.family}"
        elif name in skipped:
            cause = "it is not on the allow-list"
        else:
            cause = f"no loaded plugin has this id{suggest(name, sorted(loaded | skipped))}"
            if failed:
                cause += f"; these failed to load: {', '.join(sorted(failed))}"

        shown, given = printable(name, 64), self._options.of(name)
        file = file_of(self._options, name)
        if given.binding and given.active:
            where = f"{file}: subroutines: " if file else ""
            raise PluginError(f"{where}the binding subroutine '{shown}' is missing: {cause}")
        if name in failed or name in skipped:
            return []
        # A plugin that was never imported may hold any id, so a strange one may be no mistake.
        all_known = not failed and all(origin.built_in for origin in self.plugins.skipped)
        if all_known and name not in loaded:
            raise InputError(f"{file or 'bank'}: subroutines: '{shown}': {cause}")
        return [f"The options for '{shown}' have no effect: {cause}"]

    def _lifted_bindings(self) -> list[str]:
        return [
            f"The binding subroutine {printable(name, 64)} is "
            f"{'disabled' if given.disabled else 'given a weight of 0'}: it binds nothing."
            for name, given in sorted(self._options.subroutines.items())
            if given.binding and not given.active
        ]


def _digest(value: object) -> str:
    # Whole numbers become floats, as a default of 70 and a setting of 70.0 are the same.
    canonical = json.dumps(json.loads(json.dumps(value), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:16]
