"""What `serve` and `daemon` share: the broker's options, and a log on stderr."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.errors import InputError
from advisor.extras import require_extra
from advisor.files import printable

if TYPE_CHECKING:
    from advisor.service.access import Broker

BrokerUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS.")
]
TopicPrefix = Annotated[str | None, typer.Option(help="By default advisor/ and the game's name.")]
PasswordFile = Annotated[Path | None, typer.Option(help="Or set ADVISOR_BROKER_PASSWORD.")]
CaFile = Annotated[Path | None, typer.Option(help="Trust this authority, not the system's.")]
CertFile = Annotated[Path | None, typer.Option(help="A client certificate.")]
KeyFile = Annotated[Path | None, typer.Option(help="Its key, if that is in another file.")]


def broker_from(
    game_name: str,
    url: str | None,
    prefix: str | None,
    password_file: Path | None,
    certificates: tuple[Path | None, Path | None, Path | None],
) -> "Broker | None":
    """`certificates` are the authority's, the client's, and the client's key."""
    from advisor.service import access

    if url is None:
        if prefix or password_file or any(certificates):
            raise InputError("--topic-prefix and the --broker-... options need --broker URL")
        return None
    require_extra("mqtt")
    ca, cert, key = certificates
    password = access.read_secret(password_file, access.PASSWORD_VARIABLE)
    prefix = f"advisor/{access.plain_name(game_name)}" if prefix is None else prefix
    return access.broker_at(url, prefix, password=password, ca=ca, cert=cert, key=key)


class _OneLine(logging.Formatter):
    """Text that came from a file or the network cannot forge a line of the log."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("advisor").setLevel(logging.INFO)
