"""Training on several workers. The seam is `concurrent.futures.Executor`.

A task carries all that it needs and leaves nothing behind, so any worker can run it, or run it
again after another died, with the same result.
"""

import multiprocessing
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Ints
from advisor.bank import BankOptions, StrategyBank, load_plugins
from advisor.bank.tabulation import DoctrineTable
from advisor.catalog import rebuild_game
from advisor.errors import AdvisorError, InputError
from advisor.extras import require_extra
from advisor.games.protocol import Game, Identity
from advisor.solver.merging import carried, changed, merged
from advisor.solver.rows import Mixture, MixtureSource, Rows
from advisor.solver.settings import Settings
from advisor.solver.training import Budget, Checkpoint, Progress, Trainer, TrainingLoop

# Workers run this many iterations between merges: few while strategies change fast, then more.
FEWEST_ITERATIONS, MOST_ITERATIONS = 8, 48
CLUSTER_PATIENCE = 15  # seconds


class WorkersLostError(AdvisorError):
    """The pool can run no more tasks. What was merged before is intact."""


class Pool(NamedTuple):
    executor: Executor
    workers: int  # tasks between two merges


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    # Ctrl-C reaches every process of the terminal; the parent alone acts on it, by saving.
    context, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(workers, context, signal.signal, deaf) as executor:
        yield Pool(executor, workers)


@contextmanager
def cluster_pool(address: str, workers: int | None = None) -> Iterator[Pool]:
    """`workers` defaults to the number that the Dask scheduler has now."""
    require_extra("cluster")
    from distributed import Client

    try:
        client: Any = Client(address, timeout=CLUSTER_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cluster: cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_PATIENCE)
        except TimeoutError as error:
            raise InputError(f"cluster: the scheduler at {address} has no workers") from error
        yield Pool(client.get_executor(pure=False), workers or len(client.nthreads()))


class _Doctrine(NamedTuple):
    player: int
    options: BankOptions
    plugins: list[str]
    description: dict[str, Any]


class Task(NamedTuple):
    recipe: bytes  # the game's identity and the doctrine, pickled so that workers can cache by it
    settings: Settings
    start: Checkpoint
    budget: Budget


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
        self._recipe = pickle.dumps((game.identity, doctrine and _described(doctrine)))
        self._iteration_seconds = 0.0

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
        try:
            results = list(self.pool.executor.map(run_task, tasks, range(len(tasks))))
        except BrokenExecutor as error:
            raise WorkersLostError("a worker process died") from error
        iterations = results[0].progress.iterations
        rounds = before.round(), results[0].progress.round()
        first, second = (
            merged(carried(rows, settings.rule, *rounds), [own.players[player] for own in results])
            for player, rows in enumerate(self._latest.players)
        )
        critics = [own.critics for own in results if own.critics is not None]
        self._latest = Checkpoint(
            before, (first, second), np.mean(critics, axis=0) if critics else None
        )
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


def _described(table: DoctrineTable) -> _Doctrine:
    bank = table.bank
    plugins = sorted({rule.origin.plugin for rule in bank.plugins.rules})
    return _Doctrine(table.player, bank.options, plugins, bank.describe())


def run_task(task: Task, stream: int) -> Checkpoint:
    """Runs on a worker. Returns only the rows that it touched."""
    game, mixtures = _prepared(task.recipe)
    trainer = Trainer(game, task.settings, start=task.start, mixtures=mixtures, stream=stream)
    trainer.run(task.budget)
    end = trainer.checkpoint()
    rounds = task.start.progress.round(), end.progress.round()

    def update(player: int) -> Rows:
        before = carried(task.start.players[player], task.settings.rule, *rounds)
        return changed(before, end.players[player], visited_only=end.critics is not None)

    return end._replace(players=(update(0), update(1)))


@lru_cache(maxsize=2)
def _prepared(recipe: bytes) -> tuple[Game[Any], dict[int, MixtureSource]]:
    """Compiling a game and tabulating its doctrine take longer than a task, so they are kept."""
    identity: Identity
    doctrine: _Doctrine | None
    identity, doctrine = pickle.loads(recipe)
    game = rebuild_game(identity)
    if game.identity.fingerprint != identity.fingerprint:
        raise InputError(f"a worker has other rules for {identity.name}; install the same release")
    if doctrine is None:
        return game, {}
    bank = StrategyBank(load_plugins(only=doctrine.plugins), doctrine.options, family=game.family)
    if bank.describe() != doctrine.description:
        raise InputError("a worker has other subroutines; install the same plugins on each")
    table, lock = DoctrineTable(game, bank, doctrine.player), threading.Lock()

    def mixture(keys: Ints) -> Mixture:
        with lock:  # a Dask worker may run several tasks at once, as threads
            return table.mixture(keys)

    return game, {doctrine.player: mixture}
