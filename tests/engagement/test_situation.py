import pytest

from advisor import InputError, Situation
from advisor.engagement.situation import TRACK_LIMIT, describe, observe
from advisor.files import validate
from tests.engagement.test_scenario import changed, effectors, shipped


def track(name, **changes):
    usual = {"p_friend": 0.1, "threat_type": "UAS", "threat_confidence": 60, "range": "MID"}
    return {"id": name, **usual, **changes}


def fuelled(**fuels):
    return [{"id": name, "fuel": fuel} for name, fuel in fuels.items()]


def seen(scenario=None, **changes):
    usual = {"roe": "AMBER", "comms_drop_percent": 5, "effectors": fuelled(E1="OK", E2="LOW")}
    situation = validate(Situation, {**usual, "tracks": [track("T1")], **changes}, "now.yaml")
    return observe(situation, scenario or shipped("drill"), "now.yaml")


def test_the_closest_and_least_friendly_track_is_advised_on_unless_one_is_named():
    tracks = [
        track("far", range="FAR", p_friend=0),
        track("friendly", range="NEAR", p_friend=0.9),
        track("urgent", range="NEAR"),
    ]
    assert seen(tracks=tracks).track.id == "urgent"
    assert seen(tracks=tracks, focus="FAR").track.id == "far"


def test_effectors_are_matched_by_id_in_any_order_and_case():
    assert seen(effectors=fuelled(e2="low", e1="ok")) == seen()


def test_a_group_is_as_well_fuelled_as_its_fullest_member():
    grouped = changed({"effectors": effectors("G", members=3)})
    members = fuelled(**{"G-0": "EMPTY", "G-1": "LOW", "G-2": "CRITICAL"})
    assert seen(grouped, effectors=members).effectors == (("G", "LOW"),)


@pytest.mark.parametrize(("typed", "read"), [("deny@E1", "DENY"), ("None", None), ("", None)])
def test_the_last_effect_may_be_pasted_as_it_was_printed(typed, read):
    assert seen(tracks=[track("T1", last_effect=typed)]).track.last_effect == read


def test_describing_an_observation_leads_back_to_it():
    observation = seen(tracks=[track("A", range="CLOSE"), track("B")], focus="B")
    assert observe(describe(observation), shipped("drill"), "again") == observation


def test_the_limit_on_tracks():
    tracks = [track(number) for number in range(TRACK_LIMIT + 1)]
    assert len(seen(tracks=tracks[1:]).tracks) == TRACK_LIMIT
    with pytest.raises(InputError, match=r"tracks: .*at most 1000"):
        seen(tracks=tracks)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tracks": []}, "tracks: .*at least 1"),
        ({"tracks": [track("T1"), track("t1")]}, "tracks: duplicate track id 'T1'"),
        ({"focus": "T11"}, "focus: found 'T11'.*did you mean 'T1'"),
        ({"effectors": fuelled(E1="OK")}, "effectors: E2 is missing"),
        ({"effectors": fuelled(E1="OK", E9="OK")}, r"effectors\[1\].id: found 'E9'.*E1, E2"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(changes, message):
    with pytest.raises(InputError, match=f"now.yaml: .*{message}"):
        seen(**changes)
