"""How much a file may hold. docs/input.md lists these figures."""

MEBIBYTE = 1024 * 1024

DOCUMENT_LIMIT = 4 * MEBIBYTE
"""Bytes in a file that a person writes, before and after decompression."""

MAX_DEPTH = 64
TOO_DEEP = f"nested too deeply; the limit is {MAX_DEPTH} levels"
MAX_DIGITS = 100
MAX_GZIP_MEMBERS = 10_000

# Parsed values take far more memory than their text, so the size in bytes does not bound them.
MAX_DOCUMENT_VALUES = 100_000
MAX_JSON_VALUES = 4_000_000
MAX_JSON_CONTAINERS = 1_000_000


def describe_size(size: int) -> str:
    """`4 MiB` for a round size, else the exact bytes."""
    return f"{size // MEBIBYTE} MiB" if size and size % MEBIBYTE == 0 else f"{size:,} bytes"
