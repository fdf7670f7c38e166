"""What a subroutine can do wrong at a decision. tests/plugins has the faults of packages."""

import asyncio
import itertools
import math
import time
from types import MappingProxyType

import numpy as np
import pytest

from advisor.errors import PluginError
from tests.bank.doubles import ROW, VIEW, Fixed, bank_of, but_for_warnings

GOOD = Fixed("good", 1, (0, 1, 0))


class Unspeakable(Exception):
    def __str__(self):
        raise ValueError


FAULTS = [
    ({"given_weight": math.inf}, "weight() returned inf"),
    ({"given_weight": -1}, "weight() returned -1"),
    ({"given_weight": "2"}, "weight() returned '2'"),
    ({"given_weight": None}, "weight() returned None"),
    ({"given_weight": np.ones(2)}, "weight() raised"),
    ({"given_weight": SystemExit(3)}, "SystemExit: 3"),
    ({"given_weight": asyncio.CancelledError()}, "CancelledError"),
    ({"given_weight": Unspeakable()}, "Unspeakable"),
    ({"given_weight": ValueError("\x1b[2J" + "long" * 999)}, r"\x1b[2J"),
    ({"masses": (1, math.inf, 0)}, "holds inf"),
    ({"masses": ()}, "0 numbers for 3"),
    ({"masses": itertools.repeat(1)}, "more than 3 numbers"),
    ({"masses": ("1", "0", "0")}, "not numbers"),
    ({"masses": np.ones((3, 3))}, "not numbers"),
    ({"masses": {0: 1, 1: 0, 2: 0}}, "not a list of 3"),
    ({"masses": None}, "not a list of 3"),
    ({"rationale": None}, "explain() returned None"),
]


@pytest.mark.parametrize(("answers", "cause"), FAULTS)
def test_a_faulty_subroutine_is_left_out_and_named(answers, cause):
    advice = bank_of(GOOD, Fixed("bad", **answers)).advise(VIEW, ROW)
    assert but_for_warnings(advice) == but_for_warnings(bank_of(GOOD).advise(VIEW, ROW))
    [warning] = advice.warnings
    assert "bad" in warning
    assert cause in warning
    assert warning.isprintable()
    assert len(warning) < 400


def test_ctrl_c_is_not_swallowed():
    with pytest.raises(KeyboardInterrupt):
        bank_of(Fixed("a", KeyboardInterrupt())).advise(VIEW, ROW)


@pytest.mark.parametrize("row", [ROW, None])
def test_a_binding_rule_that_fails_gives_the_safe_action_and_says_why(row):
    advice = bank_of(GOOD, Fixed("gate", OSError("no link")), bind=["gate"]).advise(VIEW, row)
    assert advice.policy == {"hold": 1, "left": 0, "right": 0}
    assert "gate" in advice.warnings[0]
    assert "no link" in advice.warnings[0]
    assert "falls back to the safe action, hold" in advice.warnings[-1]


@pytest.mark.parametrize(
    "masses", [np.array([0, 0, 2], np.float32), (False, False, True), [0, 0, 7]]
)
def test_numbers_of_any_type_and_scale_are_accepted(masses):
    advice = bank_of(Fixed("a", np.float32(2), masses), strict=True).advise(VIEW, None)
    assert advice.policy == {"hold": 0, "left": 0, "right": 1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weight", [1e308, 10**400])
def test_huge_numbers_do_not_overflow(weight):
    bank = bank_of(GOOD, Fixed("huge", weight, (1e308, 0, 1e308)), weights={"huge": 1e10})
    assert bank.advise(VIEW, ROW).doctrine == {"hold": 0.5, "left": 0, "right": 0.5}


def test_rationales_are_tamed():
    [trace] = bank_of(Fixed("a", rationale="\x1b[31mred\nline " * 50)).advise(VIEW, ROW).traces
    assert len(trace.rationale) == 120
    assert trace.rationale.isprintable()
    assert "red line" in trace.rationale


def test_a_games_mutable_observation_is_shielded():
    class Meddler(Fixed):
        def weight(self, ctx):
            return ctx.observation["cards"].pop()

    view = VIEW._replace(observation={"cards": [1, 2]})
    advice = bank_of(GOOD, Meddler("meddler")).advise(view, ROW)
    assert view.observation == {"cards": [1, 2]}
    assert [trace.id for trace in advice.traces] == ["good"]
    assert "changed its context" in advice.warnings[0]


def test_an_observation_of_a_plain_class_is_shielded_too():
    class Hand:
        cards = 2

    class Meddler(Fixed):
        def weight(self, ctx):
            ctx.observation.cards = 0
            return 0

    view = VIEW._replace(observation=Hand())
    bank_of(Meddler("meddler")).advise(view, ROW)
    assert view.observation.cards == 2


def test_a_read_only_observation_need_not_be_copyable():
    view = VIEW._replace(observation=MappingProxyType({}))
    assert bank_of(GOOD).advise(view, ROW) == bank_of(GOOD).advise(VIEW, ROW)


class Delayed(Fixed):
    """Its weight is an iterator of pauses."""

    def weight(self, ctx):
        next(self.given_weight)()
        return 1


def spin():
    end = time.thread_time() + 0.04
    while time.thread_time() < end:
        pass


def sleep():
    time.sleep(0.11)


@pytest.mark.parametrize("pause", [spin, sleep])
def test_a_slow_subroutine_is_named_and_still_heard(pause):
    advice = bank_of(Delayed("snail", itertools.repeat(pause)), strict=True).advise(VIEW, ROW)
    assert "snail" in advice.warnings[0]
    assert "slow" in advice.warnings[0]
    assert advice.traces[0].id == "snail"


def test_one_stall_is_not_slowness():
    rule = Delayed("good", iter([spin, lambda: None]), GOOD.masses)
    assert bank_of(rule).advise(VIEW, ROW) == bank_of(GOOD).advise(VIEW, ROW)


def test_a_strict_bank_raises_at_the_decision():
    bank = bank_of(Fixed("bad", math.nan), strict=True)
    with pytest.raises(PluginError, match=r"bad.*nan"):
        bank.advise(VIEW, ROW)
