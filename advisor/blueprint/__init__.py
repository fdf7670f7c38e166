"""A trained strategy, and the file that stores it."""

from advisor.blueprint.lookup import Blueprint, Row

__all__ = ["Blueprint", "Row"]
