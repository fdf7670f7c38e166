"""`advisor train`."""

import shlex
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import load_blueprint
from advisor.blueprint.lookup import compacted
from advisor.blueprint.policy_file import read_policy
from advisor.cli import output
from advisor.cli.flags import BankFlags, GameName, Json, assignments, stop_request
from advisor.display import plots
from advisor.display.text import percent, printable
from advisor.files import InputModel, source_name, validate
from advisor.games.protocol import Game

if TYPE_CHECKING:
    from advisor.solver.loop import TrainingLoop
    from advisor.training.pools import Pool

THIN_COVERAGE = 0.9

Whole = int | None
Real = float | None
Word = str | None


def train(
    bank: BankFlags,
    game: GameName,
    out: Annotated[Path, typer.Option(help="The blueprint to write; gzipped if it ends in .gz.")],
    variant: Annotated[
        Word, typer.Option(metavar="es|os|full|league", help="How to train.")
    ] = None,
    iterations: Annotated[Whole, typer.Option(help="Stop after this many batches.")] = None,
    trajectories: Annotated[Whole, typer.Option(help="Stop after this many samples.")] = None,
    seconds: Annotated[Real, typer.Option(help="Stop after this long (default 60).")] = None,
    target: Annotated[Real, typer.Option(help="Stop at this NashConv.")] = None,
    seed: Annotated[Whole, typer.Option(help="Fixes every random draw (default 0).")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the file at --out.")] = False,
    start_from: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Start from a similar scenario's blueprint."),
    ] = None,
    update: Annotated[
        Word, typer.Option(help="rm, rm+, cfr+, linear, quadratic, dcfr, pcfr+, sapcfr+ or pdcfr+.")
    ] = None,
    linear_until: Annotated[
        Whole, typer.Option(help="Freeze linear weights at this round.")
    ] = None,
    batch_size: Annotated[Whole, typer.Option(help="Trajectories in an iteration.")] = None,
    estimator: Annotated[Word, typer.Option(metavar="unbiased|deep", help="For os.")] = None,
    epsilon: Annotated[Real, typer.Option(help="For os: the share of exploration.")] = None,
    baseline: Annotated[bool | None, typer.Option(help="For os: reduce variance.")] = None,
    tremble: Annotated[
        bool | None, typer.Option(help="For full: also learn to play well after a mistake.")
    ] = None,
    lock: Annotated[
        Word, typer.Option(metavar="FILE", help="Fix the decisions in this policy; solve the rest.")
    ] = None,
    prune_threshold: Annotated[
        Whole, typer.Option(help="Prune after this many visits without positive regret.")
    ] = None,
    prune_below: Annotated[Real, typer.Option(help="Prune below this negative regret.")] = None,
    prune_mode: Annotated[Word, typer.Option(metavar="sample|skip", help="How to.")] = None,
    prune_after: Annotated[Real, typer.Option(help="The share of the run before it.")] = None,
    doctrine_aware: Annotated[
        bool, typer.Option("--doctrine-aware", help="Train with the bank's mixture in place.")
    ] = False,
    player: Annotated[Whole, typer.Option(min=0, max=1, help="Who follows the doctrine.")] = None,
    price: Annotated[
        list[str] | None,
        typer.Option(metavar="TERM=X", help="Train as if a payoff term were worth X. Repeatable."),
    ] = None,
    workers: Annotated[Whole, typer.Option(min=1, max=256, help="Processes to train on.")] = None,
    cluster: Annotated[Word, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    checkpoint_seconds: Annotated[
        Real, typer.Option(help="Between two checkpoints (default 10).")
    ] = None,
    compact: Annotated[bool, typer.Option("--compact", help="Round rows, to ship them.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw NashConv against time.")] = None,
    as_json: Json = False,
) -> None:
    """Train a blueprint. Ctrl-C stops and saves, and --resume goes on, even after a crash."""
    given = {name: value for name, value in locals().items() if value is not None}
    from advisor import training
    from advisor.training.output_file import CHECKPOINT_SECONDS, OutputFile

    if price:
        given["prices"] = assignments(price, "--price", "friend_harmed=-30")
    settings = validate(training.SolverSettings, _fields(given, training.SolverSettings), "options")
    limits = _fields(given, training.Budget)
    budget = validate(training.Budget, limits, "options") if limits else None
    interval = given.get("checkpoint_seconds", CHECKPOINT_SECONDS)
    afresh = not (resume or start_from)
    file = OutputFile(out, resume=resume, afresh=afresh, interval=interval, warn=output.warn)
    if plot:
        plots.check_plot_path(plot)
    advisor = bank.advisor(game, blueprint=False)
    output.warn([*advisor.warnings, *_reversed_prices(given.get("prices", {}), advisor.game)])
    earlier = load_blueprint(file.start, advisor.game) if file.start else None
    plain = not doctrine_aware and not (earlier and earlier.header.doctrine)
    if plain and (player is not None or bank != BankFlags(only=bank.only)):
        output.warn(["--player and the bank's options do nothing without --doctrine-aware."])

    def watch(run: training.Training) -> bool:
        file.keep(lambda: run.blueprint(scored=False))
        progress, curve = run.loop.progress, run.loop.curve
        note = f"{progress.iterations:,} iterations, {progress.seconds:.0f} s"
        show(run.used, f"{note}, NashConv {curve[-1][1]:.3g}" if curve else note)
        return stopped()

    with stop_request(hangup=True) as stopped, _pool(workers, cluster) as pool:
        with output.progress_bar(f"Training {advisor.game.identity.name}") as show:
            run = training.train(
                advisor.game,
                settings,
                budget,
                bank=advisor.bank,
                doctrine_aware=doctrine_aware,
                player=player,
                resume=earlier,
                start_from=load_blueprint(start_from) if start_from else None,
                source=source_name(start_from or file.start or out),
                pool=pool and pool._replace(stopped=stopped),
                lock=(read_policy(lock), source_name(lock)) if lock else None,
                needs_curve=plot is not None,
                watch=watch,
            )
        unfinished = run.used < 1 and (stopped() or run.failure is not None)
        result = compacted(run.blueprint()) if compact else run.blueprint()
        blueprint, saved = file.save(result, finished=not unfinished)
        failure = None if stopped() else run.failure
    again = printable(shlex.join(["advisor", "train", game, "--resume", "--out", str(out)]))
    output.warn(run.warnings())
    if (coverage := run.coverage(blueprint)) < THIN_COVERAGE:
        output.warn([f"Only {percent(coverage)} of decisions are trained. Go on with: {again}"])
    elif saved != out and not failure:
        output.warn([f"Go on with: {again}"])
    if plot:
        _plot(run.loop, plot)
    _report(advisor.game, blueprint, coverage, saved, unfinished, as_json)
    if failure:
        output.tell(
            "error: ", f"Stopped early, as {failure}. The work is saved. Go on with: {again}"
        )
        raise typer.Exit(1)


def _fields(given: dict[str, Any], model: type[InputModel]) -> dict[str, Any]:
    return {name: given[name] for name in model.model_fields if name in given}


def _reversed_prices(prices: dict[str, float], game: Game[Any]) -> list[str]:
    return [
        f"--price {term}={price:g} has the opposite sign to the game's {game.terms[term]:g}. "
        f"To keep it a {'penalty' if price > 0 else 'reward'}, write {-price:g}."
        for term, price in prices.items()
        if price * game.terms.get(term, 0) < 0
    ]


def _pool(workers: int | None, cluster: str | None) -> AbstractContextManager["Pool | None"]:
    if not cluster and (workers or 1) == 1:
        return nullcontext()
    from advisor.training.pools import cluster_pool, local_pool

    return cluster_pool(cluster, workers) if cluster else local_pool(workers or 1)


def _plot(loop: "TrainingLoop", path: Path) -> None:
    title = f"{loop.game.identity.name}: {loop.settings.variant}, {loop.settings.update}"
    points = [(progress.seconds, nash_conv) for progress, nash_conv in loop.curve]
    plots.plot_curve(path, title, points, x_label="seconds of training", y_label="NashConv")


def _report(
    game: Game[Any],
    blueprint: Blueprint,
    coverage: float,
    out: Path,
    interrupted: bool,
    as_json: bool,
) -> None:
    from advisor.solver import exact

    header, form = blueprint.header, game.sequence_form()
    nash_conv, value = header.exploitability_estimate, None
    if form is not None and header.doctrine is None and blueprint.prices is None:
        strategies = exact.average_strategies(game, blueprint.players)
        value = exact.expected_payoff(form, strategies)
        if nash_conv is None:  # its rows were rounded or cut after they were scored
            nash_conv = exact.nash_conv(form, strategies)
    if as_json:
        output.emit_json(
            {
                "game": header.game.name,
                "iterations": header.iterations,
                "trajectories": header.trajectories,
                "seconds": header.seconds,
                "info_sets": header.info_set_count,
                "coverage": coverage,
                "nash_conv": nash_conv,
                "value": value,
                "interrupted": interrupted,
                "saved": str(out),
                "settings": header.settings.model_dump(exclude_none=True),
            }
        )
        return
    output.emit(
        f"{'Stopped after' if interrupted else 'Trained for'} {header.seconds:.1f} s: "
        f"{header.iterations:,} iterations, {header.trajectories:,} trajectories, "
        f"{header.info_set_count:,} information sets."
    )
    output.emit(f"It is trained for {percent(coverage)} of decisions.")
    if nash_conv is not None:
        output.emit(
            f"NashConv {nash_conv:.4g}; the first player's value is {game.scale.text(value or 0)}."
        )
    output.emit(printable(f"Saved {out}."))
