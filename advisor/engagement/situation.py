"""The wargame's situations: what a user writes, how it can vary, and made-up ones for tests."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from advisor.arrays import Ints
from advisor.bank import Context
from advisor.bank.subroutine import context_of
from advisor.display.text import suggest
from advisor.engagement.family import family
from advisor.engagement.fuel import EffectorStatus, exact_units, observed_effectors
from advisor.engagement.game import BLUE, EngagementGame
from advisor.engagement.rules import State
from advisor.engagement.scenario import Scenario, check_distinct
from advisor.engagement.vocabulary import (
    Effect,
    Fuel,
    Observation,
    ObservedEffector,
    ObservedTrack,
    Range,
    Roe,
    ThreatType,
)
from advisor.files import (
    Identifier,
    InputModel,
    Percent,
    Probability,
    read_document,
    validate,
)
from advisor.files.slips import BareFraction, slips_in
from advisor.games.capabilities import Axis
from advisor.games.fields import choice_axes, numeric_axes, ordered_axes
from advisor.games.protocol import Turn, View

TRACK_LIMIT = 1000
MOST_WARNINGS = 3  # about one situation
_CLOSEST_FIRST = {band: -index for index, band in enumerate(Range)}


def _effect_alone(value: object) -> object:
    """People paste the last action as it was printed, or write `none`."""
    if not isinstance(value, str):
        return value
    effect = value.partition("@")[0].strip()
    return None if value.strip().casefold() in ("", "none", "null") else effect


class Track(InputModel):
    """An aircraft that Blue has detected."""

    id: Identifier = Field(description="Any name that no other track has, such as T1.")
    p_friend: Probability = Field(description="The probability that it is a friend, from 0 to 1.")
    threat_type: ThreatType = Field(description="What it appears to be, if it is hostile.")
    threat_confidence: Percent = Field(description="How sure that type is, in percent: 0 to 100.")
    range: Range = Field(description="Its distance band. Past CLOSE, it reaches the site.")
    last_effect: Annotated[Effect | None, BeforeValidator(_effect_alone)] = Field(
        None, description="The last effect that it survived, if any."
    )


class Situation(InputModel):
    """What Blue knows at one decision of the wargame, as a situation file gives it."""

    roe: Roe = Field(description="The rules of engagement in force; GREEN is the tightest.")
    comms_drop_percent: Percent = Field(description="Messages lost, in percent: 0 to 100.")
    tracks: tuple[Track, ...] = Field(
        min_length=1, max_length=TRACK_LIMIT, description="Every live track."
    )
    effectors: tuple[EffectorStatus, ...] = Field(
        min_length=1, max_length=600, description="Every effector, with its fuel."
    )
    focus: Identifier | None = Field(
        None, description="The track to advise on; by default the most urgent."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        ids = [track.id for track in self.tracks]
        check_distinct(ids, "track")
        check_distinct((effector.id for effector in self.effectors), "effector")
        if self.focus is not None and self.focus.casefold() not in map(str.casefold, ids):
            raise ValueError(
                f"focus: found '{self.focus}'{suggest(self.focus, ids)}; "
                f"it must be a track's id: {', '.join(ids[:10])}"
            )
        return self


def urgency(track: ObservedTrack) -> tuple[int, float]:
    """Sorts the closest first, then the least likely to be a friend."""
    return _CLOSEST_FIRST[track.range], track.p_friend


def observe(situation: Situation, scenario: Scenario, source: str) -> Observation:
    tracks = tuple(ObservedTrack(**vars(track)) for track in situation.tracks)
    if situation.focus is None:
        track = min(tracks, key=urgency)
    else:
        track = next(track for track in tracks if track.id.casefold() == situation.focus.casefold())
    effectors = observed_effectors(situation.effectors, scenario, source)
    return Observation(track, tracks, situation.roe, situation.comms_drop_percent, effectors)


def describe(observation: Observation) -> Situation:
    """The situation that leads to this observation."""
    return Situation(
        roe=observation.roe,
        comms_drop_percent=observation.comms_drop_percent,
        tracks=tuple(Track(**track._asdict()) for track in observation.tracks),
        effectors=tuple(map(_status, observation.effectors)),
        focus=observation.track.id,
    )


def _status(effector: ObservedEffector) -> EffectorStatus:
    units = exact_units(effector)
    return EffectorStatus(id=effector.id, fuel=effector.fuel if units is None else units)


MOST_TRACKS = 5  # in a generated situation

# The plainest value of each field, which shrinking moves towards. No built-in rule speaks here.
PLAIN_SCENE: dict[str, Any] = {"roe": "AMBER", "comms_drop_percent": 0}
PLAIN_TRACK: dict[str, Any] = {
    "p_friend": 0,
    "threat_type": "UAS",
    "threat_confidence": 100,
    "range": "MID",
    "last_effect": None,
}
PLAIN_FUEL = "OK"


class SituationFields:
    """`NamedFields` for Blue, whose situations hold more than its keys."""

    most_changes: int | None = None

    def __init__(self, game: EngagementGame) -> None:
        self._game = game
        self._effectors = [effector.id for effector in game.scenario.effectors]

    def read(self, situation: object, source: str = "situation") -> Situation:
        return validate(Situation, situation, source)

    def situate(self, situation: object, source: str = "situation") -> View:
        game, read = self._game, self.read(situation, source)
        view = game.view_of(observe(read, game.scenario, source))
        percentages = [read.comms_drop_percent, *[one.threat_confidence for one in read.tracks]]
        if BareFraction not in map(type, percentages):  # advice has no time to walk every field
            return view
        slips = list(slips_in(read))
        if (more := len(slips) - MOST_WARNINGS) > 1:
            slips[MOST_WARNINGS:] = [f"{more:,} more percentages are written as fractions."]
        return view._replace(warnings=tuple(slips))

    def decisions(self, view: View) -> list[View]:
        seen = view.observation
        tracks = sorted(seen.tracks, key=urgency)
        views = [self._game.view_of(seen._replace(track=track)) for track in tracks]
        return [one._replace(warnings=view.warnings) for one in views] if view.warnings else views

    def actual(self, state: State, turn: Turn) -> tuple[list[View], Ints]:
        seen, which = self._game.observations(state)
        keys = np.zeros(len(seen), np.intp)
        keys[which] = turn.keys
        return list(map(self._game.view_of, seen, keys.tolist())), which

    def edges(self, player: int, key: int) -> Sequence[View]:
        game, positions = self._game, (0, 1) if player == BLUE else ()
        return [game.view_of(game.blue_keys.observation(key, edge), key) for edge in positions]

    def axes(self, view: View) -> Iterator[Axis]:
        game, seen, track = self._game, view.observation, view.observation.track

        def changed(change: Callable[..., Observation], *what: object) -> Callable[[Any], View]:
            return lambda value: game.view_of(change(seen, *what, value))

        thousandths, hundred = [step / 1000 for step in range(1001)], range(101)
        on_track, on_site = partial(changed, _with_track), partial(changed, _with_site)
        yield from numeric_axes(
            "p_friend", "P(friend)", track.p_friend, thousandths, on_track("p_friend"), span=1
        )
        for field, name, before, viewer in (
            ("threat_confidence", "threat confidence", track.threat_confidence, on_track),
            ("comms_drop_percent", "comms drop", seen.comms_drop_percent, on_site),
        ):
            yield from numeric_axes(field, name, before, hundred, viewer(field), span=100, unit="%")
        yield from ordered_axes("range", "the range", track.range, list(Range), on_track("range"))
        yield from ordered_axes("roe", "ROE", seen.roe, list(Roe), on_site("roe"))
        for index, (name, fuel) in enumerate(seen.effectors):
            tank = changed(_with_fuel, index)
            yield from ordered_axes(f"{name}.fuel", f"{name}'s fuel", fuel, list(Fuel), tank)
        live = len(seen.tracks)
        counts = range(1, max(game.scenario.max_tracks, live) + 1)
        yield from numeric_axes(
            "tracks", "live tracks", live, counts, changed(_with_count), span=counts[-1]
        )
        for field, name, before, choices in (
            ("threat_type", "the type", track.threat_type, list(ThreatType)),
            ("last_effect", "the last effect", track.last_effect, [None, *Effect]),
        ):
            yield from choice_axes(field, name, before, choices, on_track(field))

    def schema(self, ref_template: str) -> dict[str, Any]:
        schema, groups = (
            Situation.model_json_schema(ref_template=ref_template),
            self._game.scenario.effectors,
        )
        status = schema["$defs"]["EffectorStatus"]["properties"]
        ids = [name for group in groups for name in (group.id, *group.members)]
        status["id"] = {"type": "string", "enum": ids, "description": status["id"]["description"]}
        tanks = (
            f"{group.id} {group.tank}"
            + f" ({group.fuel} for each of {', '.join(group.members)})" * bool(group.members)
            for group in groups
        )
        status["fuel"]["description"] += f" Units in a full tank: {'; '.join(tanks)}."
        schema["properties"]["effectors"]["description"] += f" List {', '.join(self._effectors)}."
        return schema

    def example(self) -> dict[str, Any]:
        """A jammer has shrugged off a soft effect in poor comms, so several rules speak."""
        rows = [
            ("T4", 0.01, "JAMMER", 90, "NEAR", "DENY"),
            ("T5", 0.3, "UNKNOWN", 42, "MID", None),
            ("T7", 0.12, "UAS", 64, "FAR", None),
        ]
        fuel = dict.fromkeys(self._effectors, PLAIN_FUEL) | {self._effectors[0]: "LOW"}
        return {
            "roe": "RED",
            "comms_drop_percent": 45,
            "tracks": [dict(zip(Track.model_fields, row, strict=True)) for row in rows],
            "effectors": [{"id": name, "fuel": level} for name, level in fuel.items()],
        }

    def samples(self, count: int, rng: random.Random) -> list[dict[str, Any]]:
        sketches = [_Sketch(PLAIN_SCENE, [PLAIN_TRACK], dict.fromkeys(self._effectors, PLAIN_FUEL))]
        while len(sketches) < count:
            scene = {"roe": rng.choice(list(Roe)).value, "comms_drop_percent": _percent(rng)}
            tracks = [_track(rng) for _ in range(rng.choice([1, rng.randint(1, MOST_TRACKS)]))]
            fuel = {name: rng.choice(list(Fuel)).value for name in self._effectors}
            sketches.append(_Sketch(scene, tracks, fuel))
        return [sketch.situation() for sketch in sketches]

    def simpler(self, situation: dict[str, Any]) -> Iterator[dict[str, Any]]:
        scene, tracks, fuel = _Sketch.of(situation)
        for index in reversed(range(len(tracks))) if len(tracks) > 1 else ():
            yield _Sketch(scene, [*tracks[:index], *tracks[index + 1 :]], fuel).situation()
        for plainer in _plainer(scene, PLAIN_SCENE):
            yield _Sketch(plainer, tracks, fuel).situation()
        for index, track in enumerate(tracks):
            for plainer in _plainer(track, PLAIN_TRACK):
                changed = [*tracks[:index], plainer, *tracks[index + 1 :]]
                yield _Sketch(scene, changed, fuel).situation()
        for plainer in _plainer(fuel, dict.fromkeys(fuel, PLAIN_FUEL)):
            yield _Sketch(scene, tracks, plainer).situation()


def context(
    *,
    fuel: Sequence[str] = ("OK", "OK"),
    other_tracks: Sequence[Mapping[str, object]] = (),
    **features: object,
) -> Context:
    """Make a Tripwire decision in which no built-in rule speaks, but for what is given.

    Args:
        fuel: The fuel bands of the effectors E1 and E2.
        other_tracks: The fields of each further track, as far as they matter.
        **features: `roe`, `comms_drop_percent`, and the decided track's `p_friend`,
            `threat_type`, `threat_confidence`, `range` and `last_effect`.
    """
    scene = {name: features.pop(name, plain) for name, plain in PLAIN_SCENE.items()}
    tracks = [{**PLAIN_TRACK, **track} for track in (features, *other_tracks)]
    levels = {f"E{number}": level for number, level in enumerate(fuel, 1)}
    return context_of(_tripwire()(_Sketch(scene, tracks, levels).situation()))


@cache
def _tripwire() -> Callable[[object], View]:
    scenarios = family()
    return scenarios.build(read_document(scenarios.shipped["tripwire"]), "tripwire").fields.situate


def _with_site(seen: Observation, field: str, value: Any) -> Observation:
    return seen._replace(**{field: value})


def _with_track(seen: Observation, field: str, value: Any) -> Observation:
    changed = seen.track._replace(**{field: value})
    tracks = tuple(changed if track.id == changed.id else track for track in seen.tracks)
    return seen._replace(track=changed, tracks=tracks)


def _with_fuel(seen: Observation, index: int, fuel: Fuel) -> Observation:
    effectors = list(seen.effectors)
    effectors[index] = effectors[index]._replace(fuel=fuel)
    return seen._replace(effectors=tuple(effectors))


def _with_count(seen: Observation, count: int) -> Observation:
    """Other tracks leave, the last listed first; or ones like this arrive at FAR."""
    others = [track for track in seen.tracks if track.id != seen.track.id][: count - 1]
    arrival = seen.track._replace(range=Range.FAR, last_effect=None)
    taken = {track.id for track in (seen.track, *others)}
    free = [name for number in range(1, 2 * count) if (name := f"new {number}") not in taken]
    others += (arrival._replace(id=name) for name in free[: count - 1 - len(others)])
    return seen._replace(tracks=(seen.track, *others))


class _Sketch(NamedTuple):
    """A situation whose tracks have no ids yet. The first track is the one being decided."""

    scene: dict[str, Any]
    tracks: list[dict[str, Any]]
    fuel: dict[str, str]  # by effector

    @classmethod
    def of(cls, situation: dict[str, Any]) -> Self:
        return cls(
            {name: situation[name] for name in PLAIN_SCENE},
            [{name: track[name] for name in PLAIN_TRACK} for track in situation["tracks"]],
            {effector["id"]: effector["fuel"] for effector in situation["effectors"]},
        )

    def situation(self) -> dict[str, Any]:
        tracks = [{"id": f"T{number}", **track} for number, track in enumerate(self.tracks, 1)]
        effectors = [{"id": name, "fuel": level} for name, level in self.fuel.items()]
        focus = {"focus": tracks[0]["id"]} if len(tracks) > 1 else {}
        return {**self.scene, "tracks": tracks, "effectors": effectors, **focus}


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


def _plainer(fields: dict[str, Any], plain: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, value in fields.items():
        if value == plain[name]:
            continue
        candidates = [plain[name]]
        if isinstance(value, float):
            candidates += [round(value), *(round(value, digits) for digits in (1, 2, 3))]
        yield from ({**fields, name: other} for other in candidates if other != value)
