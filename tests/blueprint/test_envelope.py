import base64
import gzip
import json
import random
from pathlib import Path

import numpy as np
import pytest

from advisor import Advisor, BlueprintVersionError, InputError
from advisor.blueprint.envelope import (
    _parse_as_written,
    decode,
    encode,
    load_blueprint,
    save_blueprint,
)
from advisor.blueprint.lookup import compacted
from advisor.blueprint.retraining import blueprint_path
from advisor.catalog import load_game, rebuild_game, scenario_path, shipped_scenarios
from advisor.solver.checkpoint import PlayerRows
from advisor.solver.loop import Budget
from advisor.solver.settings import SolverSettings
from advisor.training import train

FIXTURES = Path(__file__).parents[1] / "fixtures"
PRICED = FIXTURES / "blueprint-v3-scenario.json.gz"
KUHN = load_game("kuhn")


def blueprint_of(game, iterations=20, **settings):
    return train(game, SolverSettings(**settings), Budget(iterations=iterations)).blueprint()


def envelope_of(blueprint):
    return json.loads(encode(blueprint, gzipped=False))


@pytest.mark.parametrize("name", ["blueprint.json", "blueprint.json.gz"])
def test_a_blueprint_round_trips(tmp_path, name):
    drill = load_game("drill")
    saved = blueprint_of(drill, prune_threshold=200, batch_size=256)
    save_blueprint(saved, tmp_path / name)
    assert ((tmp_path / name).read_bytes()[:2] == b"\x1f\x8b") == name.endswith(".gz")
    loaded = load_blueprint(tmp_path / name, drill)
    assert (loaded.header, loaded.fingerprint) == (saved.header, saved.fingerprint)
    assert np.array_equal(loaded.critics, saved.critics)
    for before, after in zip(saved.players, loaded.players, strict=True):
        for part in ("keys", "regret", "average", "values", "visits", "streak"):
            assert np.array_equal(getattr(before, part), getattr(after, part))


def test_the_envelope_keeps_the_public_contract():
    envelope = envelope_of(blueprint_of(KUHN, variant="os", epsilon=0.3, prune_threshold=9))
    expected = {"schemaVersion": 2, "iterations": 20, "infoSetCount": 12, "maxActions": 2}
    expected |= {"trainedVariant": "os", "osEpsilon": 0.3, "pruneThreshold": 9}
    expected |= {"beliefV": 1, "payoffV": 1, "infosetV": 1}
    assert envelope.items() >= expected.items()
    row = envelope["avgStrategy"][str(2 * KUHN.fields.situate("K bet").key + 1)]
    fold, call = np.frombuffer(base64.b64decode(row), "<f4")
    assert call > fold
    assert (
        not {"osEpsilon", "pruneThreshold"} & envelope_of(blueprint_of(KUHN, variant="es")).keys()
    )
    unmeasured = envelope_of(blueprint_of(load_game("tripwire"), 2, batch_size=8))
    assert unmeasured["exploitabilityEstimate"] is None


@pytest.mark.parametrize(
    ("field", "value", "wanted"),
    [
        ("schemaVersion", 1, "2, and 3 with prices"),
        ("schemaVersion", 3, "2, and 3 with prices"),
        ("schemaVersion", 4, "2, and 3 with prices"),
        ("beliefV", 7, 1),
        ("payoffV", 7, 1),
        ("infosetV", 7, 1),
    ],
)
def test_another_version_is_refused_with_both_values_and_the_cure(field, value, wanted):
    data = json.dumps(envelope_of(blueprint_of(KUHN)) | {field: value}).encode()
    message = rf"{field}: found {value}, but .* {wanted}\. Retrain with: advisor train kuhn"
    with pytest.raises(BlueprintVersionError, match=message):
        decode(data, "old.json", KUHN)


def test_another_games_blueprint_is_refused():
    with pytest.raises(BlueprintVersionError, match=r"trained on kuhn .* but this is leduc"):
        decode(encode(blueprint_of(KUHN), gzipped=True), "kuhn.json", load_game("leduc"))


@pytest.mark.parametrize(
    ("field", "row", "cause"),
    [
        ("regret", [np.nan, 0], "NaN"),
        ("avgStrategy", [-1, 2], "negative"),
        ("actionValues", [1], "2 float32"),
    ],
)
@pytest.mark.parametrize("separators", [(",", ":"), (", ", ": ")])
def test_a_damaged_row_is_refused(field, row, cause, separators):
    envelope = envelope_of(blueprint_of(KUHN))
    envelope[field]["0"] = base64.b64encode(np.array(row, "<f4").tobytes()).decode()
    with pytest.raises(InputError, match=f"{field}: .*{cause}"):
        decode(json.dumps(envelope, separators=separators).encode(), "bad.json")


def opened(text):
    """What a file holds, or why it is refused."""
    try:
        return encode(decode(text.encode(), "file"), gzipped=False)
    except InputError as error:
        return str(error)


def not_as_written(text, source):
    raise ValueError


@pytest.mark.parametrize("game", ["kuhn", "leduc", "drill"])
def test_a_file_as_written_is_read_a_table_at_a_time(game):
    data = encode(blueprint_of(load_game(game), 2, batch_size=8), gzipped=False)
    assert isinstance(_parse_as_written(data.decode(), "file")["regret"], np.ndarray)
    assert opened(data.decode()) == data


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("count", [0, 1, 6])
def test_tables_written_at_once_are_the_json_of_each_rows_base64(width, count):
    rng, trained = np.random.default_rng(0), blueprint_of(KUHN)
    players = [
        PlayerRows(rows.keys[:count], *rng.normal(size=(3, count, width)), rows.visits[:count])
        for rows in trained.players
    ]
    data = encode(trained.with_rows(*players), gzipped=False)
    assert json.dumps(json.loads(data), separators=(",", ":")).encode() == data
    assert json.loads(data)["regret"] == {
        str(2 * key + player): base64.b64encode(row.astype("<f4").tobytes()).decode()
        for player, rows in enumerate(players)
        for key, row in zip(rows.keys, rows.regret, strict=True)
    }


def test_reading_whole_tables_accepts_and_refuses_what_reading_rows_does(monkeypatch):
    text = encode(blueprint_of(KUHN, prune_threshold=5), gzipped=False).decode()
    start, end = text.index(',"regret":{'), text.index(',"visits":{')
    rng = random.Random(0)
    texts = [
        text[:at] + rng.choice(['"', "=", "A", "/", "1", ",", "é", "", "AA"]) + text[at + 1 :]
        for at in range(start - 20, len(text))
    ]
    texts += [
        text[:-1] + ',"regret":{}}',
        text[:start] + ',"later":{"a":1' + text[start:end] + ',"visits":{}}' + text[end:],
        text.replace('"actionValues"', '"other"'),
        text.replace('"maxActions":2', '"maxActions":2000000000'),
    ]
    whole = list(map(opened, texts))
    monkeypatch.setattr("advisor.blueprint.envelope._parse_as_written", not_as_written)
    assert whole == list(map(opened, texts))
    assert {type(result) for result in whole} == {bytes, str}


def test_compacting_barely_moves_the_strategy():
    whole = blueprint_of(load_game("tripwire"), 8, variant="os", batch_size=512)
    small, keys = compacted(whole), whole.trained[0].keys
    assert np.abs(small.strategy(0, keys)[0] - whole.strategy(0, keys)[0]).max() < 0.025
    assert len(encode(small, gzipped=True)) < len(encode(whole, gzipped=True)) / 3


def test_the_released_format_opens_whole_for_a_tree():
    advisor = Advisor.load("kuhn", blueprint=FIXTURES / "blueprint-v2-kuhn.json")
    assert advisor.blueprint.header.iterations == 1000
    assert advisor.advise("Q bet").policy["call"] == pytest.approx(1 / 3, abs=0.01)


def test_the_released_formats_open_whole_for_a_scenario():
    path = FIXTURES / "blueprint-v2-scenario.json.gz"
    advisor = Advisor.load(FIXTURES / "scenario-v1.yaml", blueprint=path)
    blueprint, game = advisor.blueprint, advisor.game
    assert blueprint.header.doctrine and blueprint.critics is not None
    assert rebuild_game(blueprint.header.game).identity.fingerprint == game.identity.fingerprint
    stored = json.loads(gzip.decompress(path.read_bytes()))
    assert sum(len(rows.keys) for rows in blueprint.players) == len(stored["avgStrategy"])
    track = {"id": "T1", "p_friend": 0.02, "threat_type": "JAMMER", "threat_confidence": 90}
    situation = {
        "roe": "RED",
        "comms_drop_percent": 5,
        "tracks": [{**track, "range": "NEAR"}],
        "effectors": [{"id": name, "fuel": "OK"} for name in ("E1", "E2")],
    }
    # If this key moves, every stored blueprint answers for the wrong situations.
    assert game.fields.situate(situation).key == 32768
    assert advisor.advise(situation).visits == stored["visits"][str(2 * 32768)]


def test_the_priced_format_opens_whole():
    advisor = Advisor.load(FIXTURES / "scenario-v1.yaml", blueprint=PRICED)
    assert encode(advisor.blueprint, gzipped=False) == gzip.decompress(PRICED.read_bytes())
    # If these move, every stored blueprint has come to mean something else.
    for situation, strategy in json.loads((FIXTURES / "blueprint-v3-rows.json").read_text()):
        row = advisor.blueprint.row(advisor.game, advisor.game.fields.situate(situation))
        assert row.strategy == pytest.approx(strategy, abs=1e-3)


def packed(numbers):
    return base64.b64encode(np.array(numbers, "<f4").tobytes()).decode()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda prices: prices["snapshots"].clear(), "snapshots"),
        (lambda prices: prices["snapshots"][0].update(temperature=0), "temperature"),
        (lambda prices: prices["snapshots"][0].update(weights=packed([1])), "one weight for each"),
        (lambda prices: prices["snapshots"][0].update(weights="é"), "weights"),
        (lambda prices: prices["learner"].update(harm=packed([np.nan])), "NaN"),
        (lambda prices: prices["names"].reverse(), "not for the terms"),
        (lambda prices: prices["visits"].pop(), "not for the terms"),
    ],
)
def test_damaged_prices_are_refused(damage, cause):
    envelope = json.loads(gzip.decompress(PRICED.read_bytes()))
    damage(envelope["prices"])
    with pytest.raises(InputError, match=f"bad.json: prices: .*{cause}"):
        decode(
            json.dumps(envelope).encode(), "bad.json", load_game(str(FIXTURES / "scenario-v1.yaml"))
        )


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("name", shipped_scenarios())
def test_each_shipped_blueprint_is_small_and_fits_its_scenario(name, alone):
    path = blueprint_path(scenario_path(name).with_suffix(""), alone=alone)
    advisor = Advisor.load(name, blueprint=path, only=["strategy-bank-advisor"])
    assert path.stat().st_size < 2_000_000
    assert (advisor.blueprint.header.doctrine is None) == alone
    assert advisor.warnings == ()
    assert advisor.blueprint.header.settings.prices is None
