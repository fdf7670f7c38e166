"""`advisor train`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import load_blueprint, save_blueprint
from advisor.cli import output
from advisor.cli.options import BankFlags, GameName, Json, assignments
from advisor.cli.stopping import stop_request
from advisor.errors import InputError
from advisor.files import check_writable, printable, validate
from advisor.solver import exact
from advisor.solver.settings import Settings
from advisor.solver.training import Budget, TrainingLoop

if TYPE_CHECKING:
    from advisor.parallel import Pool

DEFAULT_SECONDS, DEFAULT_TARGET = 60, 0.001

Whole = int | None
Real = float | None
Word = str | None


def train(
    bank: BankFlags,
    game: GameName,
    out: Annotated[Path, typer.Option(help="The blueprint to write; gzipped if it ends in .gz.")],
    variant: Annotated[Word, typer.Option(metavar="es|os|full", help="The traversal.")] = None,
    iterations: Annotated[Whole, typer.Option(help="Stop after this many batches.")] = None,
    trajectories: Annotated[Whole, typer.Option(help="Stop after this many samples.")] = None,
    seconds: Annotated[Real, typer.Option(help="Stop after this long (default 60).")] = None,
    target: Annotated[Real, typer.Option(help="Stop at this NashConv.")] = None,
    seed: Annotated[Whole, typer.Option(help="Fixes every random draw (default 0).")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the file at --out.")] = False,
    update: Annotated[
        Word, typer.Option(help="rm, rm+, cfr+, linear, quadratic, dcfr, pcfr+ or pdcfr+.")
    ] = None,
    linear_until: Annotated[
        Whole, typer.Option(help="Freeze linear weights at this round.")
    ] = None,
    batch_size: Annotated[Whole, typer.Option(help="Trajectories in an iteration.")] = None,
    estimator: Annotated[Word, typer.Option(metavar="unbiased|deep", help="For os.")] = None,
    epsilon: Annotated[Real, typer.Option(help="For os: the share of exploration.")] = None,
    baseline: Annotated[bool | None, typer.Option(help="For os: reduce variance.")] = None,
    prune_threshold: Annotated[
        Whole, typer.Option(help="Prune after this many visits without positive regret.")
    ] = None,
    prune_below: Annotated[Real, typer.Option(help="Prune below this negative regret.")] = None,
    prune_mode: Annotated[Word, typer.Option(metavar="sample|skip", help="How to.")] = None,
    prune_after: Annotated[Real, typer.Option(help="The share of the run before it.")] = None,
    doctrine_aware: Annotated[
        bool, typer.Option("--doctrine-aware", help="Train with the bank's mixture in place.")
    ] = False,
    player: Annotated[int, typer.Option(min=0, max=1, help="Who follows the doctrine.")] = 0,
    price: Annotated[
        list[str] | None,
        typer.Option(metavar="TERM=X", help="Train as if a payoff term were worth X. Repeatable."),
    ] = None,
    workers: Annotated[Whole, typer.Option(min=1, max=256, help="Processes to train on.")] = None,
    cluster: Annotated[Word, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    compact: Annotated[bool, typer.Option("--compact", help="Round rows, to ship them.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw NashConv against time.")] = None,
    as_json: Json = False,
) -> None:
    """Train a blueprint. Ctrl-C stops and saves."""
    given = {name: value for name, value in locals().items() if value is not None}
    from advisor.blueprint.compact import compacted
    from advisor.training import Training, inherited_doctrine

    if price:
        given["prices"] = assignments(price, "--price", "friend_harmed=-30")
    settings = validate(Settings, _fields(given, Settings), "options")
    budget = validate(Budget, _fields(given, Budget), "options")
    check_writable(out)
    advisor = bank.advisor(game, blueprint=False)
    played = advisor.game
    earlier = load_blueprint(out, played) if resume else None
    inherited = None if doctrine_aware else inherited_doctrine(earlier, advisor.bank, str(out))
    if inherited is not None:
        doctrine_aware, player = True, inherited
    if doctrine_aware and (target or plot):
        raise InputError(
            "--target and --plot measure a blueprint that plays alone, without doctrine"
        )
    measured = played.sequence_form() is not None and not doctrine_aware
    if plot:
        _check_plot(plot, measured)
    if budget == Budget():
        exact_end = DEFAULT_TARGET if measured and played.perfect_recall else None
        budget = Budget(seconds=DEFAULT_SECONDS, target=exact_end)
    wants_samples = trajectories or cluster or (workers or 1) > 1
    if (
        wants_samples
        and not earlier
        and not variant
        and settings.resolved(played).variant == "full"
    ):
        settings = settings.model_copy(update={"variant": "es"})

    with stop_request() as stopped, _pool(workers, cluster) as pool:
        doctrine = advisor.bank if doctrine_aware else None
        training = Training(
            played, settings, resume=earlier, bank=doctrine, player=player, pool=pool
        )
        _run(training.loop, budget, measured, stopped)
        blueprint = training.blueprint()
        if compact:
            blueprint = compacted(blueprint)
        save_blueprint(blueprint, out)
    output.warn(training.warnings())
    if plot:
        from advisor.evaluation.convergence import plot_convergence

        plot_convergence(training.loop, plot)
    _report(training.loop, blueprint, out, stopped(), as_json)


def _fields(given: dict[str, Any], model: type[Settings | Budget]) -> dict[str, Any]:
    return {name: given[name] for name in model.model_fields if name in given}


def _check_plot(plot: Path, measured: bool) -> None:
    if not measured:
        raise InputError("--plot needs an exact NashConv, and this game is too large for one")
    from advisor.evaluation.plotting import check_plot_path

    check_plot_path(plot)


def _pool(workers: int | None, cluster: str | None) -> AbstractContextManager["Pool | None"]:
    from advisor.parallel import cluster_pool, local_pool

    if cluster:
        return cluster_pool(cluster, workers)
    return local_pool(workers) if workers and workers > 1 else nullcontext()


def _run(loop: TrainingLoop, budget: Budget, measured: bool, stopped: Callable[[], bool]) -> None:
    from advisor.parallel import WorkersLostError

    with output.progress_bar(f"Training {loop.game.identity.name}") as show:

        def watch(used: float) -> bool:
            note = f"{loop.progress.iterations:,} iterations, {loop.progress.seconds:.0f} s"
            show(used, f"{note}, NashConv {loop.curve[-1][1]:.3g}" if loop.curve else note)
            return stopped()

        try:
            loop.run(budget, watch=watch, measure=measured)
        except WorkersLostError as error:
            if not loop.progress.iterations:
                raise
            output.warn([f"Stopped early, as {error}. Go on with --resume."])


def _report(
    loop: TrainingLoop, blueprint: Blueprint, out: Path, interrupted: bool, as_json: bool
) -> None:
    header, form = blueprint.header, loop.game.sequence_form()
    nash_conv = value = None
    if form is not None and header.doctrine is None:
        nash_conv, value = loop.measure(), exact.expected_payoff(form, loop.strategies())
    if as_json:
        output.emit_json(
            {
                "game": header.game.name,
                "iterations": header.iterations,
                "trajectories": header.trajectories,
                "seconds": header.seconds,
                "info_sets": header.info_set_count,
                "nash_conv": nash_conv,
                "value": value,
                "interrupted": interrupted,
                "settings": header.settings.model_dump(exclude_none=True),
            }
        )
        return
    output.emit(
        f"{'Stopped after' if interrupted else 'Trained for'} {header.seconds:.1f} s: "
        f"{header.iterations:,} iterations, {header.trajectories:,} trajectories, "
        f"{header.info_set_count:,} information sets."
    )
    if nash_conv is not None:
        output.emit(f"NashConv {nash_conv:.4g}; the first player's value is {value:.4g}.")
    output.emit(printable(f"Saved {out}."))
