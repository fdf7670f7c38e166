"""Writing the decision log."""

import logging
import os
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from advisor.advising import Advisor
from advisor.bank import Advice, StrategyBank
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import save_blueprint
from advisor.errors import InputError
from advisor.files import source_name
from advisor.service.entries import (
    LOG_VERSION,
    Entry,
    ask,
    clean_situation,
    fingerprints_of,
    kept_blueprint,
    timestamp,
)

_OPENING = b'{"version":'
_logger = logging.getLogger(__name__)


class _Doctrine(NamedTuple):
    """What each entry says of a bank. Working it out takes as long as a decision."""

    fingerprints: dict[str, str]
    options: dict[str, Any]

    @classmethod
    def of(cls, bank: StrategyBank) -> Self:
        return cls(bank.fingerprints(), bank.options.model_dump(mode="json", exclude_defaults=True))


class DecisionLog:
    """Asks an advisor, and appends question and answer to a file. Thread-safe.

    Advice that cannot be logged is given all the same, with a warning that says so.
    With `keep_blueprints`, each blueprint that gave advice is copied beside the log.
    """

    def __init__(self, path: str | Path, *, keep_blueprints: bool = True) -> None:
        self.path = Path(path).absolute()
        self.failures = 0
        self._keeps = keep_blueprints
        self._kept: set[str] = set()
        self._copiers: list[threading.Thread] = []
        self._failing = False
        self._lock = threading.Lock()
        self._doctrine = lru_cache(maxsize=8)(_Doctrine.of)
        _check_appendable(Path(path))

    def advise(self, advisor: Advisor, situation: object, *, seed: int | None = None) -> Advice:
        return self._ask(advisor, situation, seed, all_tracks=False)[0]

    def advise_all(
        self, advisor: Advisor, situation: object, *, seed: int | None = None
    ) -> list[Advice]:
        return self._ask(advisor, situation, seed, all_tracks=True)

    def close(self) -> None:
        """Waits for blueprints that are still being copied. Lines are never held back."""
        for copier in self._copiers:
            copier.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _ask(
        self, advisor: Advisor, situation: object, seed: int | None, all_tracks: bool
    ) -> list[Advice]:
        pinned = advisor.snapshot()
        clean = clean_situation(pinned.game, situation)
        advice = ask(pinned, clean, seed, all_tracks)
        doctrine = self._doctrine(pinned.bank)
        entry = Entry(
            version=LOG_VERSION,
            time=timestamp(),
            game=pinned.game.identity.name,
            fingerprints=fingerprints_of(pinned, doctrine.fingerprints),
            bank=doctrine.options,
            subroutines=list(pinned.bank.ids),
            situation=clean.model_dump(mode="json"),
            seed=seed,
            all_tracks=all_tracks,
            advice=advice,
        )
        if cause := self._record(entry.model_dump_json().encode(), pinned.blueprint):
            warning = f"This decision is not in the log: {cause}."
            return [own.model_copy(update={"warnings": [*own.warnings, warning]}) for own in advice]
        return advice

    def _record(self, line: bytes, blueprint: Blueprint | None) -> str | None:
        """The cause, if it fails."""
        with self._lock:
            try:
                _append(self.path, line)
            except OSError as error:
                if not self._failing:
                    _logger.error("%s: decisions are not being logged: %s", self.path, error)
                self.failures, self._failing = self.failures + 1, True
                return error.strerror or str(error)
            self._failing = False
            if self._keeps and blueprint and blueprint.fingerprint not in self._kept:
                self._kept.add(blueprint.fingerprint)
                # Encoding one takes as long as a thousand decisions, so no caller waits for it.
                copier = threading.Thread(target=self._keep, args=(blueprint,), daemon=False)
                copier.start()
                self._copiers = [*filter(threading.Thread.is_alive, self._copiers), copier]
        return None

    def _keep(self, blueprint: Blueprint) -> None:
        target = kept_blueprint(self.path, blueprint.fingerprint)
        try:
            if not target.exists():
                target.parent.mkdir(exist_ok=True)
                save_blueprint(blueprint, target)
        except (OSError, InputError) as error:
            _logger.error("no copy of blueprint %s is kept: %s", blueprint.fingerprint, error)


def _check_appendable(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{source_name(path)}: a decision log must be a regular file")
    try:
        with path.open("a+b") as stream:
            stream.seek(0)
            opening = stream.readline(len(_OPENING)).rstrip()
    except OSError as error:
        raise InputError(f"{source_name(path)}: cannot be written: {error.strerror}") from None
    if not _OPENING.startswith(opening):
        raise InputError(f"{source_name(path)}: is not a decision log; it was left as it is")


def _append(path: Path, line: bytes) -> None:
    """Opens the file anew, so that it can be rotated, and writes once, so that lines never mix."""
    with path.open("a+b", buffering=0) as stream:
        data = line + b"\n"
        if size := stream.seek(0, os.SEEK_END):
            stream.seek(size - 1)
            if stream.read(1) != b"\n":  # torn by a crash: it must not take this line with it
                data = b"\n" + data
        written = stream.write(data)
        if written < len(data):
            with suppress(OSError):
                stream.truncate(stream.tell() - written)
            raise OSError("the disk is full")
