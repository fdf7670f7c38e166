"""The Advisor: a game, its blueprint and a bank, ready to be asked."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from advisor.bank import Advice, BankOptions, StrategyBank, load_plugins
from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import check_fit, decode, load_blueprint
from advisor.catalog import GameSpec, find_blueprint, load_game
from advisor.engagement.game import EngagementGame
from advisor.engagement.situation import urgency
from advisor.errors import BlueprintVersionError
from advisor.games.protocol import Game, View


class _Serving(NamedTuple):
    """Replaced whole, so that a decision never sees half of a swap."""

    blueprint: Blueprint | None
    warnings: tuple[str, ...]


class Advisor:
    """Thread-safe. Make one with `Advisor.load`."""

    def __init__(
        self,
        game: Game[Any],
        bank: StrategyBank,
        blueprint: Blueprint | None,
        notes: Sequence[str] = (),
    ) -> None:
        self.game, self.bank, self._notes = game, bank, tuple(notes)
        self._serving = _Serving(blueprint, (*notes, *_doctrine_warnings(blueprint, bank)))

    @classmethod
    def load(
        cls,
        game: GameSpec = "tripwire",
        *,
        blueprint: str | Path | bool = True,
        lam: float | None = None,
        temperature: float | None = None,
        disable: Iterable[str] = (),
        bind: Iterable[str] = (),
        unbind: Iterable[str] = (),
        weights: Mapping[str, float] | None = None,
        only: Iterable[str] | None = None,
        subroutines: Iterable[object] = (),
        strict: bool = False,
    ) -> Self:
        """`blueprint` is a file; True takes the scenario's own if there is one, and False none.

        `only` names the plugins to load, and `subroutines` are objects to register beside them.
        The other options override the scenario's `bank` section.
        """
        plugins = load_plugins(only=only, objects=subroutines)
        played = load_game(game, plugins)
        options = played.scenario.bank if isinstance(played, EngagementGame) else BankOptions()
        options = options.changed(
            lam=lam,
            temperature=temperature,
            disable=disable,
            bind=bind,
            unbind=unbind,
            weights=weights,
        )
        bank = StrategyBank(plugins, options, family=played.family, strict=strict)
        if isinstance(blueprint, str | Path):
            return cls(played, bank, load_blueprint(blueprint, played))
        found = find_blueprint(game, played) if blueprint else None
        try:
            return cls(played, bank, load_blueprint(found, played) if found else None)
        except BlueprintVersionError as error:
            if strict:
                raise
            # Editing a scenario outdates the blueprint beside it; that must not lock its user out.
            return cls(played, bank, None, [f"The blueprint is not used. {error}"])

    @property
    def blueprint(self) -> Blueprint | None:
        return self._serving.blueprint

    @property
    def warnings(self) -> tuple[str, ...]:
        """What every piece of advice will say about the blueprint."""
        return self._serving.warnings

    def advise(self, situation: object, *, seed: int | None = None) -> Advice:
        """`situation` is a dict or a Situation; in a compiled game, an information set's label.

        With a `seed`, the advice also holds a draw from its policy.
        """
        return self.advise_view(self.game.situate(situation), seed=seed)

    def advise_all(self, situation: object, *, seed: int | None = None) -> list[Advice]:
        """Advice on every track, the most urgent first, each as if it were decided next."""
        serving = self._serving
        return [
            self._advise(serving, view, None if seed is None else seed + index)
            for index, view in enumerate(self.views(situation))
        ]

    def views(self, situation: object, source: str = "situation") -> list[View]:
        """The decisions that `advise_all` answers."""
        view = self.game.situate(situation, source)
        if not isinstance(self.game, EngagementGame):
            return [view]
        seen = view.observation
        return [
            self.game.view_of(seen._replace(track=track))
            for track in sorted(seen.tracks, key=urgency)
        ]

    def advise_view(self, view: View, *, seed: int | None = None) -> Advice:
        return self._advise(self._serving, view, seed)

    def _advise(self, serving: _Serving, view: View, seed: int | None) -> Advice:
        row = serving.blueprint.row(view.player, view.key) if serving.blueprint else None
        return self.bank.advise(view, row, seed=seed, warnings=serving.warnings)

    def swap_blueprint(self, blueprint: str | Path | bytes | Blueprint) -> None:
        """Serve another blueprint: a file, or a file's content. If this raises, nothing changed."""
        if isinstance(blueprint, Blueprint):
            check_fit(blueprint, self.game, "blueprint")
        elif isinstance(blueprint, bytes):
            blueprint = decode(blueprint, "blueprint", self.game)
        else:
            blueprint = load_blueprint(blueprint, self.game)
        _ = blueprint.fingerprint  # with `trained`, worked out now, and not by the first request
        self._notes = ()
        self._serving = _Serving(blueprint, _doctrine_warnings(blueprint, self.bank))

    def snapshot(self) -> Self:
        """An advisor that keeps the present blueprint, whatever is swapped into this one."""
        return copy.copy(self)

    def with_options(self, options: BankOptions) -> Self:
        """Another advisor, with the present blueprint and these bank options."""
        return type(self)(self.game, self.bank.with_options(options), self.blueprint, self._notes)


def decision_of(advisor: Advisor, situation: object) -> View:
    return situation if isinstance(situation, View) else advisor.game.situate(situation)


def _doctrine_warnings(blueprint: Blueprint | None, bank: StrategyBank) -> tuple[str, ...]:
    if blueprint is None or blueprint.header.doctrine is None:
        return ()
    if differences := blueprint.header.doctrine.differences(bank.describe()):
        return (f"The blueprint was trained for another doctrine: {'; '.join(differences)}.",)
    return ()
