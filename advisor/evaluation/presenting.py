"""Findings as JSON, and as titled tables that the terminal and the HTML report both show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from advisor.evaluation.matches import Estimate

NOTHING = "–"


class Section(NamedTuple):
    title: str
    notes: Sequence[str]
    heads: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


def document(found: Any) -> Any:
    """Named tuples become objects. A field called `lambda_` is written `lambda`."""
    if hasattr(found, "_asdict"):
        return {name.rstrip("_"): document(own) for name, own in found._asdict().items()}
    if isinstance(found, dict):
        return {name: document(own) for name, own in found.items()}
    return list(map(document, found)) if isinstance(found, list) else found


def figure(estimate: Estimate | None, places: int = 2, sign: str = "+") -> str:
    """`-1.25 ±0.15`. An exact figure has no interval, and a place more."""
    if estimate is None:
        return NOTHING
    mean, ci95 = estimate
    if ci95:
        return f"{mean:{sign}z.{places}f} ±{ci95:.{places}f}"
    return f"{mean:{sign}z.{places + 1}f}" if mean else "0"


def share(part: float | None) -> str:
    return NOTHING if part is None else f"{part:.1%}"
