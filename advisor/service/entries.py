"""One line of the decision log, and how a log is read."""

import gzip
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Annotated, Any, NamedTuple, cast

from pydantic import BaseModel, ConfigDict, Field

from advisor.advising import Advisor
from advisor.bank import Advice
from advisor.engagement import Situation
from advisor.engagement.game import EngagementGame
from advisor.errors import InputError
from advisor.files import decode_text, parse_json, printable, source_name, validate
from advisor.games.protocol import Game
from advisor.games.tree import TreeSituation

LOG_VERSION = 1
LINE_LIMIT = 64 * 1024 * 1024


class Fingerprints(BaseModel):
    """Equal fingerprints and an equal situation give equal advice."""

    model_config = ConfigDict(frozen=True)

    game: str
    blueprint: Annotated[str, Field(pattern="^[0-9a-f]{16}$")] | None  # it becomes a file's name
    plugins: str
    settings: str


class Entry(BaseModel):
    """One question and its answer: a decision, or with `all_tracks` one for each track."""

    version: int
    time: str
    game: str
    fingerprints: Fingerprints
    bank: dict[str, Any]  # the options that differ from their defaults
    subroutines: list[str]  # those that were loaded
    situation: dict[str, Any]
    seed: int | None
    all_tracks: bool
    advice: Annotated[list[Advice], Field(min_length=1)]


class Line(NamedTuple):
    """It has an entry, or else a fault that says why not."""

    number: int
    entry: Entry | None
    fault: str = ""


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def fingerprints_of(advisor: Advisor, of_bank: dict[str, str] | None = None) -> Fingerprints:
    """`of_bank` is `advisor.bank.fingerprints()`, for a caller that has kept it."""
    blueprint = advisor.blueprint
    return Fingerprints(
        game=advisor.game.identity.fingerprint,
        blueprint=blueprint.fingerprint if blueprint else None,
        **(of_bank or advisor.bank.fingerprints()),
    )


def situation_model(game: Game[Any]) -> type[BaseModel]:
    return Situation if isinstance(game, EngagementGame) else TreeSituation


def clean_situation(game: Game[Any], situation: object) -> BaseModel:
    model = situation_model(game)
    if model is TreeSituation and isinstance(situation, str):
        situation = {"infoset": situation}
    return validate(model, situation, "situation")


def ask(advisor: Advisor, situation: object, seed: int | None, all_tracks: bool) -> list[Advice]:
    if all_tracks:
        return advisor.advise_all(situation, seed=seed)
    return [advisor.advise(situation, seed=seed)]


def kept_blueprint(log: Path, fingerprint: str) -> Path:
    """Named for the log's name up to its first dot, so that a rotated log still finds it."""
    return log.parent / f"{log.name.partition('.')[0]}.blueprints" / f"{fingerprint}.json.gz"


def read_lines(path: str | Path) -> Iterator[Line]:
    """Streams a log, gzipped or not; `-` is standard input. A bad line loses only itself."""
    number = 0
    try:
        with ExitStack() as stack:
            stream = _opened(path, stack)
            while data := stream.readline(LINE_LIMIT + 1):
                number += 1
                if len(data) > LINE_LIMIT:
                    raise InputError(f"{source_name(path)}: line {number} is longer than 64 MiB")
                if data.strip():
                    yield _line(number, data)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        yield Line(number + 1, None, f"line {number + 1}: the gzip data is truncated or corrupt")
    except OSError as error:
        raise InputError(f"{source_name(path)}: cannot be read: {error.strerror}") from None


def _opened(path: str | Path, stack: ExitStack) -> IO[bytes]:
    raw: Any = sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    return cast(IO[bytes], gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw)


def _line(number: int, data: bytes) -> Line:
    source = f"line {number}"
    try:
        fields = parse_json(decode_text(data, source, limit=LINE_LIMIT), source)
        version = fields.get("version") if isinstance(fields, dict) else None
        if version != LOG_VERSION:
            found = "none" if version is None else printable(repr(version), 40)
            raise InputError(f"{source}: version: found {found}; this release reads {LOG_VERSION}")
        return Line(number, validate(Entry, fields, source))
    except InputError as error:
        return Line(number, None, str(error).splitlines()[0].replace(": line 1, ", ", ", 1))
