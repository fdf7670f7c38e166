"""Write a file whole or not at all."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from advisor.errors import InputError
from advisor.files.display import printable


def write_atomic(path: str | Path, data: bytes | str) -> None:
    """Replace the file at `path`, or leave it untouched and raise `InputError`. Text is UTF-8.

    A link is followed. A device, a pipe or `/dev/stdout` is written to and never replaced.
    """
    with _naming_the_cause(path):
        content = data.encode() if isinstance(data, str) else data
        existing = _inspect(path)
        if existing is None or not _is_stream(Path(path), existing):
            _replace(_resolve(path), content, existing)
            return
        if sys.stdout is not None:
            sys.stdout.flush()  # What was printed before must come out before.
        with Path(path).open("ab") as stream:
            stream.write(content)


def check_writable(path: str | Path) -> None:
    """Raise now what `write_atomic` would raise after long work. Leaves nothing behind."""
    with _naming_the_cause(path):
        existing = _inspect(path)
        if existing is None or not _is_stream(Path(path), existing):
            with _temporary_beside(_resolve(path)) as probe:
                probe.write_bytes(b"\n")  # An empty file would fit on a full disk.


@contextmanager
def _naming_the_cause(path: str | Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        if isinstance(error, FileNotFoundError):
            cause = f"the folder {_resolve(path).parent} does not exist"
        elif isinstance(error, OSError) and error.errno == errno.ENOSPC:
            cause = "the disk is full (no space left on device)"
        raise InputError(printable(f"{path}: cannot be written: {cause}")) from None


def _resolve(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


def _inspect(path: str | Path) -> os.stat_result | None:
    """What is at `path` now, if we may write over it."""
    if str(path).endswith(("/", os.sep)) or Path(path).is_dir():
        raise OSError("it is a directory; give a file name")
    try:
        existing = Path(path).stat()
    except FileNotFoundError:
        return None
    if not os.access(path, os.W_OK):  # A rename would go through regardless.
        raise OSError("it is read-only")
    return existing


def _is_stream(path: Path, existing: os.stat_result) -> bool:
    # Under a shell's `>`, /dev/stdout leads to a regular file, which the shell holds open.
    names_descriptor = path.parent in (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))
    return names_descriptor or not stat.S_ISREG(existing.st_mode)


@contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    # Not `tempfile`: its files are private, where ours should follow the umask.
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(8).hex()}.tmp")
    temporary.touch(exist_ok=False)
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def _replace(target: Path, content: bytes, existing: os.stat_result | None) -> None:
    with _temporary_beside(target) as temporary:
        with temporary.open("wb") as stream:
            if existing is not None:
                _inherit_access(temporary, existing)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    _sync_folder(target.parent)


def _inherit_access(path: Path, existing: os.stat_result) -> None:
    """Keep owner and mode, as far as this user and this file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, existing.st_uid, existing.st_gid)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(existing.st_mode))


def _sync_folder(folder: Path) -> None:
    """Make the rename outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
