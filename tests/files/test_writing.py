import errno
import os
import stat

import pytest

from advisor.errors import InputError
from advisor.files import check_writable, write_atomic


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.json"
    path.write_text("earlier")
    return path


def test_a_new_file_has_ordinary_permissions(earlier):
    new = earlier.with_name("n" * 255)
    write_atomic(new, "é\n")
    assert new.read_bytes() == "é\n".encode()
    assert new.stat().st_mode == earlier.stat().st_mode


def test_a_link_is_followed_and_permissions_are_kept(earlier):
    earlier.chmod(0o640)
    link = earlier.with_name("link")
    link.symlink_to(earlier.name)
    write_atomic(link, b"later")
    assert link.is_symlink()
    assert earlier.read_text() == "later"
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("fault", "raised", "cause"),
    [
        (OSError(errno.ENOSPC, ""), InputError, "disk is full"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failed_write_loses_nothing_and_leaves_nothing(
    earlier, monkeypatch, fault, raised, cause
):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised, match=cause):
        write_atomic(earlier, "later")
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomic(pipe, "through")
        assert reader.read() == "through"
    assert pipe.is_fifo()


def test_a_redirected_descriptor_is_shared_with_its_owner(earlier):
    with earlier.open("wb", buffering=0) as stream:
        stream.write(b"before ")
        write_atomic(f"/dev/fd/{stream.fileno()}", "ours")
        stream.write(b" after")
    assert earlier.read_text() == "before ours after"


@pytest.mark.parametrize("attempt", [check_writable, lambda path: write_atomic(path, "x")])
def test_bad_places_are_named(earlier, attempt, monkeypatch):
    folder = earlier.parent
    for path, cause in [
        (folder / "gone" / "f", "folder .*gone does not exist"),
        (folder, "is a directory"),
        (f"{folder}/new/", "is a directory"),
        (earlier / "f", "Not a directory"),
    ]:
        with pytest.raises(InputError, match=cause):
            attempt(path)
    monkeypatch.setattr(os, "access", lambda *_: False)  # Root may write to any file.
    with pytest.raises(InputError, match="read-only"):
        attempt(earlier)


def test_checking_changes_nothing(earlier):
    check_writable(earlier)
    check_writable(earlier.with_name("new"))
    assert list(earlier.parent.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"
