"""The engagement as a batched Game: whose turn it is, and what each side sees."""

from functools import cached_property

import numpy as np

from advisor.arrays import Bools, Ints
from advisor.bank.subroutine import DEFAULT_FAMILY
from advisor.engagement import keys as bands
from advisor.engagement.features import Features
from advisor.engagement.figures import BELIEF_VERSION
from advisor.engagement.keys import BlueKeys, BlueSight, RedKeys, RedSight
from advisor.engagement.prospects import Prospects
from advisor.engagement.rules import (
    FRIEND,
    LAUNCHES,
    MOVES,
    NO_EFFECT,
    PAYOFF_VERSION,
    VACANT,
    Phase,
    Rules,
    State,
)
from advisor.engagement.scenario import Scenario, slips_of
from advisor.engagement.vocabulary import (
    WITHHOLD,
    Fuel,
    Observation,
    ObservedEffector,
    ObservedTrack,
)
from advisor.games.capabilities import (
    Adversary,
    BeliefSampling,
    Forecaster,
    NamedFields,
    Narrator,
    Pricing,
    ScriptedPlayers,
    Supplies,
    Vocabulary,
)
from advisor.games.chance import Chance
from advisor.games.protocol import Game, Identity, Payment, Step, Turn, View
from advisor.games.sequence_form import SequenceForm
from advisor.games.unroll import unroll

BLUE, RED = 0, 1
# Every further track or round multiplies the histories by some hundreds.
_UNROLLED_TRACK_ROUNDS = 4
_UNROLLED_LEAVES = 1_000_000


class EngagementGame(Game[State]):
    """One scenario as a game. Each capability is imported when it is first asked for."""

    family = DEFAULT_FAMILY
    advised_players = (BLUE,)

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.doctrine = scenario, scenario.bank
        self.warnings = slips_of(scenario)
        self.rules = Rules(scenario)
        self.actions = self.rules.figures.actions
        self.blue_keys, self.red_keys = BlueKeys(scenario), RedKeys(scenario)
        self.deep = Features(scenario, self.rules.figures, self.blue_keys, self.red_keys)
        self.outcomes: Prospects = Prospects(scenario)
        self.max_actions = len(self.actions)
        self.key_counts = (self.blue_keys.count, self.red_keys.count)
        # A game's length grows with its tracks, so this keeps the decisions in a batch alike.
        self.batch_size = min(8192, 1 << (40_960 // scenario.max_tracks).bit_length() - 1)
        self.terms = {**dict(scenario.payoffs), "red_costs": 1.0}
        self.identity = Identity(
            name=scenario.name,
            fingerprint=scenario.fingerprint(),
            kind="scenario",
            definition=scenario.rules(),
            belief_version=BELIEF_VERSION,
            payoff_version=PAYOFF_VERSION,
            infoset_version=bands.INFOSET_VERSION,
        )

    def start(self, count: int, chance: Chance) -> Step[State]:
        return self.play_on(self.rules.setup(count, chance), [], chance)

    def step(self, state: State, actions: Ints, chance: Chance) -> Step[State]:
        if state.phase == Phase.ARRIVE:
            state, paid = self.rules.launch(state, actions)
        elif state.phase == Phase.MOVE:
            state, paid = self.rules.move(state, actions)
        else:
            state, paid = self.rules.engage(state, actions, chance)
        return self.play_on(state, paid, chance)

    def take(self, state: State, games: Ints) -> State:
        return state.take(games)

    def play_on(self, state: State, paid: list[Payment], chance: Chance) -> Step[State]:
        """Go through the round's places until somebody has a decision to make."""
        scenario, rules, nobody = self.scenario, self.rules, state.games[:0]
        while state.round < scenario.rounds:
            place = state.place + 1
            state = state._replace(place=place, games=nobody, cells=nobody)
            if state.phase == Phase.ARRIVE:
                if place < scenario.arrivals.openings and state.round < scenario.arrivals.rounds:
                    state = rules.open_arrival(state, chance)
                else:
                    state = state._replace(phase=Phase.MOVE, place=-1)
            elif state.phase == Phase.MOVE:
                if place < scenario.max_tracks:
                    games = np.flatnonzero(state.kind[place] > FRIEND)
                    state = state._replace(games=games, cells=place * state.size + games)
                else:
                    state = rules.survey(state, chance)._replace(phase=Phase.DECIDE, place=-1)
            elif place < scenario.max_tracks:
                games = np.flatnonzero(state.queue[place] != VACANT)
                slots = state.queue[place].take(games).astype(np.intp)
                state = state._replace(games=games, cells=slots * state.size + games)
            else:
                state, leaks = rules.close_round(state, chance)
                state, paid = state._replace(phase=Phase.ARRIVE, place=-1), paid + leaks
            if len(state.games):
                return Step(state, self.turn(state), paid)
        return Step(state, None, paid)

    def turn(self, state: State) -> Turn:
        zero = np.zeros(len(state.games), np.int32)
        if state.phase == Phase.DECIDE:
            return Turn(BLUE, state.games, self.blue_keys.key(self._blue_sight(state), zero))
        return Turn(RED, state.games, self.red_keys.key(self._red_sight(state), zero))

    def _blue_sight(self, state: State) -> BlueSight:
        games, cells, figures = state.games, state.cells, self.rules.figures
        tanks = zip(figures.fuel_band, state.fuel, strict=True)
        return BlueSight(
            range=state.range.take(cells),
            p_friend=state.p_friend.take(cells),
            threat_type=state.threat_type.take(cells),
            threat_confidence=state.threat_confidence.take(cells),
            after_soft=figures.is_soft.take(state.last_effect.take(cells)),
            roe=state.roe.take(games),
            comms_drop_percent=figures.drop_percent.take(state.comms.take(games)),
            live_tracks=(state.kind != VACANT).sum(axis=0, dtype=np.int8).take(games),
            fuel=[band.take(fuel.take(games)) for band, fuel in tanks],
        )

    def _red_sight(self, state: State) -> RedSight:
        games, cells = state.games, state.cells
        own_tracks = (state.kind > FRIEND).sum(axis=0, dtype=np.int8).take(games)
        sight = RedSight(state.round, own_tracks, state.effects_seen.take(games), 0, 0, 0)
        if state.phase == Phase.ARRIVE:
            return sight
        return sight._replace(
            kind=state.kind.take(cells),
            range=state.range.take(cells),
            last_effect=self.rules.figures.effect_class.take(state.last_effect.take(cells)),
        )

    def observations(self, state: State) -> tuple[list[Observation], Ints]:
        """What Blue knows at its turn: each distinct observation, and (m,) which each game has."""
        games, figures, slots = state.games, self.rules.figures, len(state.kind)
        live = (state.kind != VACANT).take(games, axis=1)
        shown = state.number, np.rint(1000 * state.p_friend), state.threat_type
        hidden_if_vacant = (*shown, state.threat_confidence, state.range, state.last_effect)
        tracks = np.stack([part.take(games, axis=1) * live for part in hidden_if_vacant], axis=1)
        fuel = np.take_along_axis(figures.fuel_band, state.fuel.take(games, axis=1), axis=1)
        site = state.number.take(state.cells), state.roe.take(games), state.comms.take(games)
        # (m, ·): six numbers for each slot, then the site's.
        rows = np.vstack([*tracks, *site, fuel]).T.astype(np.int16, order="C")
        _, firsts, which = np.unique(
            rows.view(f"V{rows.strides[0]}").ravel(), return_index=True, return_inverse=True
        )
        return [self._observation(row, slots) for row in rows[firsts].tolist()], which

    def observe(self, state: State, position: int = 0) -> Observation:
        """What Blue knows in the game at this position of Blue's turn."""
        return self.observations(state.take(state.games[position : position + 1]))[0][0]

    def _observation(self, row: list[int], slots: int) -> Observation:
        focus, roe, comms, *fuel = row[6 * slots :]
        oldest_first = sorted(row[at : at + 6] for at in range(0, 6 * slots, 6) if row[at])
        tracks = {track[0]: _observed_track(*track) for track in oldest_first}
        return Observation(
            track=tracks[focus],
            tracks=tuple(tracks.values()),
            roe=bands.ROES[roe],
            comms_drop_percent=self.scenario.comms.drop_percent[comms],
            effectors=tuple(
                ObservedEffector(effector.id, bands.FUELS[band])
                for effector, band in zip(self.scenario.effectors, fuel, strict=True)
            ),
        )

    def legal(self, player: int, keys: Ints) -> Bools:
        if player == RED:
            choices = np.where(self.red_keys.launching(keys), len(LAUNCHES), len(MOVES))
            return np.arange(self.max_actions) < choices[:, None]
        fuelled = np.stack(self.blue_keys.fuel(keys), axis=1) != bands.EMPTY
        legal: Bools = fuelled.take(self.rules.figures.effector, axis=1)
        legal[:, 0] = True
        return legal

    def label(self, player: int, key: int) -> str:
        return (self.red_keys if player == RED else self.blue_keys).label(key)

    def view(self, player: int, key: int) -> View:
        if player == BLUE:
            return self.view_of(self.blue_keys.observation(key), key)
        actions = LAUNCHES if self.red_keys.launching(key) else MOVES
        return View(RED, key, self.red_keys.label(key), actions, tuple(range(len(actions))))

    def view_of(self, seen: Observation, key: int | None = None) -> View:
        columns = [0]
        for index, effector in enumerate(seen.effectors):
            if effector.fuel != Fuel.EMPTY:
                first = 1 + index * len(bands.EFFECTS)
                columns += range(first, first + len(bands.EFFECTS))
        sight = BlueSight.of(seen)
        lossy = sight.comms_drop_percent > bands.COMMS_DEGRADED_ABOVE
        case = sight.threat_type, sight.range, int(lossy), int(sight.after_soft)
        odds = self.rules.figures.known_odds[case].tolist()
        return View(
            player=BLUE,
            key=self.blue_keys.key(sight) if key is None else key,
            observation=seen._replace(odds=tuple(odds[column] for column in columns)),
            actions=tuple(self.actions[column] for column in columns),
            columns=tuple(columns),
            safe_action=WITHHOLD,
            track=seen.track.id,
        )

    @cached_property
    def fields(self) -> NamedFields:
        from advisor.engagement.situation import SituationFields

        return SituationFields(self)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        from advisor.engagement.rule_vocabulary import BlueVocabulary

        return BlueVocabulary(self)

    @cached_property
    def pricing(self) -> Pricing:  # type: ignore[override]
        from advisor.engagement.readings import BlueReadings

        return BlueReadings(self)

    @cached_property
    def adversary(self) -> Adversary:  # type: ignore[override]
        from advisor.engagement.adversary import AdaptingRed

        return AdaptingRed(self)

    @cached_property
    def beliefs(self) -> BeliefSampling:  # type: ignore[override]
        from advisor.engagement.rollouts import TrackBeliefs

        return TrackBeliefs(self)

    @cached_property
    def supplies(self) -> Supplies:  # type: ignore[override]
        from advisor.engagement.fuel import Tanks

        return Tanks(self)

    @cached_property
    def forecaster(self) -> Forecaster:  # type: ignore[override]
        from advisor.engagement.forecasting import Forecasts

        return Forecasts(self)

    @cached_property
    def baselines(self) -> ScriptedPlayers:  # type: ignore[override]
        from advisor.engagement.scripts import Scripts

        return Scripts(self)

    @cached_property
    def narrator(self) -> Narrator:  # type: ignore[override]
        from advisor.engagement.narration import EngagementNarrator

        return EngagementNarrator(self)

    def sequence_form(self) -> SequenceForm | None:
        return self._unrolled

    @cached_property
    def _unrolled(self) -> SequenceForm | None:
        if self.scenario.max_tracks * self.scenario.rounds > _UNROLLED_TRACK_ROUNDS:
            return None
        return unroll(self, leaf_limit=_UNROLLED_LEAVES)


def _observed_track(
    number: int, thousandths: int, threat_type: int, confidence: int, band: int, last_effect: int
) -> ObservedTrack:
    return ObservedTrack(
        f"T{number}",
        thousandths / 1000,
        bands.THREAT_TYPES[threat_type],
        float(confidence),
        bands.RANGES[band],
        None if last_effect == NO_EFFECT else bands.EFFECTS[last_effect],
    )
