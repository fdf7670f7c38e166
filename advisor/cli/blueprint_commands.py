"""`advisor export` and `advisor exploitability`."""

import csv
import io
from pathlib import Path
from typing import Annotated, Any

import typer

from advisor.arrays import totals
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import check_fit, load_blueprint
from advisor.blueprint.policy_file import Table, in_words, policy_rows, read_policy
from advisor.catalog import load_game, rebuild_game
from advisor.cli import output
from advisor.cli.flags import BlueprintFile, Json
from advisor.display.text import csv_cell, printable
from advisor.errors import InputError, UnsupportedGameError
from advisor.files import source_name
from advisor.games.growing import GrowingGame
from advisor.games.protocol import Game

Reach = dict[str, float | None]


def open_with_game(path: Path) -> tuple[Blueprint, Game[Any]]:
    blueprint = load_blueprint(path)
    game = rebuild_game(blueprint.header.game, source_name(path))
    check_fit(blueprint, game, source_name(path))
    return blueprint, game


def export(
    file: BlueprintFile,
    values: Annotated[
        bool, typer.Option("--values", help="Add action values, and each decision's reach.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, a line an action.")] = False,
    as_json: Json = False,
) -> None:
    """Print a blueprint's average strategy at every trained information set."""
    if as_csv and as_json:
        raise InputError("--csv and --json are two formats; give one")
    blueprint, game = open_with_game(file)
    players = [in_words(blueprint, game, player) for player in (0, 1)]
    prices, worth, reach = _price_tables(blueprint), [], []
    if values:
        worth = [in_words(blueprint, game, player, values=True) for player in (0, 1)]
        reach = [_reach(blueprint, game, player) for player in (0, 1)]
    if as_json:
        found = {"game": game.identity.name, "players": players, "prices": prices or None}
        output.emit_json(found | ({"values": worth, "reach": reach} if values else {}))
        return
    if as_csv:
        output.emit(_as_csv(players, worth, reach))
        return
    for term, cells in prices.items():
        heading = f"The price of {term} is the sum of what applies:"
        rows = (f"{cell}: {weight:+z.3f}" for cell, weight in cells.items())
        output.emit("\n  ".join(map(printable, [heading, *rows])))
    for player, strategy in enumerate(players):
        lines = [("First player", "Second player")[player]]
        for label, policy in strategy.items():
            played = [
                f"{action} {odds:.1%}"
                + (f" (worth {game.scale.text(worth[player][label][action])})" if values else "")
                for action, odds in policy.items()
                if odds >= 0.0005 or values
            ]
            often = reach[player][label] if values else None
            note = "" if often is None else f"; reach {often:.3g}"
            lines.append("  " + printable(f"{label}: {', '.join(played)}{note}"))
        output.emit("\n".join(lines))


def _price_tables(blueprint: Blueprint) -> dict[str, dict[str, float]]:
    """Each term's mean weights, by table cell."""
    tables: dict[str, dict[str, float]] = {}
    if prices := blueprint.prices:
        for name, weight in zip(prices.names, prices.mean.tolist(), strict=True):
            term, _, cell = name.partition(": ")
            tables.setdefault(term, {})[cell] = weight
    return tables


def _reach(blueprint: Blueprint, game: Game[Any], player: int) -> Reach:
    """How often self-play comes to each decision; None in a game too large to work that out."""
    from advisor.solver import exact, refinement

    keys, form = blueprint.as_rows(game, player).keys.tolist(), game.sequence_form()
    if form is None or blueprint.prices:
        return dict.fromkeys(game.label(player, key) for key in keys)
    profile = exact.profile_of(form, exact.average_strategies(game, blueprint.players))
    reach = refinement.reach_of(form, player, profile)
    by_key = totals(form.players[player].keys, reach, game.key_counts[player])
    return {game.label(player, key): float(by_key[key]) for key in keys}


def _as_csv(players: list[Table], worth: list[Table], reach: list[Reach]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["player", "infoset", "action", "probability", *["value", "reach"] * bool(worth)]
    )
    for player, strategy in enumerate(players):
        for label, policy in strategy.items():
            for action, odds in policy.items():
                more = [worth[player][label][action], reach[player][label]] if worth else []
                writer.writerow([player, csv_cell(label), csv_cell(action), odds, *more])
    return text.getvalue().removesuffix("\n")


def _named_game(name: str) -> Game[Any]:
    """The game for `--policy`. A blueprint in its place would be refused as a faulty scenario."""
    try:
        return load_game(name)
    except InputError as error:
        try:
            load_blueprint(Path(name).absolute())
        except InputError:
            raise error from None
    raise InputError(f"{source_name(name)}: is a blueprint; with --policy, name its game")


def exploitability(
    file: Annotated[str, typer.Argument(help="A blueprint file or, with --policy, a game.")],
    policy: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Score this policy, laid out as `export --json` does."),
    ] = None,
    seconds: Annotated[
        float,
        typer.Option(min=0.01, max=86400, help="To train each exploiter, in a game not compiled."),
    ] = 10,
    as_json: Json = False,
) -> None:
    """Measure how far a blueprint or another policy is from equilibrium (NashConv)."""
    from advisor.solver import exact
    from advisor.solver.loop import Budget
    from advisor.training.trials import estimated_worst_cases

    if policy is not None:
        game, blueprint = _named_game(file), None
        rows = policy_rows(game, read_policy(policy), source_name(policy), whole=True)
    else:
        blueprint, game = open_with_game(Path(file))
        rows = blueprint.players
    form, strategies = game.sequence_form(), exact.average_strategies(game, rows)
    if isinstance(game, GrowingGame):
        played, estimates = estimated_worst_cases(game, strategies, Budget(seconds=seconds))
        value, worst = played.mean, [estimate.mean for estimate in estimates]
        margins = [estimate.ci95 for estimate in estimates]
        nash_conv = max(0.0, game.scale.total - sum(worst))
    elif form is None or (blueprint and blueprint.prices):
        cause = "too large for" if form is None else "read by this blueprint too finely for"
        raise UnsupportedGameError(
            f"{game.identity.name} is {cause} an exact best response; "
            "`advisor evaluate` estimates its worst case"
        )
    else:
        nash_conv, value = (
            exact.nash_conv(form, strategies),
            exact.expected_payoff(form, strategies),
        )
        worst = [exact.worst_case(form, player, strategies[player]) for player in (0, 1)]
        worst, margins = [worst[0], worst[1] + game.scale.total], [0.0, 0.0]
    output.warn(game.cautions)
    if form is None and blueprint is None:
        output.warn(["The policy is taken to choose evenly at any decision that it leaves out."])
    if form is None:
        output.warn(["These are estimates, and hopeful ones: a better exploiter may exist."])
    if blueprint and blueprint.header.doctrine:
        output.warn(["This blueprint was trained to be mixed with doctrine; here it plays alone."])
    if as_json:
        figures = {"nash_conv": nash_conv, "exploitability": nash_conv / 2, "value": value}
        cases = {"worst_case": worst, "ci95": margins, "exact": form is not None}
        output.emit_json({"game": game.identity.name, **figures, **cases})
        return
    first, second = (
        game.scale.text(case, 6) + (f" ± {margin:.2g}" if margin else "")
        for case, margin in zip(worst, margins, strict=True)
    )
    output.emit(
        f"NashConv {nash_conv:.6g} (OpenSpiel's exploitability is half: {nash_conv / 2:.6g})"
    )
    output.emit(f"The first player's payoff in self-play is {game.scale.text(value, 6)}.")
    against = "a trained exploiter" if form is None else "a best response"
    output.emit(f"Against {against}, the first player gets {first} and the second {second}.")
