"""The ways in which one field of an engagement's observation can be changed."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from advisor.engagement import Effect, Fuel, Observation, Range, Roe, ThreatType
from advisor.engagement.game import EngagementGame
from advisor.games.protocol import View

Value = float | int | str | None
Viewer = Callable[[Any], View]


class Axis(NamedTuple):
    """One field, moved in one direction."""

    field: str
    before: Value
    values: Sequence[Value]  # nearest first
    view: Viewer
    size: Callable[[Any], float]
    words: Callable[[Any], str]
    group: int = 0  # of a field's flips to one action, only the first in each group is told
    stride: int = 1  # try every so many values, and then go back through the last stretch


def axes(game: EngagementGame, seen: Observation) -> Iterator[Axis]:
    track = seen.track

    def on_track(field: str) -> Viewer:
        return lambda value: game.view_of(_with_track(seen, field, value))

    def on_site(field: str) -> Viewer:
        return lambda value: game.view_of(seen._replace(**{field: value}))

    def with_fuel(index: int, fuel: Fuel) -> View:
        effectors = list(seen.effectors)
        effectors[index] = effectors[index]._replace(fuel=fuel)
        return game.view_of(seen._replace(effectors=tuple(effectors)))

    thousandths, hundred = [step / 1000 for step in range(1001)], range(101)
    scales: list[tuple[str, str, Any, Sequence[Any], Callable[[str], Viewer]]] = [
        ("p_friend", "P(friend)", track.p_friend, thousandths, on_track),
        ("threat_confidence", "threat confidence", track.threat_confidence, hundred, on_track),
        ("comms_drop_percent", "comms drop", seen.comms_drop_percent, hundred, on_site),
    ]
    for field, name, before, scale, viewer in scales:
        yield from _numeric(field, name, before, scale, viewer(field))
    yield from _ordered("range", "the range", track.range, list(Range), on_track("range"))
    yield from _ordered("roe", "ROE", seen.roe, list(Roe), on_site("roe"))
    for index, (name, fuel) in enumerate(seen.effectors):
        view = partial(with_fuel, index)
        yield from _ordered(f"{name}.fuel", f"{name}'s fuel", fuel, list(Fuel), view)
    yield from _numeric(
        "tracks",
        "live tracks",
        len(seen.tracks),
        range(1, max(game.scenario.max_tracks, len(seen.tracks)) + 1),
        lambda count: game.view_of(_with_count(seen, count)),
    )
    for field, name, before, choices in (
        ("threat_type", "the type", track.threat_type, list(ThreatType)),
        ("last_effect", "the last effect", track.last_effect, [None, *Effect]),
    ):
        for choice in choices:
            if choice != before:
                words = partial(_were, name, before)
                yield Axis(field, before, [choice], on_track(field), lambda _: 1.0, words)


def _numeric(
    field: str, name: str, before: float, scale: Sequence[float], view: Viewer
) -> Iterator[Axis]:
    unit = "%" if scale[-1] == 100 and field != "tracks" else ""

    def size(after: float) -> float:
        return abs(after - before) / scale[-1]

    def words(after: float) -> str:
        verb = "rose" if after > before else "fell"
        return f"{name} {verb} from {before:g}{unit} to {after:g}{unit}"

    below = [value for value in reversed(scale) if value < before]
    above = [value for value in scale if value > before]
    for group, values in enumerate((below, above)):
        yield Axis(field, before, values, view, size, words, group, max(1, len(scale) // 100))


def _ordered(field: str, name: str, before: Any, scale: list[Any], view: Viewer) -> Iterator[Axis]:
    at = scale.index(before)

    def size(after: Any) -> float:
        return abs(scale.index(after) - at) / (len(scale) - 1)

    for group, values in enumerate((scale[:at][::-1], scale[at + 1 :])):
        yield Axis(field, before, values, view, size, partial(_were, name, before), group)


def _were(name: str, before: Value, after: Value) -> str:
    return f"{name} were {after or 'none'}, not {before or 'none'}"


def _with_track(seen: Observation, field: str, value: Any) -> Observation:
    changed = seen.track._replace(**{field: value})
    tracks = tuple(changed if own.id == changed.id else own for own in seen.tracks)
    return seen._replace(track=changed, tracks=tracks)


def _with_count(seen: Observation, count: int) -> Observation:
    """Other tracks leave, the last listed first; or ones like this arrive at FAR."""
    others = [own for own in seen.tracks if own.id != seen.track.id][: count - 1]
    arrival = seen.track._replace(range=Range.FAR, last_effect=None)
    others += (arrival._replace(id=f"new {number}") for number in range(len(others) + 1, count))
    return seen._replace(tracks=(seen.track, *others))
