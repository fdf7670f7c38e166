"""Files that people write: JSON or YAML, told apart by content and never by name."""

import re
from contextlib import suppress
from pathlib import Path

from advisor.files.limits import MAX_DOCUMENT_VALUES
from advisor.files.reading import read_text, source_name
from advisor.files.strict_json import DuplicateKeyError, JsonSyntaxError, parse_json

_OPENS_LIKE_JSON = re.compile(r"\s*(?:[\[{]|/[/*])")
_MEANT_AS_JSON = re.compile(r'[\s\[]*(?:\{\s*)?(?:"|/[/*])')
# Slips in JSON that YAML would accept and misread: it takes a comment for part of the value beside
# it, a missing value for null, and two numbers that lack their comma for one text.
_JSON_SLIP = re.compile(r"(?:^|[^:/\w])/[/*]|\d/[/*]|:\s*[,}]|\d\s+-?\d")
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def read_document(path: str | Path) -> object:
    """The data in a JSON or YAML file, or on standard input for `-`."""
    return parse_document(read_text(path), source_name(path))


def parse_document(text: str, source: str) -> object:
    """The data in JSON or YAML text. YAML's decimals stay text until a model converts them."""
    if not _OPENS_LIKE_JSON.match(text):
        return _parse_yaml(text, source)
    try:
        return parse_json(text, source, max_values=MAX_DOCUMENT_VALUES)
    except (JsonSyntaxError, DuplicateKeyError) as error:
        return _retry_as_yaml(text, source, error)


def _parse_yaml(text: str, source: str) -> object:
    from advisor.files.plain_yaml import parse_yaml  # Readers of JSON need not load PyYAML.

    return parse_yaml(text, source)


def _retry_as_yaml(text: str, source: str, json_error: Exception) -> object:
    """YAML's flow style covers trailing commas and bare keys, and it knows a duplicate's line."""
    from advisor.files.plain_yaml import YamlSyntaxError

    if isinstance(json_error, DuplicateKeyError):
        with suppress(YamlSyntaxError):
            _parse_yaml(text, source)
        raise json_error
    if not _MEANT_AS_JSON.match(text):
        return _parse_yaml(text, source)
    if not _JSON_SLIP.search(_STRING.sub('""', text)):
        with suppress(YamlSyntaxError):
            return _parse_yaml(text, source)
    raise json_error
