"""The file that a run writes, and the checkpoint beside it that outlasts a crash."""

import glob
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from advisor.blueprint import Blueprint
from advisor.blueprint.envelope import most_visited, save_blueprint
from advisor.display.text import printable
from advisor.errors import InputError
from advisor.files import check_writable
from advisor.files.storage import is_stream

CHECKPOINT_SECONDS = 10.0
# A first step this brief is sooner taken again than written, so few of its rows are kept.
BRIEF_SECONDS, BRIEF_ROWS = 0.1, 1000


class OutputFile:
    """Decides where a run's work goes, so that neither it nor an earlier run's is lost.

    Args:
        path: Where the finished blueprint belongs.
        resume: Whether the run goes on from what is there.
        afresh: Whether it begins from no blueprint at all.
        interval: The seconds between two checkpoints.
        warn: Gets what the user should know, in sentences.

    Attributes:
        start: The file to resume from, if any: the checkpoint, unless the blueprint is newer.
    """

    def __init__(
        self,
        path: Path,
        *,
        resume: bool,
        afresh: bool,
        interval: float,
        warn: Callable[[list[str]], None],
    ) -> None:
        if not interval > 0:
            raise InputError(f"--checkpoint-seconds: found {interval:g}; must be above 0")
        check_writable(path)
        self.path, self._afresh, self._interval, self._warn = path, afresh, interval, warn
        self._checkpoint = None if is_stream(path) else Path(f"{path}.checkpoint")
        left = self._checkpoint if _written(self._checkpoint) else None
        self.start = None
        if resume:
            self.start = left if left and _written(left) >= _written(path) else path
        self._unclaimed = None if left == self.start else left
        # The first is due at once, so that even the earliest crash leaves the run's settings.
        self._due, self._began, self._failing = 0.0, time.time(), False

    def keep(self, snapshot: Callable[[], Blueprint]) -> None:
        """Write a checkpoint if one is due. A failure to is no reason to stop training."""
        if self._checkpoint is None or time.monotonic() < self._due:
            return
        unsaved = 0.0  # seconds of training, which count towards the next interval
        try:
            self._set_aside()
            blueprint = snapshot()
            seconds = blueprint.header.seconds
            if self._afresh and not self._due and seconds < min(BRIEF_SECONDS, self._interval):
                blueprint, unsaved = most_visited(blueprint, BRIEF_ROWS), seconds
            save_blueprint(blueprint, self._checkpoint)
            self._failing = False
        except (InputError, OSError) as error:
            if not self._failing:
                self._warn([f"Training goes on without a checkpoint. {error}"])
            self._failing = True
        self._due = time.monotonic() + self._interval - unsaved

    def save(self, blueprint: Blueprint, *, finished: bool) -> tuple[Blueprint, Path]:
        """Save the result, and return what was saved and where.

        An unfinished run replaces only the blueprint that it went on from.
        """
        with suppress(OSError):
            self._set_aside()
        if self._checkpoint is None:
            return save_blueprint(blueprint, self.path), self.path
        if not finished and self.start != self.path and _written(self.path):
            self._warn([printable(f"The run is unfinished, so {self.path} is left as it was.")])
            return save_blueprint(blueprint, self._checkpoint), self._checkpoint
        saved = save_blueprint(blueprint, self.path)
        with suppress(OSError):
            self._checkpoint.unlink(missing_ok=True)
            # What an earlier run was writing when it was killed.
            for torn in self.path.parent.glob(f".{glob.escape(self._checkpoint.name[:40])}.*.tmp"):
                if _written(torn) < self._began:
                    torn.unlink()
        return saved, self.path

    def _set_aside(self) -> None:
        """Someone who forgot --resume must not lose the run that they meant to go on with."""
        if left := self._unclaimed:
            kept = left.replace(f"{left}.old")
            self._unclaimed = None
            self._warn(
                [
                    printable(
                        f"An earlier run left a checkpoint, which is now {kept}. "
                        "To go on with that run, give that file as --out, with --resume."
                    )
                ]
            )


def _written(path: Path | None) -> float:
    """When a file was last written, or 0 if it is missing or empty."""
    try:
        return os.path.getmtime(path) if path and path.stat().st_size else 0  # noqa: PTH204
    except OSError:
        return 0
