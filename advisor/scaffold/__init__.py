"""The package that `advisor plugins new` writes."""

from advisor.scaffold.writing import write_plugin

__all__ = ["write_plugin"]
