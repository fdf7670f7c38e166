"""The daemon's hold on its checkpoint file."""

import glob
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from advisor.errors import InputError
from advisor.files import check_writable, source_name


@contextmanager
def claimed(checkpoint: Path) -> Iterator[None]:
    """Keeps a second daemon off the file, and clears away writes that a kill cut short."""
    check_writable(checkpoint)
    target = Path(os.path.realpath(checkpoint))
    with ExitStack() as stack:
        try:
            # On a file of its own, as each save replaces the checkpoint.
            _lock(stack.enter_context(target.with_name(f".{target.name}.lock").open("ab")))
        except BlockingIOError:
            raise InputError(f"{source_name(checkpoint)}: another daemon is using it") from None
        except OSError as error:
            cause = f"cannot be locked: {error.strerror}"
            raise InputError(f"{source_name(checkpoint)}: {cause}") from None
        # By the whole name: where `write_atomic` shortens it, a match could be another file's.
        for leftover in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 16}.tmp"):
            with suppress(OSError):
                leftover.unlink()
        yield


def _lock(file: IO[bytes]) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
