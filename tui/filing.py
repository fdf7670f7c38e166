"""The conversations about files. Each asks before it replaces anything."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from textual.app import App

from advisor import AdvisorError
from advisor.blueprint import Blueprint
from advisor.files import write_atomic
from advisor.walkthrough import keeping, saving
from advisor.walkthrough.report import report
from advisor.walkthrough.run import Walkthrough

from .screens.dialogs import AskPath, Confirm


async def save(app: App[Any], run: Walkthrough) -> None:
    purpose = "The whole run, with its branches and the advice that was shown."
    path = run.file or keeping.suggested_file(run, keeping.WALKTHROUGH_SUFFIX)
    await _write(app, "Save the walkthrough", purpose, path, lambda to: saving.save(run, to))


async def export(app: App[Any], run: Walkthrough) -> None:
    purpose = "One HTML page of this branch, which needs no other file."
    path = keeping.suggested_file(run, ".html")
    await _write(app, "Export a report", purpose, path, lambda to: write_atomic(to, report(run)))


async def _write(
    app: App[Any], title: str, purpose: str, path: Path, write: Callable[[Path], None]
) -> None:
    """Asks again after a refusal or a failure, until the file is written or the user gives up."""
    problem = ""
    while chosen := await app.push_screen_wait(AskPath(title, purpose, path, problem)):
        path, problem = chosen, ""
        replace = Confirm("Replace the file?", f"{path} already exists.", "Replace")
        if os.path.isfile(path) and not await app.push_screen_wait(replace):  # noqa: PTH113
            continue
        try:
            write(path)
        except AdvisorError as error:
            problem = str(error)
        else:
            app.notify(f"Wrote {path}")
            return


async def keep_blueprint(app: App[Any], run: Walkthrough, blueprint: Blueprint) -> None:
    """It is saved before anything is asked, so no answer, and no quitting, can lose it."""
    home = keeping.blueprint_home(run)
    try:
        path = await asyncio.to_thread(keeping.keep_blueprint, run, blueprint)
        if home is not None and path != home:
            question = (
                f"The new blueprint is in use, and saved as {path.name}. To be found next time "
                f"it must replace {home}, which this run was not using."
            )
            if await app.push_screen_wait(
                Confirm("Training is done", question, "Replace", "Keep both")
            ):
                path = path.replace(home)
    except (AdvisorError, OSError) as error:
        message = f"The blueprint is in use, but could not be saved: {error}"
        app.notify(message, title="Training is done", severity="error", timeout=30)
    else:
        how = "" if path == home else " Give it with --blueprint next time."
        app.notify(f"Saved {path}.{how}", title="The blueprint now advises", timeout=10)
