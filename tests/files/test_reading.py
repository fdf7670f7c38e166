import gzip
import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.errors import InputError
from advisor.files import decode_text, read_bytes, read_text

TEXT = "id: Café “north”\nrange: MID\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-32"]
UNMARKED = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
PACKED = gzip.compress(TEXT.encode())


@pytest.mark.parametrize("encoding", [*UNICODE, *UNMARKED, "cp1252"])
def test_every_way_of_saving_reads_the_same(encoding):
    for newline in ("\n", "\r\n", "\r"):
        data = TEXT.replace("\n", newline).encode(encoding)
        assert decode_text(data, "f") == decode_text(gzip.compress(data), "f") == TEXT


@given(
    st.text(st.characters(exclude_categories=("C",)), max_size=20),
    st.sampled_from(UNICODE + UNMARKED),
)
def test_any_script_survives(name, encoding):
    text = f"track_name: {name}\n"
    assert decode_text(text.encode(encoding), "f") == text


def test_joined_and_padded_gzip_is_read_whole():
    assert decode_text(PACKED + PACKED + bytes(50), "f") == TEXT * 2


REFUSALS = [
    (b"", "is empty"),
    (b"\xef\xbb\xbf \r\n", "is empty"),
    (gzip.compress(b""), "is empty"),
    (bytes(100), "binary"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
    (random.Random(0).randbytes(3000), "binary"),
    (b"PK\x03\x04", "zip archive"),
    (PACKED[:-5], "truncated"),
    (PACKED[:-8] + bytes(8), "corrupt"),
    (PACKED + b"junk", "corrupt"),
    (gzip.compress(b"") * 10_001, "too many gzip members"),
    (TEXT.encode("utf-16")[:-1], "marked as UTF-16"),
    (TEXT.encode() + b"caf\xe9", "line 3: mixes UTF-8"),
    ("id: Север".encode("cp1251"), "line 1: is neither"),
    (b"a: \x81", "neither UTF-8 nor Windows-1252"),
]


@pytest.mark.parametrize(("data", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        decode_text(data, "f")


@given(st.sampled_from([b"", b"\x1f\x8b\x08", b"\xff\xfe", b"a\0"]), st.binary())
def test_any_bytes_give_clean_text_or_a_refusal(start, rest):
    try:
        text = decode_text(start + rest, "f")
    except InputError:
        return
    assert text.strip()
    assert not {"\0", "\r"} & set(text)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_is_exact(tmp_path, pack):
    path = tmp_path / "f"
    path.write_bytes(pack(b"a" * 1000))
    assert read_text(path, limit=1000) == "a" * 1000
    with pytest.raises(InputError, match=r"too large.*999 bytes"):
        read_text(path, limit=999)


def test_bad_paths_are_named(tmp_path):
    for path, cause in [
        (tmp_path / "gone", "gone: no such file"),
        (tmp_path, "is a directory"),
        (tmp_path / ("x" * 300), "cannot be read"),
        ("a\0b", "not a valid file name"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_bytes(path)


def test_a_dash_is_standard_input_and_is_bounded(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16"))))
    assert read_text("-") == TEXT
    monkeypatch.setattr("sys.stdin", io.StringIO(TEXT))
    with pytest.raises(InputError, match="standard input: too large"):
        read_text("-", limit=5)
