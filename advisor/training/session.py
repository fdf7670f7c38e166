"""A training run, and every default that depends on its budget, doctrine or earlier blueprint."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from advisor.bank import StrategyBank
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.blueprint.header import DoctrineStamp
from advisor.blueprint.policy_file import Table, policy_rows
from advisor.display.text import counted
from advisor.errors import AdvisorError, InputError
from advisor.games.protocol import Game
from advisor.games.tree import Tree
from advisor.solver.checkpoint import Checkpoint, PlayerRows, Progress
from advisor.solver.loop import Budget, Solution, Trainer, TrainingLoop
from advisor.solver.regression import warm_start
from advisor.solver.settings import SolverSettings
from advisor.training.trials import sample_views, trial_matches

if TYPE_CHECKING:
    from advisor.training.pools import Pool

DEFAULT_SECONDS, DEFAULT_TARGET = 60, 0.001  # the target is in stakes: see `PayoffScale`
ENDLESS = Budget()
# A number of trajectories goes further in many small batches; a deep game's take longer, though.
FEWEST_BATCHES, FEWEST_DEEP_BATCHES = 128, 32
# Smaller batches cost a little speed, and bring the first warm blueprint sooner.
LARGEST_ENDLESS_BATCH, LARGEST_ENDLESS_LEAGUE_BATCH = 4096, 384

Watcher = Callable[["Training"], bool | None]


def train(
    game: Game[Any],
    settings: SolverSettings | None = None,
    budget: Budget | None = None,
    *,
    watch: Watcher | None = None,
    **options: Any,
) -> "Training":
    """Train until the budget is used, choosing whatever the caller leaves open.

    Args:
        game: What to solve.
        settings: The solver's options, as far as the user gave any.
        budget: When to stop. None stops after `DEFAULT_SECONDS` or at `DEFAULT_TARGET`, and
            `ENDLESS` only when `watch` says so.
        watch: Gets the run after each step, and stops it by returning True.
        **options: Doctrine, resuming and workers, as for `Training`.

    Returns:
        The finished run, whose `blueprint()` is the result.
    """
    training = Training(game, settings, budget, **options)
    training.run(watch)
    return training


class Training:
    """One run of `train`, for a caller that also needs it before the first step.

    Args:
        bank: The doctrine whose mixture and binding rules are in place while `player` trains.
        doctrine_aware: If False, `bank` is used only where `resume` was trained with it.
        player: Who follows the doctrine: by default as in `resume`, or else the first player.
        resume: A blueprint to go on from, under its settings where `settings` gives no others.
        start_from: A blueprint of a slightly different scenario, to take a head start from.
        source: The name of either in messages.
        pool: Workers to share out the samples among.
        lock: Decisions to fix, as each player's table in words, and their name in messages.
            By default they are those of `resume`.
        needs_curve: Whether to refuse a run whose NashConv cannot be followed.

    Attributes:
        used: The share of the budget that is used, from 0 to 1.
        failure: Why the workers could not finish the run, if they could not.
    """

    def __init__(
        self,
        game: Game[Any],
        settings: SolverSettings | None = None,
        budget: Budget | None = None,
        *,
        bank: StrategyBank | None = None,
        doctrine_aware: bool = True,
        player: int | None = None,
        resume: Blueprint | None = None,
        start_from: Blueprint | None = None,
        source: str = "resume",
        pool: "Pool | None" = None,
        lock: tuple[list[Table], str] | None = None,
        needs_curve: bool = False,
    ) -> None:
        settings, assumed = settings or SolverSettings(), resume.header.doctrine if resume else None
        if bank and not doctrine_aware:
            bank = _inherited(bank, resume, source)
        if player is None:
            player = assumed.player if assumed else 0
        if bank and player not in game.advised_players:
            raise InputError(f"player: doctrine does not advise player {player} of this game")
        if earlier := _earlier(resume, start_from, game, source):
            settings = settings.continuing(earlier.header.settings).resolved(game)

        biased = bool(bank or settings.prices)
        if biased and (needs_curve or (budget and budget.target)):
            raise InputError(
                "--target and --plot measure the plain game, without doctrine or prices"
            )
        self._measured = (
            not biased and settings.variant != "league" and game.sequence_form() is not None
        )
        if needs_curve and not self._measured:
            raise InputError("--plot needs an exact NashConv, and this game is too large for one")
        self.budget = _with_an_end(
            budget, game.scale.stake, converges=self._measured and game.perfect_recall
        )
        if earlier is None:
            settings = _suited(settings, game, self.budget, pooled=pool is not None)

        start = _rescaled(earlier.rebased(game), settings) if earlier else None
        if start_from and start:
            start = _head_start(start, start_from, game)
        self.doctrine = DoctrineTable(game, bank, player) if bank else None
        self._behaviour = bank.behaviour(player) if bank else None
        self.locked, locks = _locks(game, lock, resume, source, alone=not (bank or pool))
        self.loop: TrainingLoop
        if pool is not None:
            from advisor.training.workers import PooledTrainer

            self.loop = PooledTrainer(game, settings, start, self.doctrine, pool)
        else:
            mixtures = {player: self.doctrine.mixture} if self.doctrine else {}
            self.loop = Trainer(game, settings, start=start, mixtures=mixtures, locks=locks)
        self.used = 0.0
        self.failure: str | None = None

    def run(self, watch: Watcher | None = None) -> None:
        """Train until the budget is used, or until `watch` returns True."""

        def after_step(used: float) -> bool | None:
            self.used = used
            return watch(self) if watch else None

        try:
            self.loop.run(self.budget, watch=after_step, measure=self._measured)
        except AdvisorError as error:
            # A pool's last merge is whole, whatever became of the step after it.
            if isinstance(self.loop, Trainer) or not self.loop.progress.iterations:
                raise
            self.failure = str(error)

    def blueprint(self, *, scored: bool = True) -> Blueprint:
        """The blueprint so far. If `scored`, it has its NashConv where that is exact."""
        loop, table = self.loop, self.doctrine
        if table is None:
            found = loop.solution() if scored else Solution(loop.checkpoint())
            return Blueprint.of(
                loop.game,
                loop.settings,
                found.checkpoint,
                nash_conv=found.nash_conv,
                off_path=found.off_path,
                locked=self.locked,
            )
        stamp = DoctrineStamp.model_validate({"player": table.player, **table.bank.describe()})
        return Blueprint.of(
            loop.game, loop.settings, loop.checkpoint(), doctrine=stamp, behaviour=self._behaviour
        )

    def warnings(self) -> list[str]:
        """What the user should know about the run and its doctrine, in sentences."""
        if self.doctrine is None:
            unsound = self.loop.solution().unsound
            doubt = (
                f"At {counted(unsound, 'decision')}, the likeliest action is over 2% of the payoff "
                "span worse than another. Train with the variant full and its default target."
            )
            return [*self.loop.game.cautions, *[doubt] * bool(unsound)]
        # A league keeps no keys, and in a pool the workers did the asking.
        views = sample_views(self.doctrine, self.blueprint())
        approximations = [
            f"Subroutine {name} tells apart situations that share an information set (a threshold "
            "inside a band, or a detail that the key omits). Training approximates it by its "
            "opinion of a typical one; advice, evaluations and audits use the real situation."
            for name in self.doctrine.survey(views)
        ]
        return [*self.loop.game.cautions, *self.doctrine.warnings(), *approximations]

    def coverage(self, blueprint: Blueprint) -> float:
        """The share of decisions for which `blueprint` is trained.

        In a compiled game they are all of its information sets. Elsewhere they are the advised
        player's, in some games against a random opponent and against the trained one, whichever
        share is lower.
        """
        game = self.loop.game
        if isinstance(game, Tree):
            return sum(len(rows.keys) for rows in blueprint.trained) / sum(game.key_counts)
        player = self.doctrine.player if self.doctrine else game.advised_players[0]
        faced = (match.keys[player] for match in trial_matches(game, player, blueprint))
        return min(
            float(blueprint.covers(game, player, keys).mean()) if len(keys) else 1.0
            for keys in faced
        )


def _earlier(
    resume: Blueprint | None, start_from: Blueprint | None, game: Game[Any], source: str
) -> Blueprint | None:
    if resume and start_from:
        raise InputError("--resume goes on from --out; leave it out to start --from another file")
    if start_from and not (start_from.header.game.kind == game.identity.kind == "scenario"):
        start_from.header.check_game(game, source)
    return resume or start_from


def _locks(
    game: Game[Any],
    lock: tuple[list[Table], str] | None,
    resume: Blueprint | None,
    source: str,
    *,
    alone: bool,
) -> tuple[list[Table] | None, tuple[PlayerRows, ...]]:
    """The fixed decisions in words, and as rows."""
    tables, name = lock or (resume.header.locked if resume else None, f"{source}: locked")
    if tables and not alone:
        raise InputError("--lock does not go with doctrine-aware training, workers or a cluster")
    return tables, policy_rows(game, tables, name) if tables else ()


def _inherited(bank: StrategyBank, resume: Blueprint | None, source: str) -> StrategyBank | None:
    """A resumed run keeps its doctrine, which must not change without being asked to."""
    if resume is None or (assumed := resume.header.doctrine) is None:
        return None
    changes = assumed.differences(bank.describe(), bank.constraints)
    if changes := changes or bank.rewritten_since(resume.header):
        raise InputError(
            f"{source}: was trained for another doctrine: {'; '.join(changes)}. "
            "Restore it, or give --doctrine-aware to go on under the new one"
        )
    return bank


def _with_an_end(budget: Budget | None, stake: float, *, converges: bool) -> Budget:
    """A target alone is an end only where NashConv is sure to fall to it."""
    if budget and (budget == ENDLESS or budget.has_end or converges):
        return budget
    target = budget.target if budget else None
    return Budget(seconds=DEFAULT_SECONDS, target=DEFAULT_TARGET * stake if converges else target)


def _suited(
    settings: SolverSettings, game: Game[Any], budget: Budget, *, pooled: bool
) -> SolverSettings:
    """The defaults that depend on how the run is limited or shared out."""
    wants_samples = budget.trajectories or pooled
    if wants_samples and not settings.variant and settings.resolved(game).variant == "full":
        settings = settings.model_copy(update={"variant": "es"})
    usual = settings.resolved(game).batch_size
    if settings.batch_size or not usual:
        return settings
    if budget.trajectories:
        batches = FEWEST_BATCHES if game.perfect_recall else FEWEST_DEEP_BATCHES
        largest = max(1, budget.trajectories // batches)
    elif budget == ENDLESS and settings.resolved(game).variant == "league":
        largest = LARGEST_ENDLESS_LEAGUE_BATCH
    else:
        largest = LARGEST_ENDLESS_BATCH if budget == ENDLESS else usual
    return settings.model_copy(update={"batch_size": min(usual, largest)})


def _rescaled(earlier: Blueprint, settings: SolverSettings) -> Checkpoint:
    """Regrets are sums over a batch, so under a larger one the old would soon count for nothing."""
    before, start = earlier.header.settings, earlier.checkpoint
    deep = settings.estimator == "deep"
    if (settings.variant == "league") != (before.variant == "league"):
        raise InputError(
            "resume: a league trains prices, and the other variants tables; "
            "keep the variant, or train afresh"
        )
    if settings.variant == "league":
        return start
    if deep != (before.estimator == "deep"):
        raise InputError(
            "resume: the deep estimator's tables mean something else than the other solvers'; "
            "keep the variant and the estimator, or train afresh"
        )
    growth = (settings.batch_size or 1) / (before.batch_size or 1)

    def rescaled(rows: PlayerRows) -> PlayerRows:
        # The deep estimator's average counts rounds, not visits.
        average = rows.average * (1 if deep else growth)
        if settings.variant == "full" != before.variant:
            # A sampled average is thinned by chance, and a full-width one is not.
            rounds = start.progress.round() / (settings.rule.average_power + 1)
            average = average * rounds / np.maximum(average.sum(axis=1, keepdims=True), 1e-30)
        return rows._replace(regret=rows.regret * growth, average=average)

    first, second = map(rescaled, start.players)
    return start._replace(players=(first, second))


def _head_start(start: Checkpoint, earlier: Blueprint, game: Game[Any]) -> Checkpoint:
    """What another scenario's blueprint teaches about this one. The average begins anew."""

    def fitting(player: int, rows: PlayerRows) -> PlayerRows:
        if start.prices or earlier.header.max_actions != game.max_actions:
            nothing = np.zeros((0, game.max_actions), np.float32)
            return PlayerRows(rows.keys[:0], nothing, nothing, nothing, rows.visits[:0])
        rows = rows.take(rows.keys < game.key_counts[player])
        legal = game.legal(player, rows.keys)
        return rows._replace(regret=rows.regret * legal, average=rows.average * legal * 1e-3)

    start = start._replace(
        progress=Progress(), players=(fitting(0, start.players[0]), fitting(1, start.players[1]))
    )
    return warm_start(start, start.prices) if start.prices else start
