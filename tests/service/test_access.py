import pytest

from advisor import InputError
from advisor.service.access import broker_at, plain_name


@pytest.mark.parametrize(
    ("url", "meant"),
    [
        ("localhost", "mqtt://localhost:1883"),
        (" MQTT://127.0.0.1:1884/ ", "mqtt://127.0.0.1:1884"),
        ("mqtts://blue@[::1]", "mqtts://[::1]:8883"),
    ],
)
def test_broker_addresses(url, meant):
    assert str(broker_at(url, "prefix")) == meant


@pytest.mark.parametrize(
    ("url", "prefix", "options", "cause"),
    [
        ("http://localhost", "a", {}, "write mqtt://"),
        ("mqtt://localhost:99999", "a", {}, "write mqtt://"),
        ("mqtt://localhost/topic", "a", {}, "write mqtt://"),
        ("mqtt://blue:hunter2@localhost", "a", {}, "ADVISOR_BROKER_PASSWORD"),
        ("mqtt://blue:hunter2/@localhost", "a", {}, "write mqtt://"),
        ("mqtt://localhost", "a", {"password": "hunter2"}, "needs a user"),
        ("mqtt://localhost", "a", {"ca": __file__}, "write mqtts://"),
        ("mqtts://localhost", "a", {"ca": __file__}, "holds no certificate"),
        ("mqtts://localhost", "a", {"cert": __file__}, "PEM"),
        ("mqtts://localhost", "a", {"ca": "absent.pem"}, "no such file"),
        ("localhost", "a/#", {}, "--topic-prefix"),
        ("localhost", "$SYS", {}, "--topic-prefix"),
        ("localhost", "", {}, "--topic-prefix"),
    ],
)
def test_mistakes_are_named_without_the_password(url, prefix, options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        broker_at(url, prefix, **options)
    assert "hunter2" not in str(refusal.value)


def test_a_game_s_name_stays_one_level_of_a_topic_or_a_path():
    assert plain_name("north/#1 + more") == "north_1_more"
