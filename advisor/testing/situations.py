"""Generating engagement situations, and finding simpler ones."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from advisor.engagement import Effect, Fuel, Range, Roe, ThreatType

MOST_TRACKS = 5

# The plainest value of each feature, which shrinking moves towards. No built-in rule speaks here.
PLAIN_SCENE: dict[str, Any] = {"roe": "AMBER", "comms_drop_percent": 0}
PLAIN_TRACK: dict[str, Any] = {
    "p_friend": 0,
    "threat_type": "UAS",
    "threat_confidence": 100,
    "range": "MID",
    "last_effect": None,
}
PLAIN_FUEL = "OK"


class Sketch(NamedTuple):
    """A situation whose tracks have no ids yet. The first track is the one being decided."""

    scene: dict[str, Any]
    tracks: list[dict[str, Any]]
    fuel: dict[str, str]  # by effector

    def situation(self) -> dict[str, Any]:
        tracks = [{"id": f"T{number}", **own} for number, own in enumerate(self.tracks, 1)]
        effectors = [{"id": name, "fuel": level} for name, level in self.fuel.items()]
        focus = {"focus": tracks[0]["id"]} if len(tracks) > 1 else {}
        return {**self.scene, "tracks": tracks, "effectors": effectors, **focus}


def sketches(effectors: Sequence[str], rng: random.Random) -> Iterator[Sketch]:
    """The plainest situation, then random ones without end."""
    yield Sketch(PLAIN_SCENE, [PLAIN_TRACK], dict.fromkeys(effectors, PLAIN_FUEL))
    while True:
        scene = {"roe": rng.choice(list(Roe)).value, "comms_drop_percent": _percent(rng)}
        tracks = [_track(rng) for _ in range(rng.choice([1, rng.randint(1, MOST_TRACKS)]))]
        yield Sketch(scene, tracks, {name: rng.choice(list(Fuel)).value for name in effectors})


def _track(rng: random.Random) -> dict[str, Any]:
    return {
        "p_friend": _percent(rng) / 100,
        "threat_type": rng.choice(list(ThreatType)).value,
        "threat_confidence": _percent(rng),
        "range": rng.choice(list(Range)).value,
        "last_effect": rng.choice([None, rng.choice(list(Effect)).value]),
    }


def _percent(rng: random.Random) -> float:
    """Often an end of the range or a round figure, since thresholds and their bugs lie there."""
    return rng.choice([rng.choice([0, 100]), 5 * rng.randint(0, 20), rng.uniform(0, 100)])


def shrunk(sketch: Sketch, fails: Callable[[Sketch], bool]) -> Sketch:
    """A failing sketch that no single simplification keeps failing."""
    while simpler := next(filter(fails, _simplifications(sketch)), None):
        sketch = simpler
    return sketch


def _simplifications(sketch: Sketch) -> Iterator[Sketch]:
    scene, tracks, fuel = sketch
    if len(tracks) > 1:
        for index in reversed(range(len(tracks))):
            yield sketch._replace(tracks=[*tracks[:index], *tracks[index + 1 :]])
    for simpler in _plainer(scene, PLAIN_SCENE):
        yield sketch._replace(scene=simpler)
    for index, track in enumerate(tracks):
        for simpler in _plainer(track, PLAIN_TRACK):
            yield sketch._replace(tracks=[*tracks[:index], simpler, *tracks[index + 1 :]])
    for simpler in _plainer(fuel, dict.fromkeys(fuel, PLAIN_FUEL)):
        yield sketch._replace(fuel=simpler)


def _plainer(features: dict[str, Any], plain: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, value in features.items():
        if value == plain[name]:
            continue
        candidates = [plain[name]]
        if isinstance(value, float):
            candidates += [round(value), *(round(value, digits) for digits in (1, 2, 3))]
        yield from ({**features, name: own} for own in candidates if own != value)
