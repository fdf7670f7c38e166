"""`advisor export` and `advisor exploitability`: reading a blueprint on its own."""

from pathlib import Path
from typing import Any

from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import check_fit, load_blueprint
from advisor.catalog import rebuild_game
from advisor.cli import output
from advisor.cli.options import BlueprintFile, Json
from advisor.files import printable, source_name
from advisor.games.protocol import Game


def open_with_game(path: Path) -> tuple[Blueprint, Game[Any]]:
    blueprint = load_blueprint(path)
    game = rebuild_game(blueprint.header.game, source_name(path))
    check_fit(blueprint, game, source_name(path))
    return blueprint, game


def export(file: BlueprintFile, as_json: Json = False) -> None:
    """Print a blueprint's average strategy at every trained information set."""
    blueprint, game = open_with_game(file)
    players = [_strategy_in_words(blueprint, game, player) for player in (0, 1)]
    if as_json:
        output.emit_json({"game": game.identity.name, "players": players})
        return
    for player, strategy in enumerate(players):
        lines = [f"Player {player}"]
        for label, policy in strategy.items():
            played = (f"{action} {odds:.1%}" for action, odds in policy.items() if odds >= 0.0005)
            lines.append("  " + printable(f"{label}: {', '.join(played)}"))
        output.emit("\n".join(lines))


def _strategy_in_words(
    blueprint: Blueprint, game: Game[Any], player: int
) -> dict[str, dict[str, float]]:
    keys = blueprint.trained[player].keys
    strategy = {}
    for key, row in zip(keys.tolist(), blueprint.strategy(player, keys)[0].tolist(), strict=True):
        view = game.view(player, key)
        odds = (row[column] for column in view.columns)
        strategy[game.label(player, key)] = dict(zip(view.actions, odds, strict=True))
    return strategy


def exploitability(file: BlueprintFile, as_json: Json = False) -> None:
    """Measure exactly how far a blueprint is from equilibrium (NashConv)."""
    from advisor.errors import UnsupportedGameError
    from advisor.solver import exact

    blueprint, game = open_with_game(file)
    form = game.sequence_form()
    if form is None:
        raise UnsupportedGameError(
            f"{game.identity.name} is too large for an exact best response; "
            "`advisor evaluate` estimates its worst case"
        )
    strategies = [exact.average_strategy(game, own, blueprint.players[own]) for own in (0, 1)]
    nash_conv, value = exact.nash_conv(form, strategies), exact.expected_payoff(form, strategies)
    worst = [exact.worst_case(form, player, strategies[player]) for player in (0, 1)]
    if blueprint.header.doctrine:
        output.warn(["This blueprint was trained to be mixed with doctrine; here it plays alone."])
    if as_json:
        figures = {"nash_conv": nash_conv, "exploitability": nash_conv / 2, "value": value}
        output.emit_json({"game": game.identity.name, **figures, "worst_case": worst})
        return
    output.emit(
        f"NashConv {nash_conv:.6g} (OpenSpiel's exploitability is half: {nash_conv / 2:.6g})"
    )
    output.emit(f"The first player's payoff in self-play is {value:.6g}.")
    output.emit(
        f"Against a best response, player 0 gets {worst[0]:.6g} and player 1 {worst[1]:.6g}."
    )
