"""A deadline for subroutines, so that none can hold up the program that asks it.

Each plugin's subroutine runs on threads of its own, and the asker waits only so long. Built-in and
written rules cannot hang, and are asked directly.
"""

import copy
import ctypes
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from advisor.bank.asking import SLOW_CPU_SECONDS, SLOW_WALL_SECONDS, Opinion, Proxy, ask
from advisor.bank.inspection import LoadedSubroutine, Origin
from advisor.bank.strategy_bank import StrategyBank
from advisor.bank.subroutine import Context
from advisor.bank.written import ORIGIN
from advisor.errors import InputError

DEFAULT_SECONDS = 0.25
THREADS = 8  # for each subroutine, and so also for the requests that ask them
STRIKES = 3  # late answers, each within twice ASIDE_SECONDS of the last, that set it aside
ASIDE_SECONDS = 30
# After the whole process has stalled, the asker may wake before an innocent subroutine does.
_GRACE_SECONDS = 0.015
_IDLE_SECONDS = 60
_BRIEF_SECONDS = 0.003  # for which an asker in a hurry waits

Result = TypeVar("Result")
_logger = logging.getLogger(__name__)


def is_plugin(origin: Origin) -> bool:
    """Whether it is code that someone else wrote."""
    return not origin.built_in and origin != ORIGIN


class ThreadPool:
    """Up to `size` threads. Unlike the standard executor's, they never delay the program's exit."""

    def __init__(self, size: int, name: str) -> None:
        self._size, self._name = size, name
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._lock = threading.Lock()
        self._threads = self._unfinished = 0

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        with self._lock:
            self._unfinished += 1
            if self._threads < min(self._size, self._unfinished):
                self._threads += 1
                threading.Thread(target=self._work, name=self._name, daemon=True).start()
        self._jobs.put((future, job))
        return future

    def _work(self) -> None:
        while True:
            try:
                future, job = self._jobs.get(timeout=_IDLE_SECONDS)
            except Empty:
                with self._lock:
                    if self._unfinished < self._threads:
                        self._threads -= 1
                        return
                continue
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except BaseException as error:
                    future.set_exception(error)
            with self._lock:
                self._unfinished -= 1


class Unanswered(Exception):
    """A consultation in a hurry would have had to wait. Another can resume its calls."""

    def __init__(self, calls: dict[str, Future[tuple[Opinion, bool]]], start: float) -> None:
        self.calls, self.start = calls, start


@dataclass
class Consultation:
    """One question's dealings with the subroutines, over all the decisions that it takes.

    A subroutine that was late once is not waited for again within the same question.
    """

    hurried: bool = False
    resumed: Unanswered | None = None
    patience: float = math.inf  # seconds that it may still spend waiting, in all
    late: dict[str, int] = field(default_factory=dict)  # id -> the first decision that it missed
    faults: dict[str, str] = field(default_factory=dict)  # id -> why
    decisions: int = 0
    ctx: Context | None = None  # of the present decision
    answers: dict[str, tuple[Opinion, bool]] = field(default_factory=dict)  # to that one

    def gather(self, calls: Mapping[str, Future[tuple[Opinion, bool]]], until: float) -> bool:
        """Wait for answers until a time on the monotonic clock. Returns whether all came."""
        for name in calls.keys() - self.answers.keys():
            with suppress(TimeoutError, _Overdue):
                self.answers[name] = calls[name].result(until - time.monotonic())
        return len(self.answers) == len(calls)

    def miss(self, name: str, fault: str) -> None:
        self.late[name], self.faults[name] = self.decisions, fault


class _Overdue(BaseException):
    """Raised inside a subroutine that has run for far too long."""


class _Supervised(Proxy):
    """One subroutine's threads, and its record of lateness."""

    def __init__(self, rule: LoadedSubroutine, deadline: "Deadline") -> None:
        self.id, self._subroutine, self._deadline = rule.id, rule.subroutine, deadline
        self.misses = 0
        self._pool = ThreadPool(THREADS, f"subroutine {rule.id}")
        self._lock = threading.Condition()
        self._last_wait = 0.0  # how long the last call took
        self._running: dict[int, float] = {}  # thread -> when its call began
        self._interruptible: dict[int, float] = {}  # thread -> when its answer was due
        self._interrupting = threading.Lock()
        self._strikes, self._last_strike, self._was_slow = 0, -math.inf, False

    def answer(self, ctx: Context, immutable: bool) -> tuple[Opinion, bool]:
        return self._deadline.answer(self.id, ctx, immutable)

    @property
    def aside(self) -> bool:
        """Whether it is not being asked: it was late too often, or all its threads are stuck."""
        now = time.monotonic()
        if self._strikes >= STRIKES and now - self._last_strike < ASIDE_SECONDS:
            return True
        starts = list(self._running.values())
        return len(starts) == THREADS and now - max(starts) > self._deadline.seconds

    @property
    def prompt(self) -> bool:
        """Whether it is likely to keep nobody waiting."""
        return not self._running and (self._last_wait < _BRIEF_SECONDS or self.aside)

    def submit(self, ctx: Context, immutable: bool) -> Future[tuple[Opinion, bool]]:
        due = time.monotonic() + self._deadline.seconds
        return self._pool.submit(lambda: self._call(ctx, immutable, due))

    def _call(self, ctx: Context, immutable: bool, due: float) -> tuple[Opinion, bool]:
        start, cpu_start = self._take_turn(due), time.thread_time()
        try:
            opinion = self._ask_interruptibly(ctx, immutable, due)
        finally:
            busy, waited = time.thread_time() - cpu_start, time.monotonic() - start
            with self._lock:
                self._running.pop(threading.get_ident(), None)
                self._last_wait = waited
                self._lock.notify_all()
        before = self._was_slow  # as in `ask_timed`, only a repeat is evidence
        self._was_slow = busy > SLOW_CPU_SECONDS or waited > SLOW_WALL_SECONDS
        return opinion, before and self._was_slow

    def _ask_interruptibly(self, ctx: Context, immutable: bool, due: float) -> Opinion:
        """An interruption comes once, and only in here, so it never leaves a lock of ours held."""
        thread = threading.get_ident()
        try:
            self._interruptible[thread] = due
            return ask(self._subroutine, ctx, immutable)
        finally:
            with self._interrupting:
                self._interruptible.pop(thread, None)

    def _take_turn(self, due: float) -> float:
        """Calls overlap only if they must, as each endless loop slows the whole process.

        They must if the rule is known to take long, or if the call ahead seems to be stuck.
        """
        seconds = self._deadline.seconds
        with self._lock:
            while self._running and self._last_wait < seconds / (2 * THREADS):
                if (rest := max(self._running.values()) + seconds / 2 - time.monotonic()) <= 0:
                    break
                self._lock.wait(rest)
            if (now := time.monotonic()) > due:
                raise TimeoutError
            self._running[threading.get_ident()] = now
        return now

    def strike(self) -> None:
        with self._lock:
            now, was_aside = time.monotonic(), self.aside
            recent = now - self._last_strike < 2 * ASIDE_SECONDS
            self._strikes, self._last_strike = self._strikes * recent + 1, now
            if self.aside and not was_aside:
                _logger.warning("subroutine %s is set aside, as it keeps being late", self.id)

    def interrupt_overdue(self) -> None:
        """End late calls that are running Python. One blocked in the system ends when it returns.

        The oldest is left for as long as the rule is set aside, as it may be loading something.
        """
        if not self._strikes:
            return
        with self._interrupting:
            limit = time.monotonic() - _GRACE_SECONDS
            for place, (thread, due) in enumerate(list(self._interruptible.items())):
                if due < limit - (0 if place else ASIDE_SECONDS):
                    del self._interruptible[thread]
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(thread), ctypes.py_object(_Overdue)
                    )


class Deadline:
    """Gives a bank's plugins `seconds` for each decision, in which they all run at once.

    One that is late has failed at that decision, and the composition rule says what follows.

    Attributes:
        bank: The bank to ask in place of the given one.
        rules: The subroutines under the deadline. With 0 seconds there are none.
    """

    def __init__(self, bank: StrategyBank, seconds: float = DEFAULT_SECONDS) -> None:
        if not 0 <= seconds <= 3600:
            raise InputError(f"deadline: found {seconds}; it must be 0 (none) to 3600 seconds")
        self.seconds = seconds
        self.rules = {
            rule.id: _Supervised(rule, self)
            for rule in bank.rules
            if seconds and rule.id in bank.in_force and is_plugin(rule.origin)
        }
        self.bank = bank.with_proxies(self.rules) if self.rules else bank
        self._missing: set[str] = set()  # those whose last answer did not come
        self._local = threading.local()

    @contextmanager
    def consultation(
        self, hurried: bool = False, resumed: Unanswered | None = None
    ) -> Iterator[Consultation]:
        """Treat what this thread asks in the block as one question. `bank` works only in one.

        The questions inside another do not wait again for a subroutine that was late in any.
        A `hurried` one raises `Unanswered` sooner than wait. Ask again with that as `resumed`.
        """
        outer: Consultation | None = getattr(self._local, "consultation", None)
        faults = outer.faults if outer else {}
        self._local.consultation = consultation = Consultation(
            hurried, resumed, late=dict.fromkeys(faults, 0), faults=faults
        )
        try:
            yield consultation
            for name in consultation.late:
                self.rules[name].misses += 1
        finally:
            self._local.consultation = outer

    def answer(self, name: str, ctx: Context, immutable: bool) -> tuple[Opinion, bool]:
        consultation: Consultation = self._local.consultation
        if ctx is not consultation.ctx:
            self._ask_all(consultation, ctx, immutable)
        return consultation.answers.get(name) or (Opinion(fault=consultation.faults[name]), False)

    def _ask_all(self, consultation: Consultation, ctx: Context, immutable: bool) -> None:
        resumed, consultation.resumed = consultation.resumed, None
        calls, start = (resumed.calls, resumed.start) if resumed else ({}, time.monotonic())
        consultation.ctx, consultation.answers = ctx, {}
        for name, rule in self.rules.items():
            rule.interrupt_overdue()
            if name in consultation.late or name in calls:
                continue
            if rule.aside:
                consultation.miss(name, "it is set aside for a while, as it keeps being late")
            elif consultation.patience <= 0:
                consultation.miss(name, "there was no time left to ask it")
            else:
                calls[name] = rule.submit(ctx, immutable)
        if not consultation.hurried:
            consultation.gather(calls, start + self.seconds)
            consultation.gather(calls, time.monotonic() + _GRACE_SECONDS)
        elif not consultation.gather(calls, start + _BRIEF_SECONDS):
            raise Unanswered(calls, start)
        for name in calls.keys() - consultation.answers.keys():
            calls[name].cancel()
            self.rules[name].strike()
            self.rules[name].interrupt_overdue()
            consultation.miss(name, f"it missed the deadline of {1000 * self.seconds:g} ms")
        self._missing.update(consultation.late)
        if returned := self._missing & consultation.answers.keys():
            # Tables of answers are cached by bank, and the old one's hold these rules' absence.
            self._missing -= returned
            self.bank = copy.copy(self.bank)
        consultation.patience -= time.monotonic() - start
        consultation.decisions += 1


class _LateFrom(Proxy):
    def __init__(self, rule: LoadedSubroutine, decision: int) -> None:
        self._subroutine, self._remaining = rule.subroutine, decision

    def answer(self, ctx: Context, immutable: bool) -> tuple[Opinion, bool]:
        self._remaining -= 1
        if self._remaining < 0:
            return Opinion(fault="it was late"), False
        return ask(self._subroutine, ctx, immutable), False


def as_late(bank: StrategyBank, late: Mapping[str, int]) -> StrategyBank:
    """Make a bank for one question, whose subroutines are late just as `Consultation.late` says."""
    proxies = {rule.id: _LateFrom(rule, late[rule.id]) for rule in bank.rules if rule.id in late}
    return bank.with_proxies(proxies)
