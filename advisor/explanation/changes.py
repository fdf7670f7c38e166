"""What would change the advice: the smallest changes to one observed field that flip it."""

from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from advisor.advising import Advisor, decision_of
from advisor.bank import Advice
from advisor.display.text import listed, percent, printable
from advisor.games.capabilities import Axis, Value

NO_CHANGE = "No change to a single observed field flips the advice."
_UNTRIED = "The game is too large to list the decisions that are like this one."


class Change(BaseModel):
    """A change to one field of a situation that gives another top action, or frees a choice."""

    model_config = ConfigDict(frozen=True)

    field: str = Field(description="The field, as a situation names it; `E1.fuel` for a part's.")
    before: Value = Field(description="Its value in the situation.")
    after: Value = Field(description="The nearest value that flips the advice.")
    size: float = Field(description="The share of the field's span that the change crosses.")
    top_action: str = Field(description="The top action after the change.")
    probability: float = Field(description="That action's probability after the change.")
    condition: str = Field(description="The change in words.")
    lifts: list[str] = Field(
        default=[], description="The binding subroutines that left no choice, and let go here."
    )

    @property
    def lead(self) -> str:
        """The words of `sentence` that come before the action."""
        freed = f"{listed(self.lifts)} would no longer bind, and the advice would be "
        return f"If {self.condition}: {freed * bool(self.lifts)}"

    @property
    def sentence(self) -> str:
        """The change and what follows from it, safe to print."""
        return printable(f"{self.lead}{self.top_action} ({percent(self.probability)}).")


def without_changes(advisor: Advisor) -> str:
    """What it means that `what_would_change` has found none."""
    return NO_CHANGE if advisor.game.lists_keys else _UNTRIED


def what_would_change(
    advisor: Advisor, situation: object, *, stop: Callable[[], bool] = lambda: False
) -> list[Change]:
    """Find, for each field and direction, the nearest value that gives another top action.

    Where binding rules leave no choice, the value at which they let go follows the flips, even if
    the top action stays. The advice stays on the same track. For a situation that was given as
    a label, a field is one word of that label.

    Args:
        advisor: The advisor to ask.
        situation: As for `Advisor.advise`.
        stop: Called now and then. Once it returns True, the search ends with what it has found.

    Returns:
        The changes, smallest first. There are none if no single field flips the advice.
    """
    view = decision_of(advisor, situation)
    advice = advisor.advise_view(view)
    fields = advisor.game.fields
    found: dict[tuple[str, str, int], Change] = {}
    for axis in fields.axes(view):
        if stop() or len(found) == fields.most_changes:
            break
        for change in _nearest(advisor, axis, advice, stop):
            found.setdefault((change.field, change.top_action, axis.group), change)
    return sorted(found.values(), key=lambda one: (one.top_action == advice.top_action, one.size))


def _nearest(
    advisor: Advisor, axis: Axis, now: Advice, stop: Callable[[], bool]
) -> Iterator[Change]:
    """The nearest flip, and before it any value that gives a choice back."""
    forcing = _forcing(now)
    for after, advice in _turning_points(advisor, axis, now, stop):
        change = Change(
            field=axis.field,
            before=axis.before,
            after=after,
            size=round(axis.size(after), 6),
            top_action=advice.top_action,
            probability=advice.policy[advice.top_action],
            condition=axis.words(after),
            lifts=[] if _forcing(advice) else sorted(forcing - _binding(advice)),
        )
        if (flips := advice.top_action != now.top_action) or change.lifts:
            yield change
            forcing -= set(change.lifts)
        if flips:
            return


def _turning_points(
    advisor: Advisor, axis: Axis, now: Advice, stop: Callable[[], bool]
) -> Iterator[tuple[Any, Advice]]:
    """Advice along an axis, but for stretches at whose end the same rules give the same answer.

    A flip beside a rule's threshold may be narrower than a stride.
    """

    def gist(advice: Advice) -> object:
        return advice.top_action, advice.ruled_out, {trace.id for trace in advice.traces}

    for start in range(0, len(axis.values), axis.stride):
        if stop():
            return
        *before, last = axis.values[start : start + axis.stride]
        advice = advisor.advise_view(axis.view(last))
        if gist(advice) != gist(now):
            yield from ((value, advisor.advise_view(axis.view(value))) for value in before)
            yield last, advice
        now = advice


def _binding(advice: Advice) -> set[str]:
    return {rule for rules in advice.ruled_out.values() for rule in rules}


def _forcing(advice: Advice) -> set[str]:
    """The binding rules, if they leave no choice."""
    return _binding(advice) if len(advice.policy) - len(advice.ruled_out) < 2 else set()
