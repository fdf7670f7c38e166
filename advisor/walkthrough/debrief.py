"""After the game: the truth, the payoff by term, and how much of the score was skill."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from advisor.arrays import Estimate
from advisor.bank import Advice
from advisor.display.text import NOTHING, Notation, Section, counted, listed
from advisor.errors import InputError
from advisor.games.capabilities import Revelation
from advisor.walkthrough.moments import (
    Manner,
    Moment,
    PlayedDecision,
    Run,
    decisions_to,
    forced_action,
)
from advisor.walkthrough.practice import answered, grade_of, tally
from advisor.walkthrough.run import Walkthrough
from advisor.walkthrough.skill import Departure, advantages


class Term(NamedTuple):
    """One line of the user's payoff."""

    name: str
    units: float
    price: float

    @property
    def points(self) -> float:
        return self.units * self.price


class Ending(NamedTuple):
    """A branch that was played to the end."""

    score: float
    description: str
    current: bool


class Debrief(NamedTuple):
    """What happened in a branch that was played to its end."""

    score: float
    truth: Revelation
    terms: list[Term]
    endings: list[Ending]
    notation: Notation

    @property
    def headline(self) -> str:
        return f"Score {self.notation.signed(self.score)}."


class Override(NamedTuple):
    """A decision that went against the advice, and its advantage over it."""

    decision: PlayedDecision
    gain: Estimate
    what: str


class SkillAndLuck(NamedTuple):
    """A score taken apart: it is the advisor's `average`, plus `skill`, plus `luck`."""

    score: float
    same_luck: float  # what the advisor scored on this seed
    average: Estimate
    overrides: list[Override]
    method: str

    @property
    def skill(self) -> Estimate:
        gains = [override.gain for override in self.overrides]
        return Estimate(sum(mean for mean, _ in gains), math.hypot(*(ci95 for _, ci95 in gains)))

    @property
    def luck(self) -> Estimate:
        rest = self.score - self.average.mean - self.skill.mean
        return Estimate(rest, math.hypot(self.average.ci95, self.skill.ci95))


def debrief_of(run: Walkthrough) -> Debrief:
    """Debrief the branch that the run is on. Raises InputError until that is played to its end."""
    end, names = _end_of(run), run.narrator.term_names
    units = end.position.units
    terms = [
        Term(names.get(term, term), units.get(term, 0.0), -price if run.player else price)
        for term, price in run.game.terms.items()
    ]
    if total := run.player * run.game.scale.total:
        terms.append(Term("Total for both", total, 1))
    return Debrief(
        score=run.score(end.position),
        truth=run.narrator.reveal(end.position),
        terms=terms,
        endings=[_ending(run, last, end) for last in run.moments() if last.position.view is None],
        notation=run.game.scale.notation,
    )


def _end_of(run: Run) -> Moment:
    if not run.complete:
        raise InputError("The truth stays hidden until the game is over.")
    return run.now.end()


def _ending(run: Walkthrough, end: Moment, current: Moment) -> Ending:
    score, shared = run.score(end.position), set(current.path())
    for number, _, choice, after in decisions_to(end):
        if after not in shared:
            about = f" on {choice.advice.track}" if choice.advice.track else ""
            return Ending(score, f"from decision {number}, {choice.action}{about}", current=False)
    return Ending(score, "this run", current=True)


def assess(
    run: Walkthrough, *, games: int | None = None, stop: Callable[[], bool] = bool
) -> SkillAndLuck:
    """Separate skill from luck in the branch that the run is on. It takes a second or two.

    The advisor follows its advice as the user mostly did, by drawing or by the top action, so that
    following it never counts for or against them. `games` and `stop` are as for `advantages`.
    """
    end = _end_of(run)
    decisions = decisions_to(end)
    manners = [made.choice.manner for made in decisions if not forced_action(made.choice.advice)]
    drawing = manners.count(Manner.DRAWN) > manners.count(Manner.ACCEPTED)
    advised = dict(_departures(run, decisions, drawing))
    departures = [
        Departure(decisions[number - 1], advice.policy if drawing else {advice.top_action: 1.0})
        for number, advice in advised.items()
    ]
    average, gains, exact = advantages(
        run, end.position, departures, drawing=drawing, games=games, stop=stop
    )
    parted = departures[0].decision.before if departures else end
    known = "what you could see then" if exact or run.narrator.redraw else "the true state"
    return SkillAndLuck(
        score=run.score(end.position),
        same_luck=run.score(run.advised_from(parted, drawing)),
        average=average,
        overrides=[
            Override(made, gain, _describe(run, made, advised[made.number]))
            for (made, _), gain in zip(departures, gains, strict=True)
        ],
        method=(
            "An override's figure is the expected score after it, less that after the advice, "
            f"given {known}. The advisor plays on from both against this opponent, "
            f"{'drawing from its policy' if drawing else 'by its top action'}. "
            + ("The figures are exact." if exact else "± is the 95% interval of the simulation.")
        ),
    )


def _departures(
    run: Walkthrough, decisions: list[PlayedDecision], drawing: bool
) -> Iterator[tuple[int, Advice]]:
    """The number of each, with the advice that it departed from.

    Advice that a what-if change has bent is no excuse, so there the baseline is asked.
    """
    for made in decisions:
        action, manner, advice, what_if = made.choice
        if what_if:
            advice = run.baseline.advise_view(made.view)
        advised = advice.policy[action] == 1 if drawing else action == advice.top_action
        if manner == Manner.OVERRIDE or (what_if and not advised):
            yield made.number, advice


def _describe(run: Walkthrough, decision: PlayedDecision, advice: Advice) -> str:
    action = decision.choice.action
    words = f"{run.place(decision)}: {action}"
    if action != advice.top_action:
        words += f" in place of {advice.top_action}"
    if rules := advice.ruled_out.get(action):
        words += f", against binding {listed(rules)}"
    return words + ", under a what-if" * decision.choice.what_if


def findings(run: Run, stop: Callable[[], bool] = bool) -> list[Section]:
    """The graded part of a debrief, for the screen and the report. The first call is slow."""
    choices = [made.choice for made in decisions_to(_end_of(run))]
    basis = run.now.end(), choices, run.baseline.blueprint
    if isinstance(run, Walkthrough) and (run.assessed is None or run.assessed[0] != basis):
        run.assessed = basis, _skill(assess(run, stop=stop), run.game.scale.notation)
    sections = run.assessed[1] if run.assessed else []
    return [*sections, _practice(run) if run.practice else _help_taken(run)]


def _skill(found: SkillAndLuck, notation: Notation) -> list[Section]:
    points, signed = notation.points, notation.signed
    parts = [
        ("The advisor's average", points(found.average)),
        ("Skill: your overrides", points(found.skill)),
        ("Luck: the rest", points(found.luck)),
        ("Your score", signed(found.score)),
    ]
    same_luck = f"On the same luck, the advisor scored {signed(found.same_luck)}."
    rows = [(override.what, points(override.gain)) for override in found.overrides]
    total = f"{counted(len(rows), 'override')}, worth {points(found.skill)} in all."
    notes = [total, found.method] if rows else ["None: you followed the advice throughout."]
    return [
        Section("Skill and luck", [same_luck], ("Part", "Points"), parts),
        Section("Overrides", notes, ("Decision", "Worth"), rows),
    ]


def _practice(run: Run) -> Section:
    notation = run.game.scale.notation
    grades = [(made, grade_of(run, made)) for made in answered(run)]
    rows = [
        (
            f"{run.place(made)}: {graded.mistake}",
            NOTHING
            if graded.cost is None
            else notation.points(Estimate(-graded.cost, graded.ci95)),
        )
        for made, graded in grades
        if graded.mistake
    ]
    notes = [tally([graded for _, graded in grades], notation)]
    return Section("Your choices, against the best", notes, ("Mistake", "Worth"), rows)


def _help_taken(run: Run) -> Section:
    notes = [
        f"At decision {number}: {'; '.join(change for _, change in changes)}."
        for number, changes in groupby(run.what_ifs, key=lambda what_if: what_if.decision)
    ]
    replays = sum(max(0, len(moment.branches) - 1) for moment in run.moments())
    if replays:
        notes.append(f"{counted(replays, 'decision')} taken back and played differently.")
    return Section("What-if changes and second tries", notes or ["None."])
