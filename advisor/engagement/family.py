"""The wargame as a plugin. Its scenarios can be listed without importing its rules."""

from importlib import resources
from pathlib import Path
from typing import Any

from advisor.bank.subroutine import DEFAULT_FAMILY, hookimpl
from advisor.files import validate
from advisor.games.protocol import Game, GameFamily


def family() -> GameFamily:
    """How a scenario file becomes a game, and the scenarios that are shipped."""
    files = Path(str(resources.files("advisor_blueprints"))).glob("*.yaml")
    main_first = sorted(files, key=lambda file: (file.stem != "tripwire", file.stem))
    return GameFamily(DEFAULT_FAMILY, _build, {file.stem: file for file in main_first})


def _build(data: object, source: str) -> Game[Any]:
    # Situations too are imported now, so that the first piece of advice does not wait for them.
    from advisor.engagement import situation  # noqa: F401
    from advisor.engagement.game import EngagementGame
    from advisor.engagement.scenario import Scenario

    return EngagementGame(validate(Scenario, data, source))


@hookimpl
def register_games() -> list[GameFamily]:
    return [family()]
