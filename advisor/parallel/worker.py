"""What a worker does with one task."""

import pickle
import threading
from functools import lru_cache
from typing import Any, NamedTuple

from advisor.arrays import Ints
from advisor.bank import BankOptions, StrategyBank, load_plugins
from advisor.bank.tabulation import DoctrineTable
from advisor.catalog import rebuild_game
from advisor.errors import InputError
from advisor.games.protocol import Game, Identity
from advisor.parallel.merging import carried, changed
from advisor.solver.rows import Mixture, MixtureSource, Rows
from advisor.solver.settings import Settings
from advisor.solver.training import Budget, Checkpoint, Trainer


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


def recipe_for(game: Game[Any], table: DoctrineTable | None) -> bytes:
    if table is None:
        return pickle.dumps((game.identity, None))
    bank = table.bank
    plugins = sorted({rule.origin.plugin for rule in bank.plugins.rules})
    return pickle.dumps(
        (game.identity, _Doctrine(table.player, bank.options, plugins, bank.describe()))
    )


def prepare(recipe: bytes) -> None:
    _prepared(recipe)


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
