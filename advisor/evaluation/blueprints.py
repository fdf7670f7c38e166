"""The blueprints that a measurement needs: given, found beside the scenario, or trained now."""

from advisor.advising import Advisor
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import load_blueprint
from advisor.catalog import GameSpec, find_blueprint
from advisor.errors import BlueprintVersionError, InputError
from advisor.evaluation.effort import Effort, Meter
from advisor.solver.settings import Settings
from advisor.solver.training import Budget
from advisor.training import Training


class Blueprints:
    """`advising` is the one that advice mixes; `alone` was trained without doctrine, and `aware`
    with it in place. Each is None until it is found or trained."""

    def __init__(self, advisor: Advisor, spec: GameSpec | None = None, player: int = 0) -> None:
        """`spec` is what the game was loaded from; a blueprint to play alone may lie beside it."""
        if player not in advisor.game.advised_players:
            raise InputError(f"player: doctrine does not advise player {player} of this game")
        self.advisor, self.player, self.notes = advisor, player, list(advisor.warnings)
        given = advisor.blueprint
        assumed = given.header.doctrine if given else None
        self.aware = given if assumed and assumed.player == player else None
        self.alone = given if given and not assumed else self._beside(spec)
        self.advising = given or self.alone
        if assumed and assumed.player != player:
            self.notes.append(f"The blueprint was trained for doctrine in seat {assumed.player}.")

    def _beside(self, spec: GameSpec | None) -> Blueprint | None:
        path = find_blueprint(spec, self.advisor.game, alone=True) if spec else None
        if path is None:
            return None
        try:
            found = load_blueprint(path, self.advisor.game)
        except BlueprintVersionError as error:
            self.notes.append(f"The blueprint to play alone is not used. {error}")
            return None
        if found.header.doctrine:
            self.notes.append(f"{path} is not used: it was trained with doctrine in place.")
            return None
        return found

    def ensure_alone(self, effort: Effort, seed: int, meter: Meter) -> Blueprint:
        if self.alone is None:
            self.alone = self._train(effort, seed, meter, aware=False)
            self.notes += self._stand_in_notes()
            self.advising = self.advising or self.alone
        return self.alone

    def ensure_aware(self, effort: Effort, seed: int, meter: Meter) -> Blueprint:
        if self.aware is None:
            self.aware = self._train(effort, seed, meter, aware=True)
            if self.advisor.blueprint:
                self.notes.append("The doctrine-aware blueprint beside yours was solved just now.")
        return self.aware

    def _stand_in_notes(self) -> list[str]:
        if self.advisor.game.perfect_recall:  # solved in moments, as well as by `advisor train`
            return ["The blueprint that plays alone was solved just now."] * bool(self.advising)
        command = "advisor train NAME.yaml --out NAME.alone.json.gz"
        if self.advising is None:
            command += ", and advisor train NAME.yaml --doctrine-aware --out NAME.blueprint.json.gz"
        return [
            f"No blueprint {'trained to play alone ' * bool(self.advising)}was found, so one was "
            f"trained briefly for this run. To keep a better one beside NAME.yaml, run {command}"
        ]

    def _train(self, effort: Effort, seed: int, meter: Meter, *, aware: bool) -> Blueprint:
        game = self.advisor.game
        if game.sequence_form() is None:
            settings, budget = Settings(seed=seed), Budget(trajectories=effort.training)
        else:
            settings, budget = Settings(variant="full"), Budget(iterations=effort.solving)
        bank = self.advisor.bank if aware else None
        training = Training(game, settings, bank=bank, player=self.player)
        training.loop.run(budget, watch=lambda share: meter.at(share, "training a blueprint"))
        return training.blueprint()
