"""The coordinator: hands out tasks, and merges what comes back."""

import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from advisor.arrays import Floats
from advisor.bank.tabulation import DoctrineTable
from advisor.errors import AdvisorError, InputError
from advisor.games.protocol import Game
from advisor.parallel.merging import carried, merged
from advisor.parallel.pools import Pool
from advisor.parallel.worker import Task, prepare, recipe_for, run_task
from advisor.solver.settings import Settings
from advisor.solver.training import Budget, Checkpoint, Progress, Trainer, TrainingLoop

# Workers run this many iterations between merges: few while strategies change fast, then more.
FEWEST_ITERATIONS, MOST_ITERATIONS = 8, 48

Result = TypeVar("Result")


class WorkersLostError(AdvisorError):
    """The pool can run no more tasks. What was merged before is intact."""


class PooledTrainer(TrainingLoop):
    """One step: every worker trains its own copy for a while, and their updates are merged."""

    def __init__(
        self,
        game: Game[Any],
        settings: Settings,
        start: Checkpoint | None,
        doctrine: DoctrineTable | None,
        pool: Pool,
    ) -> None:
        super().__init__(game, settings, start)
        if self.settings.variant == "full":
            raise InputError("workers share out samples, so they need the variant es or os")
        self.pool = pool
        self._latest = start or Trainer(game, settings).checkpoint()
        self._recipe = recipe_for(game, doctrine)
        self._iteration_seconds = 0.0
        # Before the clock starts, as compiling is no part of training.
        self._map(prepare, [self._recipe] * pool.workers)

    def _map(self, function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
        try:
            return list(self.pool.executor.map(function, *arguments))
        except AdvisorError:
            raise
        except Exception as error:  # each kind of executor has its own ways of saying so
            raise WorkersLostError(f"the workers failed ({error!r})") from error

    def checkpoint(self) -> Checkpoint:
        return self._latest._replace(progress=self.progress)

    def advance(self, budget: Budget, done: Progress) -> None:
        began, before = time.perf_counter(), self.progress
        warm = budget.used(done) >= self.settings.prune_after
        settings = self.settings.model_copy(update={"prune_after": 0 if warm else 1})
        tasks = [
            Task(self._recipe, settings, self.checkpoint(), share)
            for share in self._shares(budget, done)
        ]
        results = self._map(run_task, tasks, range(len(tasks)))
        iterations = results[0].progress.iterations
        rounds = before.round(), results[0].progress.round()
        first, second = (
            merged(carried(rows, settings.rule, *rounds), [own.players[player] for own in results])
            for player, rows in enumerate(self._latest.players)
        )
        critics, kin = _mean([own.critics for own in results]), _mean([own.kin for own in results])
        self._latest = Checkpoint(before, (first, second), critics, kin)
        sampled = sum(own.progress.since(before).trajectories for own in results)
        seconds = time.perf_counter() - began
        self._iteration_seconds = seconds / (iterations - before.iterations)
        self.progress = Progress(
            iterations, before.trajectories + sampled, before.seconds + seconds
        )

    def _shares(self, budget: Budget, done: Progress) -> list[Budget]:
        iterations = min(max(FEWEST_ITERATIONS, self.progress.iterations // 8 * 2), MOST_ITERATIONS)
        if budget.iterations:
            iterations = min(iterations, budget.iterations - done.iterations)
        if budget.seconds and self._iteration_seconds:
            time_for = (budget.seconds - done.seconds) / self._iteration_seconds
            iterations = min(iterations, int(time_for) + 1)
        workers = self.pool.workers
        if not budget.trajectories:
            return [Budget(iterations=iterations)] * workers
        left = budget.trajectories - done.trajectories
        if left < workers:
            return [Budget(iterations=iterations, trajectories=left)]
        return [Budget(iterations=iterations, trajectories=left // workers)] * workers


def _mean(arrays: list[Floats | None]) -> Floats | None:
    present = [array for array in arrays if array is not None]
    return np.mean(present, axis=0) if present else None
