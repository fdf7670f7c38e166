"""The training loop. It can stop after any iteration, and go on from what it saved."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from advisor.arrays import Bools, Floats, distinct
from advisor.errors import InputError
from advisor.files import Count, InputModel, Number
from advisor.games.protocol import Game, Strategy
from advisor.games.sequence_form import SequenceForm
from advisor.solver.checkpoint import Checkpoint, MixtureSource, PlayerRows, Progress, locking
from advisor.solver.deep import DeepSolver
from advisor.solver.exact import average_strategies, profile_gap, profile_of
from advisor.solver.full_width import FullWidthSolver
from advisor.solver.refinement import THOROUGH, Refined, off_path, refinements
from advisor.solver.regression import LeagueSolver
from advisor.solver.sampling import SampledSolver
from advisor.solver.settings import SolverSettings
from advisor.solver.tables import DrawingTable, RegretTable

RIPE = 0.005  # the NashConv, in spans, below which play off the path is worth mending
PATIENCE = 3
ROOM = 0.9  # of its target is what a perturbed run aims at, as mending it adds a little NashConv


class Budget(InputModel):
    """How much more to train. The first limit reached ends the run; with none it has no end."""

    iterations: Annotated[Count, Field(ge=1)] | None = None
    trajectories: Annotated[Count, Field(ge=1)] | None = None
    seconds: Annotated[Number, Field(gt=0)] | None = None
    target: Annotated[Number, Field(gt=0)] | None = None  # a NashConv

    @property
    def has_end(self) -> bool:
        return bool(self.iterations or self.trajectories or self.seconds)

    def used(self, done: Progress) -> float:
        return max(
            done.iterations / (self.iterations or np.inf),
            done.trajectories / (self.trajectories or np.inf),
            done.seconds / (self.seconds or np.inf),
        )


class Solution(NamedTuple):
    """A checkpoint whose average strategy is made sound off the path, where that can be done."""

    checkpoint: Checkpoint
    nash_conv: float | None = None
    off_path: Sequence[Bools] = ()  # by player, then key
    unsound: int = 0  # decisions whose likeliest action is clearly not the best


class TrainingLoop(ABC):
    """Keeps to a budget and measures NashConv, whoever does the training."""

    def __init__(self, game: Game[Any], settings: SolverSettings, start: Checkpoint | None) -> None:
        self.game, self.settings = game, settings.resolved(game)
        self.progress = start.progress if start else Progress()
        self.curve: list[tuple[Progress, float]] = []  # NashConv, each time it was measured
        self.locks: Sequence[PlayerRows] = ()  # by player, the decisions that are fixed
        self._solution: Solution | None = None
        self._sound: tuple[Progress, Refined] | None = None  # the repair that ended a run
        self._target: float | None = None

    @abstractmethod
    def advance(self, budget: Budget, done: Progress) -> None:
        """One step of a run that has `done` so much of its `budget`."""

    @abstractmethod
    def checkpoint(self) -> Checkpoint: ...

    def strategies(self) -> list[Strategy]:
        """Both players' average strategies, without any mixture."""
        return average_strategies(self.game, self.checkpoint().players)

    @property
    def form(self) -> SequenceForm | None:
        """The game's sequence form, if it has one and the strategy is one over its keys."""
        return None if self.settings.variant == "league" else self.game.sequence_form()

    def measure(self) -> float | None:
        """NashConv, if the game is small enough to have an exact one."""
        if (form := self.form) is None:
            return None
        if not self.curve or self.curve[-1][0] != self.progress:
            self.curve.append(
                (self.progress, profile_gap(form, self._profile(form), self._locked(form)))
            )
        return self.curve[-1][1]

    def _profile(self, form: SequenceForm) -> list[Floats]:
        return profile_of(form, self.strategies())

    def _locked(self, form: SequenceForm) -> list[Bools]:
        if not self.locks:
            return [np.zeros(len(plan.keys), bool) for plan in form.players]
        return [
            lock.find(plan.keys)[1] for lock, plan in zip(self.locks, form.players, strict=True)
        ]

    def solution(self) -> Solution:
        """The result so far. Its NashConv is the plain game's, in which nothing is locked."""
        if self._solution is None or self._solution.checkpoint.progress != self.progress:
            self._solution = self._solved(self.checkpoint())
        return self._solution

    def _solved(self, checkpoint: Checkpoint) -> Solution:
        game, form, gap = self.game, self.form, self.measure()
        if form is None or gap is None:
            return Solution(checkpoint)
        before = self._profile(form)
        if not game.perfect_recall or self.settings.prices:
            return Solution(checkpoint, profile_gap(form, before))
        limit = gap * (1.25 if self.settings.tremble else 1.01)
        if self._target and gap <= self._target:
            limit = self._target
        # A row that sampling never met stays untrained, and an early run is left as it is.
        locked = self._locked(form)
        for fixed, plan, rows in zip(locked, form.players, checkpoint.players, strict=True):
            fixed |= ~rows.find(plan.keys)[1]
        ripe = gap <= max(self._target or 0, RIPE * game.scale.span)
        profile, unsound = Refined(before, 0)
        if self._sound and self._sound[0] == self.progress:
            profile = self._sound[1].profile
        elif ripe:
            repairs = refinements(form, before, self._locked(form), locked, limit)
            profile, unsound = next(filter(None, repairs))
        players, astray = list(checkpoint.players), []
        for player, plan in enumerate(form.players):
            strategy = np.zeros((game.key_counts[player], game.max_actions))
            strategy[plan.keys[plan.infoset], plan.column] = profile[player]
            moved = distinct(plan.keys[plan.infoset[profile[player] != before[player]]])
            players[player] = self._valued(
                player, players[player].playing(moved, strategy[moved]), profile
            )
            astray.append(np.zeros(game.key_counts[player], bool))
            astray[-1][plan.keys] = off_path(form, player, profile) & ripe
        checkpoint = checkpoint._replace(players=(players[0], players[1]))
        stored = profile_of(form, average_strategies(game, players))
        return Solution(checkpoint, profile_gap(form, stored), astray, unsound)

    def _valued(self, player: int, rows: PlayerRows, profile: Sequence[Floats]) -> PlayerRows:
        """The rows with the action values of `profile`, if the solver's values are exact."""
        return rows

    def _has_arrived(self, first_met: int) -> bool:
        """Whether a run that has met its target may stop. A perturbed one goes on until its play
        off the path is sound too, though for at most a few times as long."""
        if not self.settings.tremble or self.progress.iterations >= PATIENCE * first_met + 200:
            return True
        form = self.form
        assert form is not None
        assert self._target
        locked = self._locked(form)
        repairs = refinements(form, self._profile(form), locked, locked, self._target)
        found = next(filter(None, islice(repairs, THOROUGH)), None)
        self._sound = (self.progress, found) if found and not found.unsound else None
        return self._sound is not None

    def run(
        self,
        budget: Budget,
        *,
        watch: Callable[[float], bool | None] | None = None,
        measure: bool = False,
    ) -> None:
        """`watch` gets the share of the budget used after each step, and stops the run by
        returning True. `measure` keeps `curve` up, at gaps that grow with the run."""
        if budget.target and self.form is None:
            raise InputError(
                f"target: {self.game.identity.name} is too large for an exact NashConv; "
                "give seconds, iterations or trajectories"
            )
        if self.settings.prune_below and self.settings.prune_after and not budget.has_end:
            raise InputError("prune_after is a share of the run: give its length, or prune_after 0")
        start, due, first_met, self._target = self.progress, 2, 0, budget.target
        aim = ROOM if self.settings.tremble else 1
        while budget.used(done := self.progress.since(start)) < 1:
            if (measure or budget.target) and done.iterations >= due:
                gap = self.measure()
                excess = (
                    gap / (budget.target * aim) if budget.target and gap is not None else np.inf
                )
                met = excess <= 1
                first_met = first_met or (self.progress.iterations if met else 0)
                if met and self._has_arrived(first_met):
                    return
                # Scoring is the more frequent the nearer the target, and mending is dearer still.
                growth = 1.1 if met else min(max(excess**0.4, 1.02), 1.3)
                due = int(done.iterations * growth) + 2
            self.advance(budget, done)
            now = self.progress.since(start)
            # Where another step would mostly lie beyond the time allowed, this one was the last.
            late = budget.seconds and 1.5 * now.seconds - 0.5 * done.seconds > budget.seconds
            if (watch and watch(1.0 if late else min(1.0, budget.used(now)))) or late:
                return


class Trainer(TrainingLoop):
    """Trains in this process, one iteration a step."""

    def __init__(
        self,
        game: Game[Any],
        settings: SolverSettings,
        *,
        start: Checkpoint | None = None,
        mixtures: Mapping[int, MixtureSource] | None = None,
        learners: tuple[int, ...] = (0, 1),
        stream: int = 0,
        locks: Sequence[PlayerRows] = (),
    ) -> None:
        """`mixtures` puts doctrine, or a frozen policy, in a seat; only `learners` are updated.
        Trainers that share a seed and differ in `stream` draw different samples.
        `locks` fixes some of each player's decisions, in place of `mixtures`."""
        super().__init__(game, settings, start)
        self.learners, settings, mixtures = learners, self.settings, mixtures or {}
        self.locks, self._unit, game = locks, game.scale.span, game.standard
        if locks:
            mixtures = {player: locking(game, player, lock) for player, lock in enumerate(locks)}
        if settings.prune_below:
            settings = settings.model_copy(
                update={"prune_below": settings.prune_below / self._unit}
            )
        rng = np.random.default_rng([settings.seed, self.progress.iterations, stream])
        self.solver: FullWidthSolver | SampledSolver | LeagueSolver
        if settings.variant == "full" and (form := game.sequence_form()):
            self.solver = FullWidthSolver(game, form, settings, mixtures)
        elif settings.variant == "league":
            self.solver = LeagueSolver(game, settings, mixtures.get(0), rng)
            if start and start.prices:
                self.solver.resume(start.prices, start.learner)
        elif settings.estimator == "deep":
            drawing = [DrawingTable(game, player, mixtures.get(player)) for player in (0, 1)]
            self.solver = DeepSolver(game, settings, drawing, rng, self_play=len(learners) > 1)
        else:
            tables = [RegretTable(game, player, mixtures.get(player)) for player in (0, 1)]
            self.solver = SampledSolver(game, settings, tables, rng)
        if start:
            self._restore(start)

    def _restore(self, start: Checkpoint) -> None:
        t = self.progress.round(len(self.learners))
        for player, rows in enumerate(start.players):
            self.solver.restore(player, rows.in_units(1 / self._unit), t)
        for part, saved in zip(self._deep_parts(), (start.critics, start.groups), strict=False):
            # A critic over other features than today's is of no use, and is soon learned again.
            if saved is not None and saved.shape == part.shape:
                part[:] = saved

    def _profile(self, form: SequenceForm) -> list[Floats]:
        if isinstance(self.solver, FullWidthSolver) and not self.locks:
            return self.solver.profile()
        return super()._profile(form)

    def _valued(self, player: int, rows: PlayerRows, profile: Sequence[Floats]) -> PlayerRows:
        if not isinstance(solver := self.solver, FullWidthSolver):
            return rows
        return rows._replace(values=solver.action_values(player, profile) * self._unit)

    def _deep_parts(self) -> tuple[Floats, ...]:
        solver = self.solver
        return (solver.critics, solver.group_tables) if isinstance(solver, DeepSolver) else ()

    def checkpoint(self) -> Checkpoint:
        t = self.progress.round(len(self.learners))
        first, second = (self.solver.export(player, t).in_units(self._unit) for player in (0, 1))
        if self.locks:
            first, second = (
                rows.playing(lock.keys, lock.average)
                for rows, lock in zip((first, second), self.locks, strict=True)
            )
        players = first, second
        if isinstance(solver := self.solver, LeagueSolver):
            return Checkpoint(
                self.progress, players, prices=solver.prices(), learner=solver.learner()
            )
        deep: list[Any] = [part.copy() for part in self._deep_parts()]
        return Checkpoint(self.progress, players, *deep)

    def advance(self, budget: Budget, done: Progress) -> None:
        began, before = time.perf_counter(), self.progress
        count = self.settings.batch_size or 1
        if budget.trajectories:
            count = min(count, budget.trajectories - done.trajectories)
        turn, seat = divmod(before.iterations, len(self.learners))
        warm = bool(self.settings.prune_below) and budget.used(done) >= self.settings.prune_after
        self.solver.iterate(self.learners[seat], turn + 1, count, warm)
        seconds = before.seconds + time.perf_counter() - began
        self.progress = Progress(before.iterations + 1, before.trajectories + count, seconds)
