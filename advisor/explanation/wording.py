"""Numbers and lists, written one way on the command line, on the screen and in reports."""

from collections.abc import Sequence


def percent(probability: float) -> str:
    """Never rounds the possible to 0%, or the uncertain to 100%."""
    if 1e-9 < probability <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= probability < 1 - 1e-9 else f"{probability:.0%}"


def signed(points: float | None) -> str:
    if points is None:
        return "–"
    return f"{points:+.2f}" if round(points, 2) else "0.00"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """`a, b and c`, or `a, b and 4 more`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
