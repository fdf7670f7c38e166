"""The app: which screen is up, the commands that work on all of them, and their files."""

import asyncio
import copy
import sys
import threading
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import events, on, work
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.driver import Driver
from textual.screen import ModalScreen, Screen
from textual.theme import Theme

from advisor import Advisor, AdvisorError
from advisor.blueprint import Blueprint
from advisor.display.text import printable
from advisor.files import write_atomic
from advisor.training import Training
from advisor.walkthrough import folders, record, saving, solving, starting
from advisor.walkthrough.autosave import Unfinished, is_unfinished
from advisor.walkthrough.exercise import Exercise
from advisor.walkthrough.moments import Run
from advisor.walkthrough.report import report
from advisor.walkthrough.run import Opponent, Walkthrough, opponent_side
from advisor.walkthrough.saving import Loader

from .advice_screen import AdviceScreen
from .background import TrainingBar, in_thread, right_of_way
from .debriefing import RecordDialog
from .dialogs import AskPath, Confirm, Offer, Palette, write_file
from .editor import EditorScreen
from .help import Help
from .look import DARK, LIGHT, declared, key_names
from .panels import RowList
from .picker import Picker, Setup
from .play import PlayScreen
from .what_if import WhatIfPanel


class AdvisorApp(App[AdvisorError]):
    """Returns the error that ended it, if one did."""

    TITLE = "advisor"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (132, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (40, "-tall")]  # noqa: RUF012
    # Priority carries these into dialogs. A text box still gets its letters.
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(
            "question_mark,f1", "help", "Help", priority=True, tooltip="Show or close this help"
        ),
        Binding("q,ctrl+q", "quit", "Quit", priority=True, tooltip="Quit; the run is kept"),
        Binding("ctrl+c", "quit", show=False),
        Binding(
            "ctrl+p",
            "command_palette",
            "Commands",
            show=False,
            priority=True,
            tooltip="Search every command",
        ),
        Binding(
            "ctrl+t",
            "light_or_dark",
            "Light or dark",
            show=False,
            priority=True,
            tooltip="Switch between light and dark",
        ),
    ]

    def __init__(
        self,
        run: Run | None = None,
        *,
        load: Loader = Advisor.load,
        setup: Setup | None = None,
        unfinished: tuple[Unfinished, Loader] | None = None,
        train: bool = False,
    ) -> None:
        """Open on a run, or with none on the picker.

        Args:
            run: What to play or edit first.
            load: Loads the games that are chosen later.
            setup: What the picker begins with.
            unfinished: A run to offer to go on with, and how to load its game.
            train: Whether a large game that has no blueprint is trained without being asked.
        """
        super().__init__()
        self.walkthrough, self._loader, self._setup = run, load, setup or Setup()
        self._unfinished, self._train = unfinished, train
        self.main: AdviceScreen | None = None  # the screen of `walkthrough`
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        theme = str(folders.settings().get("theme"))
        self.theme = self._remembered = theme if theme in self.available_themes else DARK.name

    def get_driver_class(self) -> type[Driver]:
        usual = super().get_driver_class()
        if sys.platform == "win32" or usual.__name__ != "LinuxDriver":
            return usual
        from .terminal import SturdyDriver  # it needs termios

        return SturdyDriver

    def on_mount(self) -> None:
        self.theme_changed_signal.subscribe(self, self._remember_theme)
        if self.walkthrough is None:
            self.action_new()
        else:
            self._show(self.walkthrough)
        if self._unfinished is not None:
            self._offer(*self._unfinished)

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.MouseDown) and not self.is_headless:
            right_of_way.claim()
        await super().on_event(event)

    def _remember_theme(self, theme: Theme) -> None:
        if theme.name != self._remembered:
            self._remembered = theme.name
            folders.remember(theme=theme.name)

    def _offer(self, unfinished: Unfinished, load: Loader) -> None:
        def answered(yes: bool | None) -> None:
            self._unfinished = None
            if yes:
                self._begin(partial(saving.reopen, unfinished.path), load)
                return
            if yes is not None:  # Escape leaves it for next time
                self.notify(f"It stays in {unfinished.shelve()}")
            self._train_if_needed()

        question = f"{unfinished.description}."
        self.push_screen(Offer("Go on with your last run?", question, "Go on", "No"), answered)

    def _show(self, run: Run) -> None:
        if isinstance(run, Exercise) and not run.practice:
            self.main = EditorScreen(run)
        elif run.file is not None and is_unfinished(run.file):
            self.main, run.file, run.unsaved = PlayScreen(run, run.file), None, True
            self.main.autosave.update()
        else:
            self.main = PlayScreen(run)
        self.walkthrough = run
        self.push_screen(self.main)
        if self._unfinished is None:
            self._train_if_needed()

    def _train_if_needed(self) -> None:
        if self._train and self.main and self.main.run.advisor.blueprint is None:
            self.main.call_after_refresh(self.main.action_train)

    def notify(self, message: str, **options: Any) -> None:
        """Messages quote files and plugins, so none is read as markup."""
        lines = (printable(line, 400) for line in message.splitlines())
        options["markup"] = False
        super().notify("\n".join(lines), **options)

    def action_help(self) -> None:
        if isinstance(self.screen, Help):
            self.screen.action_close()
            return
        under = next(
            screen for screen in self.screen_stack[::-1] if not isinstance(screen, ModalScreen)
        )
        groups = {"Keys": [*RowList.BINDINGS, *under.BINDINGS]}
        if isinstance(under, AdviceScreen):
            groups["In the what-if panel"] = WhatIfPanel.BINDINGS
        main = None if isinstance(under, Picker) else self.main
        briefing = main.run.narrator.briefing if main else ""
        presenter = main.board.presenter if main else None
        self.push_screen(Help(presenter, briefing, groups | {"Everywhere": self.BINDINGS}))

    def action_command_palette(self) -> None:
        if not isinstance(self.screen, ModalScreen):
            self.push_screen(Palette())

    def action_light_or_dark(self) -> None:
        self.theme = (LIGHT if self.current_theme.dark else DARK).name

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for owner in (screen, self):
            for binding in declared(owner.BINDINGS):
                withheld = isinstance(owner, AdviceScreen) and owner.withholds(binding.action)
                if binding.action != "command_palette" and not withheld:
                    hint = f"{binding.tooltip or binding.description} ({key_names(binding)[0]})"
                    command = partial(self.run_action, binding.action, owner)
                    yield SystemCommand(binding.description, hint, command)
        if isinstance(run := self.walkthrough, Walkthrough):
            for opponent in Opponent:
                title = f"Restart against the {opponent} {opponent_side(run.game, run.player)}"
                yield SystemCommand(title, "On the same seed", partial(self._again, run, opponent))
        yield SystemCommand("Theme", "Choose among all themes", self.action_change_theme)

    def _again(self, run: Walkthrough, opponent: Opponent) -> None:
        self._begin(lambda _: run.again(run.seed, opponent))

    def action_new(self) -> None:
        run = self.walkthrough
        last = (run.game.identity.name, str(run.scenario_file or "")) if run else ()
        self.push_screen(Picker(self._setup, *last))

    @on(Picker.Chosen)
    def _chosen(self, event: Picker.Chosen) -> None:
        seed, opponent, player, practice = event.setup
        self._setup = event.setup._replace(seed=None)  # the next run wants new luck
        begin = partial(starting.start, event.game, seed, opponent)
        self._begin(partial(begin, player=player, practice=practice))

    @work
    async def action_open(self) -> None:
        picker = self.screen if isinstance(self.screen, Picker) else None
        game, run = picker.marked_game if picker else None, self.walkthrough
        practice = picker.setup.practice if picker else False

        def opened(path: Path, load: Loader) -> Run:
            if starting.is_walkthrough(path):
                return saving.reopen(path, load)
            advisor = run.baseline if run and not game else load(game or starting.DEFAULT_GAME)
            return starting.open_situations(path, advisor, practice=practice)

        purpose = "A saved run, a situation to edit, or a folder of situations as an exercise."
        if path := await self.push_screen_wait(AskPath("Open", f"{purpose} → completes a name.")):
            self._begin(partial(opened, path))

    @work
    async def action_record(self) -> None:
        if run := self.walkthrough:
            found = await asyncio.to_thread(record.record_of, run.game)
            if habit := await self.push_screen_wait(RecordDialog(run.game, found)):
                self._begin(lambda _: record.drill(run.baseline, habit, run.scenario_file))

    @work(exclusive=True, group="begin")
    async def _begin(self, make: Callable[[Loader], Run], load: Loader | None = None) -> None:
        """The run in progress is left only once the next has loaded, and nothing is at stake."""
        solving_now = threading.Event()

        def job(stop: threading.Event) -> Run:
            def watch(training: Training) -> bool:
                solving_now.set()
                return stop.is_set()

            return make(lambda game: solving.solved((load or self._loader)(game), watch))

        def say_so() -> None:
            self.clear_notifications()
            self.notify("It has no blueprint. Solving it…" if solving_now.is_set() else "Loading…")

        self.clear_notifications()
        waiting = self.set_interval(0.5, say_so)
        try:
            run = await in_thread(job)
        except AdvisorError as error:
            self.notify(str(error), title="That cannot be opened", severity="error", timeout=20)
            return
        finally:
            waiting.stop()
        self.clear_notifications()
        if (loss := self._at_stake()) and not await self.push_screen_wait(
            Confirm("Leave this run?", loss, "Leave it")
        ):
            return
        # Nothing is awaited here, so that another start cannot cut in and leave no screen up.
        while len(self.screen_stack) > 1:
            self.pop_screen()
        self._show(run)

    def _at_stake(self) -> str:
        if (main := self.main) is None or not main.is_mounted:
            return ""
        unsaved = "It is not saved. " * bool(main.run.unsaved and main.autosave.failure)
        return unsaved + "Training will be cancelled." * main.query_one(TrainingBar).running

    @work
    async def action_save(self) -> None:
        if run := self.walkthrough:
            purpose = "The whole run, with its branches and the advice that was shown."
            path = run.file or saving.suggested_file(run, folders.WALKTHROUGH_SUFFIX)
            await write_file(self, "Save the walkthrough", purpose, path, partial(saving.save, run))

    @work
    async def action_export(self) -> None:
        if run := self.walkthrough:
            purpose = "One HTML page of this branch, which needs no other file."
            path, frozen = saving.suggested_file(run, ".html"), copy.copy(run)

            def write(to: Path) -> None:
                write_atomic(to, report(frozen))

            await write_file(self, "Export a report", purpose, path, write, slow=True)

    @on(TrainingBar.Finished)
    def _trained(self, event: TrainingBar.Finished) -> None:
        for screen in self.screen_stack:
            if isinstance(screen, AdviceScreen):
                for advisor in {screen.run.advisor, screen.run.baseline}:
                    advisor.swap_blueprint(event.blueprint)
                screen.board.fit()
                if screen.run.practice and screen.run.recorded:  # its verdict stays on show
                    continue
                screen.consult(screen.run.advisor)
        if self.walkthrough is not None:
            self._store_blueprint(self.walkthrough, event.blueprint)

    @work(description="store")
    async def _store_blueprint(self, run: Run, blueprint: Blueprint) -> None:
        """It is saved before anything is asked, so no answer, and no quitting, can lose it."""
        home = solving.blueprint_home(run)
        try:
            path = await asyncio.to_thread(solving.store_blueprint, run, blueprint)
            if home is not None and path != home:
                question = (
                    f"The new blueprint is in use, and saved as {path.name}. To be found next time "
                    f"it must replace {home}, which this run was not using."
                )
                if await self.push_screen_wait(
                    Confirm("Training is done", question, "Replace", "Keep both")
                ):
                    path = path.replace(home)
        except (AdvisorError, OSError) as error:
            message = f"The blueprint is in use, but could not be saved: {error}"
            self.notify(message, title="Training is done", severity="error", timeout=30)
        else:
            how = "" if path == home else " Give it with --blueprint next time."
            self.notify(f"Saved {path}.{how}", title="The blueprint now advises", timeout=10)
