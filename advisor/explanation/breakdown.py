"""An Advice taken apart for display: who put each point of probability on each action."""

from itertools import cycle
from typing import NamedTuple

from advisor.bank.advice import Advice, top_actions
from advisor.display.text import counted, listed

# Every source has a pattern of its own, so that a bar reads without colour.
_RULE_PATTERNS = "▒▚░▓≡╬#x=+o%&~"
THIN_EVIDENCE = 100  # visits below which the payoff estimates are mostly noise
_FLAGGED = ("disagreement", "untrained")  # the warnings that `flags` says in fewer words


class Source(NamedTuple):
    """The blueprint, a subroutine or the fallback, with the mass that it gives each action."""

    name: str
    pattern: str
    colour: int  # 0 for the blueprint, from 1 for subroutines, -1 for the rest
    reason: str
    masses: dict[str, float]  # before binding rules

    @property
    def share(self) -> float:
        return sum(self.masses.values())


class Bar(NamedTuple):
    """One action's probability, split among its sources."""

    action: str
    probability: float
    parts: tuple[tuple[Source, float], ...]  # they sum to `probability`
    value: float | None  # the estimated payoff; only differences between actions mean much
    gap: float | None  # `value` less the top action's
    ruled_out_by: tuple[str, ...]

    def runs(self, width: int, full: float = 1.0) -> list[tuple[Source, str]]:
        """The bar as text, where `width` cells stand for the probability `full`."""
        runs, mass, drawn = [], 0.0, 0
        for source, part in self.parts:
            mass += part  # rounding the running total keeps the whole bar's length true
            cells = round(mass / full * width) - drawn
            runs.append((source, source.pattern * cells))
            drawn += cells
        return [run for run in runs if run[1]]


def sources(advice: Advice) -> list[Source]:
    """The blueprint, each listed subroutine, then the minor voices; and last any fallback."""
    found = []
    if advice.blueprint is not None:
        masses = {action: advice.lam * odds for action, odds in advice.blueprint.items()}
        liked = favourites(advice.blueprint)
        view = f"Prefers {listed(liked)}" if liked else "Has no clear favourite"
        reason = f"{view}, from {evidence(advice)}."
        found.append(Source("blueprint", "█", 0, reason, masses))
    for colour, (trace, pattern) in enumerate(zip(advice.traces, cycle(_RULE_PATTERNS)), 1):
        found.append(Source(trace.id, pattern, colour, trace.rationale, trace.contribution))
    if any(advice.minor.values()):
        found.append(Source("minor", "·", -1, "Rules too light to list.", advice.minor))
    if advice.fallback:
        reason = "The game's default, for when no source leaves anything to advise."
        found.append(Source("fallback", "□", -1, reason, advice.policy))
    return found


def favourites(policy: dict[str, float]) -> list[str]:
    """The likeliest action or two; none if more tie, or all do."""
    tied = top_actions(policy)
    return tied if len(tied) == 1 or len(tied) == 2 < len(policy) else []


def bars(advice: Advice) -> list[Bar]:
    """One for each legal action: the top one, then by probability, with the ruled out last."""
    voices = sources(advice)[-1:] if advice.fallback else sources(advice)
    found = []
    for action, probability in advice.policy.items():
        masses = [(voice, voice.masses[action]) for voice in voices if voice.masses[action] > 0]
        total = sum(mass for _, mass in masses)
        parts = tuple((voice, mass / total * probability) for voice, mass in masses if probability)
        against = tuple(advice.ruled_out.get(action, ()))
        value, gap = value_of(advice, action), value_gap(advice, action)
        found.append(Bar(action, probability, parts, value, gap, against))
    return sorted(
        found,
        key=lambda bar: (bar.action != advice.top_action, -bar.probability, bool(bar.ruled_out_by)),
    )


def scale(advice: Advice) -> float:
    """What a full bar stands for. It goes in steps, so that bars are seen to move."""
    return next((full for full in (0.25, 0.5) if max(advice.policy.values()) <= full), 1.0)


def ruler(width: int, full: float) -> str:
    """The heading of a column of bars."""
    return f"0{f' {full:.0%}':╌>{max(0, width - 1)}}"


def value_of(advice: Advice, action: str) -> float | None:
    """The solver's estimate of an action's payoff, if it has one."""
    value = (advice.action_values or {}).get(action)
    # Training leaves an action that it never tried at exactly 0. A game with tracks is taken to
    # charge for every action, so there 0 means untried; in other games it may be a true payoff.
    return None if value == 0 and advice.track is not None else value


def value_gap(advice: Advice, action: str) -> float | None:
    value, top = value_of(advice, action), value_of(advice, advice.top_action)
    return None if value is None or top is None else value - top


def evidence(advice: Advice) -> str:
    thin = advice.visits < THIN_EVIDENCE
    return f"{'only ' * thin}{counted(advice.visits, 'visit')} in training"


def removals(advice: Advice) -> list[str]:
    """What each binding subroutine removed, a sentence each."""
    sentences = []
    for rule in sorted({rule for rules in advice.ruled_out.values() for rule in rules}):
        removed = [action for action, rules in advice.ruled_out.items() if rule in rules]
        kept = [action for action in advice.policy if action not in removed]
        what = listed(removed, 4)
        if 0 < len(kept) < min(len(removed), 4):
            what = f"everything but {listed(kept)}"
        sentences.append(f"{rule} is binding and rules out {what}.")
    return sentences


def flags(advice: Advice) -> list[str]:
    """What must be seen at a glance, short enough for one line each."""
    if advice.blueprint is None:
        rest = "doctrine advises alone" if advice.doctrine else "no rule speaks either"
        return [f"Untrained: the blueprint has no row for this, and {rest}."]
    if advice.doctrine is not None and advice.disagree:
        solved, ruled = top_actions(advice.blueprint)[0], top_actions(advice.doctrine)[0]
        return [f"Blueprint and doctrine disagree: {solved} against {ruled}."]
    return []


def other_warnings(advice: Advice) -> list[str]:
    """The warnings that `flags` does not cover."""
    return [text for kind, text in advice.notices if kind not in _FLAGGED]
