"""Matching a bank's options to the loaded plugins: who sits, and what is amiss."""

from typing import NamedTuple

from advisor.bank.discovery import Failure
from advisor.bank.guard import Fault
from advisor.bank.options import BankOptions, SubroutineOptions, folded
from advisor.bank.plugins import Plugins
from advisor.bank.rules import Rule, configured
from advisor.errors import InputError, PluginError
from advisor.files import printable, suggest


class Roster(NamedTuple):
    rules: tuple[Rule, ...]  # those of one family, sorted by id, with their settings applied
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]  # true of every decision


def draw_up(plugins: Plugins, options: BankOptions, family: str, strict: bool) -> Roster:
    """Raises InputError for wrong options, and PluginError for a failure that may not pass."""
    rules, failures = [], list(plugins.failures)
    for rule in plugins.rules:
        if rule.applies_to(family):
            try:
                rules.append(configured(rule, options.of(rule.id).settings))
            except Fault as fault:
                failures.append(Failure(rule.id, rule.origin, str(fault)))

    seated = {folded(rule.id) for rule in rules}
    absences = _Absences(plugins, failures, family)
    # Disabling a broken plugin acknowledges it. An id that is seated names the working one.
    problems = [
        f"{failure}."
        for failure in failures
        if not options.of(failure.name).disabled or folded(failure.name) in seated
    ]
    notices = []
    for name, own in sorted(options.subroutines.items()):
        if name not in seated:
            problems.extend(absences.problems(name, own))
        if own.binding and not own.active:
            how = "disabled" if own.disabled else "given a weight of 0"
            notices.append(
                f"The binding subroutine {printable(name, 64)} is {how}: it binds nothing."
            )
    if strict and problems:
        raise PluginError(" ".join(problems))
    return Roster(tuple(rules), tuple(failures), (*problems, *notices))


class _Absences:
    """Explains ids that the options name and no seated subroutine has."""

    def __init__(self, plugins: Plugins, failures: list[Failure], family: str) -> None:
        self.family = family
        self.loaded = {folded(rule.id) for rule in plugins.rules}
        self.failed = {folded(failure.name): failure.cause for failure in failures}
        self.skipped = {folded(origin.plugin) for origin in plugins.skipped}
        # A plugin that was never imported may hold any id, so a strange one may be no mistake.
        self.all_known = not failures and all(origin.built_in for origin in plugins.skipped)

    def problems(self, name: str, options: SubroutineOptions) -> list[str]:
        shown = printable(name, 64)
        if options.binding and options.active:
            raise PluginError(f"the binding subroutine '{shown}' is missing: {self._cause(name)}")
        if name in self.failed or name in self.skipped:
            return []
        if self.all_known and name not in self.loaded:
            raise InputError(f"bank: subroutines: '{shown}': {self._cause(name)}")
        return [f"The options for '{shown}' have no effect: {self._cause(name)}"]

    def _cause(self, name: str) -> str:
        if name in self.failed:
            return self.failed[name]
        if name in self.loaded:
            return f"it does not apply to {self.family}"
        if name in self.skipped:
            return "it is not on the allow-list"
        cause = f"no loaded plugin has this id{suggest(name, sorted(self.loaded | self.skipped))}"
        if self.failed:
            return f"{cause}; these failed to load: {', '.join(sorted(self.failed))}"
        return cause
