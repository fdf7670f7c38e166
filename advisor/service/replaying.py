"""Asking a log's questions again, and comparing the answers."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from advisor.advising import Advisor
from advisor.bank import Advice
from advisor.errors import InputError
from advisor.files import source_name
from advisor.service.entries import Entry, Fingerprints, ask, fingerprints_of, read_lines
from advisor.service.rebuilding import Rebuilder

TOLERANCE = 1e-9


class Change(NamedTuple):
    line: int
    time: str
    track: str | None
    was: str  # the top action
    now: str
    shift: float  # the share of the policy's mass that moved
    fields: list[str]  # of the advice


@dataclass
class Replay:
    """What came of a replay. `differing` counts, by fingerprint, decisions logged under another."""

    reproduced: int = 0
    changes: list[Change] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # why, for each line that gave no decision
    differing: Counter[str] = field(default_factory=Counter)

    @property
    def decisions(self) -> int:
        return self.reproduced + len(self.changes)


def replay(path: str | Path, advisor: Advisor | None = None) -> Replay:
    """Under `advisor`; by default, under the blueprint and doctrine that each entry names."""
    if advisor is None:
        return replay_with(path, Rebuilder(Path(path)).advisor_for)
    pinned = advisor.snapshot()
    return replay_with(path, lambda entry: pinned)


def replay_with(path: str | Path, advisor_for: Callable[[Entry], Advisor]) -> Replay:
    result = Replay()
    latest: tuple[Advisor, Fingerprints] | None = None
    for number, entry, fault in read_lines(path):
        if entry is None:
            result.skipped.append(fault)
            continue
        advisor = advisor_for(entry)
        if latest is None or latest[0] is not advisor:
            latest = advisor, fingerprints_of(advisor)
        try:
            _compare(result, number, entry, advisor)
        except InputError as error:
            result.skipped.append(f"line {number}: {str(error).splitlines()[0]}")
            continue
        for name, value in latest[1]:
            if getattr(entry.fingerprints, name) != value:
                result.differing[name] += len(entry.advice)
    if result.skipped and not result.decisions:
        raise InputError(f"{source_name(path)}: holds no decision to replay: {result.skipped[0]}")
    return result


def _compare(result: Replay, number: int, entry: Entry, advisor: Advisor) -> None:
    again = ask(advisor, entry.situation, entry.seed, entry.all_tracks)
    if len(again) != len(entry.advice):
        raise InputError(f"advice: found {len(entry.advice)} for {len(again)} decisions")
    for was, now in zip(entry.advice, again, strict=True):
        if fields := _changed_fields(was, now):
            actions, shift = (was.top_action, now.top_action), _shift(was, now)
            result.changes.append(Change(number, entry.time, was.track, *actions, shift, fields))
        else:
            result.reproduced += 1


def _changed_fields(was: Advice, now: Advice) -> list[str]:
    """Warnings are left out: they tell of the machine too, such as that a plugin was slow."""
    before, after = (advice.model_dump(exclude={"warnings"}) for advice in (was, now))
    return [name for name in before if not _alike(before[name], after[name])]


def _alike(first: Any, second: Any) -> bool:
    if first == second:
        return True
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_alike(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return False


def _shift(was: Advice, now: Advice) -> float:
    actions = sorted(was.policy.keys() | now.policy.keys())
    return sum(abs(was.policy.get(own, 0) - now.policy.get(own, 0)) for own in actions) / 2
