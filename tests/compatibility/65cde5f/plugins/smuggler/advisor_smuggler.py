"""Inspector against smuggler: a game of another field, with its own doctrine.

The smuggler has three nights to run one cargo. The inspector can afford one search, and each
night hears from an unreliable informant. The smuggler sees a search, but never the tip.
"""

from typing import NamedTuple

from advisor import Context, Subroutine, hookimpl
from advisor.bank import Probability, Settings
from advisor.games import CHANCE, TERMINAL, PlainGame

INSPECTOR, SMUGGLER = 0, 1
NIGHTS = 3
TIP_ODDS = {"run": 0.7, "wait": 0.3}
# The inspector's payoffs.
CAUGHT, SLIPPED_THROUGH, DETERRED, SEARCH_COST = 3.0, -2.0, 1.0, 0.25


class Observation(NamedTuple):
    """What a subroutine sees as `ctx.observation`.

    Attributes:
        nights_left: How many nights remain after this one.
        search_left: Whether the inspector's one search is still unspent.
        tip: Whether the informant expects a run tonight; null for the smuggler.
    """

    nights_left: int
    search_left: bool
    tip: bool | None

    def board(self) -> str:
        """What `advisor tui` shows in place of the list of fields."""
        tonight = NIGHTS - self.nights_left
        nights = "  ".join(f"[{n}]" if n == tonight else f" {n} " for n in range(1, NIGHTS + 1))
        lines = [f"Night {nights}", f"The search is {'unspent' if self.search_left else 'spent'}."]
        if self.tip is not None:
            lines.append(f"The informant {'expects a run' if self.tip else 'is quiet'} tonight.")
        return "\n".join(lines)


class Harbour(NamedTuple):
    """Each night the smuggler moves, then the informant reports, then the inspector responds."""

    moves: tuple[str, ...] = ()
    reports: tuple[str, ...] = ()
    responses: tuple[str, ...] = ()

    def current_player(self) -> int:
        if len(self.reports) < len(self.moves):
            return CHANCE
        if len(self.responses) < len(self.moves):
            return INSPECTOR
        return TERMINAL if "run" in self.moves or len(self.moves) == NIGHTS else SMUGGLER

    def chance_outcomes(self) -> list[tuple[str, float]]:
        odds = TIP_ODDS[self.moves[-1]]
        return [("tip", odds), ("quiet", 1 - odds)]

    def legal_actions(self) -> tuple[str, ...]:
        if self.current_player() == SMUGGLER:
            return ("wait", "run")
        return ("pass",) if "search" in self.responses else ("pass", "search")

    def child(self, action: str) -> "Harbour":
        player = self.current_player()
        if player == SMUGGLER:
            return self._replace(moves=(*self.moves, action))
        if player == CHANCE:
            return self._replace(reports=(*self.reports, action))
        return self._replace(responses=(*self.responses, action))

    def information_state(self) -> str:
        """All that the player to move has seen and done, such as `inspector quiet pass tip`."""
        if self.current_player() == SMUGGLER:
            return " ".join(("smuggler", *self.responses))
        past = (f"{self.reports[night]} {done}" for night, done in enumerate(self.responses))
        return " ".join(("inspector", *past, self.reports[-1]))

    def observation(self) -> Observation:
        tip = self.reports[-1] == "tip" if self.current_player() == INSPECTOR else None
        return Observation(NIGHTS - 1 - len(self.responses), "search" not in self.responses, tip)

    def payoff(self) -> float:
        cost = SEARCH_COST * self.responses.count("search")
        if "run" not in self.moves:
            return DETERRED - cost
        return (CAUGHT if self.responses[-1] == "search" else SLIPPED_THROUGH) - cost


class FollowTip:
    id = "follow_tip"
    games = ("smuggler",)
    trigger = "the informant has given a tip tonight"

    def weight(self, ctx: Context) -> float:
        return 2.0 if ctx.viewer == INSPECTOR and ctx.observation.tip else 0.0

    def distribution(self, ctx: Context) -> list[float]:
        return ctx.spread(lambda action: action == "search")

    def explain(self, ctx: Context) -> str:
        return "The informant expects a run tonight: search."


class Patience(Settings):
    pass_share: Probability = 0.9


class SaveSearch:
    id = "save_search"
    games = ("smuggler",)
    trigger = "the search is unspent and more nights are to come"
    settings = Patience()

    def weight(self, ctx: Context) -> float:
        worth_saving = ctx.viewer == INSPECTOR and ctx.observation.search_left
        return float(ctx.observation.nights_left) if worth_saving else 0.0

    def distribution(self, ctx: Context) -> list[float]:
        share = self.settings.pass_share
        return ctx.spread(lambda action: share if action == "pass" else 1 - share)

    def explain(self, ctx: Context) -> str:
        return f"Nights to come: {ctx.observation.nights_left}. An unspent search deters: pass."


@hookimpl
def register_games() -> list[PlainGame]:
    return [PlainGame("smuggler", Harbour())]


@hookimpl
def register_subroutines() -> list[Subroutine]:
    return [FollowTip(), SaveSearch()]
