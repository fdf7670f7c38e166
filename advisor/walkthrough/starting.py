"""Starting a walkthrough from what a user names."""

import secrets
from collections.abc import Callable
from pathlib import Path

from advisor.advising import Advisor
from advisor.catalog import GameSpec, scenario_path, shipped_scenarios
from advisor.walkthrough.opponents import Red
from advisor.walkthrough.run import Walkthrough

# `Advisor.load`, with whatever options the user gave on the command line.
Loader = Callable[[GameSpec], Advisor]
SEED_LIMIT = 2**63 - 1


def fresh_seed() -> int:
    """Short enough to remember."""
    return secrets.randbelow(10_000)


def start(
    scenario: str, seed: int | None = None, red: Red | None = None, load: Loader = Advisor.load
) -> Walkthrough:
    """`scenario` is a shipped one's name, or a file."""
    path = scenario_path(scenario)
    own_file: Path | None = None
    if scenario.strip().lower() not in shipped_scenarios() and path.is_file():
        own_file = path.resolve()
    seed = fresh_seed() if seed is None else seed
    return Walkthrough(load(scenario), seed, red, scenario_file=own_file)
