import os
import subprocess
import sys

import pytest
from pydantic import BaseModel, field_validator

from advisor import BankOptions, StrategyBank
from advisor.bank import load_plugins
from advisor.errors import InputError, PluginError
from advisor.files import validate
from tests.bank.doubles import ROW, VIEW, Fixed, bank_of, but_for_warnings


class Limits(BaseModel):
    strength: float = 2
    note: str = "plain"

    @field_validator("note")
    @classmethod
    def _buggy(cls, note):
        return {"plain": note, "host's": note}[note]


class Tunable(Fixed):
    settings = Limits(note="host's")

    def weight(self, ctx):
        return self.settings.strength


def configured(subroutine, **own):
    options = validate(BankOptions, {"subroutines": {subroutine.id: own}}, "scenario")
    return StrategyBank(load_plugins(only=[], objects=[subroutine]), options)


def test_options_read_as_people_type_them():
    typed = {"Lambda": "25%", "subroutines": {" Identity_Gate": {"Binding": True}}}
    options = validate(BankOptions, typed, "scenario")
    assert options == BankOptions(lam=0.25).changed(bind=["identity_gate"])
    assert BankOptions.model_validate(options.model_dump(mode="json")) == options


def test_changes_build_on_each_other_and_leave_the_original():
    first = BankOptions().changed(lam=0, disable=["a"], bind=["b"], weights={"b": 2})
    second = first.changed(enable=["a"], unbind=["b"], temperature=3)
    assert (first.of("a").disabled, first.of("b").binding) == (True, True)
    assert (second.of("a").disabled, second.of("b").binding) == (False, False)
    assert (second.lam, second.temperature, second.of("b").weight) == (0, 3, 2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"lam": 1.5}, "lambda"),
        ({"lam": float("nan")}, "lambda"),
        ({"temperature": 0}, "temperature"),
        ({"weights": {"a": -1}}, "subroutines.a.weight"),
        ({"disable": ["a"], "enable": ["A"]}, "both disabled and enabled"),
    ],
)
def test_wrong_changes_are_refused(change, named):
    with pytest.raises(InputError, match=named):
        BankOptions().changed(**change)


def test_an_unknown_id_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'steady'"):
        bank_of(Fixed("steady"), disable=["stedy"])


def test_an_unknown_id_is_a_warning_when_it_may_be_a_broken_plugins():
    advice = bank_of(Fixed("steady", 0), object(), disable=["stedy"]).advise(VIEW, ROW)
    assert "'stedy' have no effect" in advice.warnings[1]


def test_options_for_another_games_rule_are_reported():
    options = BankOptions().changed(disable=["identity_gate"])
    bank = StrategyBank(load_plugins(only=["identity_gate"]), options, family="kuhn")
    assert bank.ids == ()
    assert "does not apply to kuhn" in bank.advise(VIEW, ROW).warnings[0]


def test_a_disabled_subroutine_is_listed_but_never_asked():
    bank = bank_of(Fixed("bomb", RuntimeError()), Fixed("a"), disable=["bomb"])
    assert bank.ids == ("a", "bomb")
    assert bank.advise(VIEW, ROW) == bank_of(Fixed("a")).advise(VIEW, ROW)


@pytest.mark.parametrize("change", [{"disable": ["gate"]}, {"weights": {"gate": 0}}])
def test_switching_off_a_binding_rule_is_allowed_and_warned_of(change):
    advice = bank_of(Fixed("gate"), bind=["gate"], **change).advise(VIEW, ROW)
    assert but_for_warnings(advice) == but_for_warnings(bank_of().advise(VIEW, ROW))
    assert "binding subroutine gate" in advice.warnings[0]


@pytest.mark.parametrize(("name", "cause"), [("nobody", "no loaded"), ("identity_gate", "allow")])
def test_a_missing_binding_rule_is_an_error(name, cause):
    with pytest.raises(PluginError, match=f"{name}.*{cause}"):
        bank_of(bind=[name])


def test_settings_reach_a_copy_and_keep_what_was_not_given():
    rule = Tunable("tunable")
    bank = configured(rule, settings={"Strength": "0"})
    assert bank.advise(VIEW, ROW).traces == []
    settings = bank.describe()["subroutines"]["tunable"]["settings"]
    assert settings == {"strength": 0, "note": "host's"}
    assert rule.settings.strength == 2
    assert bank.with_options(BankOptions()).advise(VIEW, ROW).traces[0].id == "tunable"


@pytest.mark.parametrize(
    ("rule", "settings", "message"),
    [
        (Tunable("own"), {"strength": "high"}, "own.settings: strength: found 'high'"),
        (Tunable("own"), {"strenght": 1}, "did you mean 'strength'"),
        (Tunable("own"), {"strength": 1, "Strength": 2}, "given twice"),
        (Fixed("own"), {"strength": 1}, "own has no settings"),
    ],
)
def test_wrong_settings_are_refused(rule, settings, message):
    with pytest.raises(InputError, match=message):
        configured(rule, settings=settings)


def test_a_settings_model_that_crashes_is_the_plugins_failure():
    advice = configured(Tunable("own"), settings={"note": "other"}).advise(VIEW, ROW)
    assert "KeyError" in advice.warnings[0]
    with pytest.raises(PluginError, match="KeyError"):
        configured(Tunable("own"), settings={"note": "other"}, binding=True)


def test_fingerprints_follow_what_is_in_effect():
    rule = Tunable("own")
    plain = configured(rule).fingerprints()
    assert configured(rule, weight=1, settings={"strength": 2}).fingerprints() == plain
    for change in ({"weight": 2}, {"binding": 1}, {"disabled": 1}, {"settings": {"strength": 3}}):
        changed = configured(rule, **change).fingerprints()
        assert changed["plugins"] == plain["plugins"]
        assert changed["settings"] != plain["settings"]
    assert bank_of(rule, lam=0.5).fingerprints()["settings"] != plain["settings"]
    assert bank_of(rule, Fixed("more")).fingerprints()["plugins"] != plain["plugins"]


def test_fingerprints_are_the_same_in_every_process(pytestconfig):
    program = """
from advisor.bank import Settings
from tests.bank.doubles import Fixed, bank_of
class Names(Settings):
    names: frozenset[str] = frozenset("abcdefgh")
class Rule(Fixed):
    settings = Names()
print(bank_of(Rule("own")).fingerprints())
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", program],
            env={**os.environ, "PYTHONHASHSEED": seed},
            cwd=pytestconfig.rootpath,
        )
        for seed in "12"
    }
    assert len(printed) == 1
