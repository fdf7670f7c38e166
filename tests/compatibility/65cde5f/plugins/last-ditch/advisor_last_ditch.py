"""A ninth engagement rule: a likely hostile at CLOSE range gets the strongest effect allowed."""

from advisor import Context, Subroutine, hookimpl
from advisor.bank import Probability, Settings
from advisor.engagement import Range, Roe


class Thresholds(Settings):
    p_friend_at_most: Probability = 0.25


class LastDitch:
    id = "last_ditch"
    trigger = "the track is CLOSE and unlikely to be a friend"
    settings = Thresholds()

    def weight(self, ctx: Context) -> float:
        track = ctx.observation.track
        hostile = track.p_friend <= self.settings.p_friend_at_most
        return 2.5 if hostile and track.range == Range.CLOSE else 0.0

    def distribution(self, ctx: Context) -> list[float]:
        green = ctx.observation.roe == Roe.GREEN
        return ctx.spread(lambda action: action.soft if green else action.kinetic)

    def explain(self, ctx: Context) -> str:
        seen, limit = ctx.observation.track.p_friend, self.settings.p_friend_at_most
        return f"The track is CLOSE and P(friend) {seen:.4g} is at most {limit:g}: act now."


@hookimpl
def register_subroutines() -> list[Subroutine]:
    return [LastDitch()]
