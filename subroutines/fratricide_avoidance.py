"""Lean hard towards waiting while a friend is a real possibility."""

from advisor import Context, Subroutine, hookimpl
from advisor.bank import Probability, Settings
from advisor.engagement import WITHHOLD

WEIGHT = 3.0  # below the identity gate, above every rule that calls for an effect


class AvoidanceSettings(Settings):
    p_friend_above: Probability = 0.25
    withhold_share: Probability = 0.8  # the rest goes to soft effects


class FratricideAvoidance:
    id = "fratricide_avoidance"
    settings = AvoidanceSettings()

    @property
    def trigger(self) -> str:
        return f"P(friend) > {self.settings.p_friend_above:g}"

    def weight(self, ctx: Context) -> float:
        return WEIGHT if ctx.observation.track.p_friend > self.settings.p_friend_above else 0.0

    def distribution(self, ctx: Context) -> list[float]:
        share = self.settings.withhold_share
        soft = {action for action in ctx.legal_actions if action.soft}
        masses = {WITHHOLD: share} | {action: (1 - share) / len(soft) for action in soft}
        return ctx.spread(lambda action: masses.get(action, 0))

    def explain(self, ctx: Context) -> str:
        return (
            f"P(friend) {ctx.observation.track.p_friend:.4g} is above "
            f"{self.settings.p_friend_above:g}: mostly withhold, and use nothing kinetic."
        )


@hookimpl
def register_subroutines() -> list[Subroutine]:
    return [FratricideAvoidance()]
