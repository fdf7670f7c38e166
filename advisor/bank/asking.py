"""Asking a subroutine for its opinion, without trusting its code or its answers."""

import copy
import math
import sys
import time
from array import array
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple, ParamSpec, TypeVar

from advisor.bank.subroutine import RATIONALE_LIMIT, Context, Subroutine
from advisor.display.text import printable

MESSAGE_LIMIT = 240
# A rule takes microseconds. Time spent waiting has the looser bound, as a busy machine adds to it.
SLOW_CPU_SECONDS = 0.02
SLOW_WALL_SECONDS = 0.1
SURELY_SLOW_SECONDS = 1  # no stall explains this, and a repeat would double the delay

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Fault(Exception):
    """A plugin broke its contract. The message is a clause: `weight() returned nan`."""


def guarded(
    doing: str,
    call: Callable[Arguments, Result],
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Result:
    """Call a plugin's code, and raise nothing but Fault or the user's Ctrl-C."""
    try:
        return call(*args, **kwargs)
    except (Fault, KeyboardInterrupt):
        raise
    except BaseException as error:  # sys.exit() and task cancellation are not Exceptions
        raise Fault(f"{doing} raised {_describe(error)}") from error


def _describe(error: BaseException) -> str:
    try:
        message = str(error)
    except Exception:  # the error's own __str__ is plugin code too
        message = ""
    name = type(error).__name__
    return printable(f"{name}: {message}" if message else name, MESSAGE_LIMIT)


class Opinion(NamedTuple):
    """What one subroutine said at one decision."""

    weight: float = 0.0  # 0 if it is silent or has failed
    distribution: tuple[float, ...] = ()  # over the legal actions, summing to 1
    rationale: str = ""
    fault: str | None = None


SILENCE = Opinion()


class Proxy:
    """Takes a subroutine's place in a bank, and gets its opinion in a way of its own."""

    def answer(self, ctx: Context, immutable: bool) -> tuple[Opinion, bool]:
        """As `ask_timed`."""
        raise NotImplementedError


def is_immutable(ctx: Context) -> bool:
    """Whether the context can be shared. Games promise so, but a plugin's game may be careless."""
    # Lists, dicts and unfrozen records refuse to be hashed, however deep they lie.
    with suppress(TypeError):
        if hash(ctx.observation) != object.__hash__(ctx.observation):  # by value, not identity
            return True
    try:
        copy.deepcopy(ctx)
    except TypeError:  # such as a read-only view of a dict
        return True
    return False


def ask(subroutine: Subroutine, ctx: Context, immutable: bool | None = None) -> Opinion:
    """Get a subroutine's opinion, or its fault. It sees a copy of a context that it could change.

    A caller with many subroutines to ask passes `is_immutable(ctx)`, to work that out once.
    """
    immutable = is_immutable(ctx) if immutable is None else immutable
    if isinstance(subroutine, Proxy):
        return subroutine.answer(ctx, immutable)[0]
    return _ask_directly(subroutine, ctx, immutable)


def _ask_directly(subroutine: Subroutine, ctx: Context, immutable: bool) -> Opinion:
    try:
        if immutable:
            return _ask(subroutine, ctx)
        copied = copy.deepcopy(ctx)
        before = repr(copied)
        opinion = _ask(subroutine, copied)
        if guarded("changing its context", repr, copied) != before:
            raise Fault("it changed its context")
    except Fault as fault:
        return Opinion(fault=str(fault))
    return opinion


def ask_timed(subroutine: Subroutine, ctx: Context, immutable: bool) -> tuple[Opinion, bool]:
    """Get a subroutine's opinion, and whether it is slow to give one."""
    if isinstance(subroutine, Proxy):
        return subroutine.answer(ctx, immutable)
    start = time.perf_counter()
    opinion = _ask_directly(subroutine, ctx, immutable)
    if not SLOW_CPU_SECONDS <= (waited := time.perf_counter() - start) < SURELY_SLOW_SECONDS:
        return opinion, waited >= SURELY_SLOW_SECONDS
    # A garbage collection or another thread can stall any one call. Only a repeat is evidence.
    start, cpu_start = time.perf_counter(), time.thread_time()
    ask(subroutine, ctx, immutable)
    busy, waited = time.thread_time() - cpu_start, time.perf_counter() - start
    return opinion, busy > SLOW_CPU_SECONDS or waited > SLOW_WALL_SECONDS


def _ask(subroutine: Subroutine, ctx: Context) -> Opinion:
    weight = guarded("weight()", _weight, subroutine, ctx)
    if weight == 0:
        return SILENCE
    masses = guarded("distribution()", masses_of, subroutine, ctx)
    largest = max(masses)
    if largest == 0:
        return SILENCE
    scaled = [mass / largest for mass in masses]  # huge masses would overflow their sum
    total = sum(scaled)
    distribution = tuple([mass / total for mass in scaled])
    # Every voice explains itself, listed or not, so that a fault here always leaves it out.
    return Opinion(weight, distribution, guarded("explain()", _rationale, subroutine, ctx))


def _weight(subroutine: Subroutine, ctx: Context) -> float:
    weight: Any = subroutine.weight(ctx)
    if isinstance(weight, int):
        weight = min(weight, sys.float_info.max)
    if not hasattr(weight, "__float__") or not 0 <= float(weight) < math.inf:
        raise Fault(f"weight() returned {_shown(weight)}, not a finite number of 0 or more")
    return float(weight)


def masses_of(subroutine: Subroutine, ctx: Context) -> list[float]:
    """Get the distribution as it was given. A wrong shape or number raises Fault."""
    given: object = subroutine.distribution(ctx)
    count = len(ctx.legal_actions)
    if not isinstance(given, list | tuple):
        if not isinstance(given, Iterable) or isinstance(given, Mapping | Set | str | bytes):
            raise Fault(f"distribution() returned {_shown(given)}, not a list of {count} numbers")
        given = list(islice(given, count + 1))  # a generator might never end
    if len(given) != count:
        found = f"more than {count}" if len(given) > count else len(given)
        raise Fault(f"distribution() returned {found} numbers for {count} legal actions")
    try:
        masses = array("d", given).tolist()
    except TypeError:
        raise Fault(f"distribution() returned {_shown(given)}, not numbers") from None
    for mass in masses:
        if not 0 <= mass < math.inf:
            raise Fault(f"distribution() holds {mass}, not a finite number of 0 or more")
    return masses


def _rationale(subroutine: Subroutine, ctx: Context) -> str:
    text: object = subroutine.explain(ctx)
    if not isinstance(text, str):
        raise Fault(f"explain() returned {_shown(text)}, not text")
    return printable(text, RATIONALE_LIMIT)


def _shown(value: object) -> str:
    return printable(repr(value), 40)
