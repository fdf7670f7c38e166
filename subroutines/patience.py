"""What the rules that call for an effect share: they say which effect, and this says when.

At FAR an effect seldom works and the next report is still to come, so firing there wastes fuel and
risks friends.
"""

from collections.abc import Callable

from advisor import Context
from advisor.bank import Probability, Settings
from advisor.engagement import WITHHOLD, Action, Range


class Patience(Settings):
    far_withhold_share: Probability = 0.8

    def _waits(self, ctx: Context) -> bool:
        return self.far_withhold_share > 0 and ctx.observation.track.range == Range.FAR

    def spread(self, ctx: Context, score: Callable[[Action], float]) -> list[float]:
        """`ctx.spread`, with a share moved to withhold while the track is FAR."""
        wanted = ctx.spread(score)
        if not any(wanted) or not self._waits(ctx):
            return wanted
        share = self.far_withhold_share
        return [
            (1 - share) * mass + share * (action == WITHHOLD)
            for action, mass in zip(ctx.legal_actions, wanted, strict=True)
        ]

    def sentence(self, ctx: Context, rationale: str) -> str:
        return f"{rationale}; wait while FAR." if self._waits(ctx) else f"{rationale}."
