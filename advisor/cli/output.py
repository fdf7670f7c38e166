"""Results go to stdout through this module. Everything else that is printed goes to stderr."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, TextIO

from advisor.display.text import Section, document, printable
from advisor.files import storage

if TYPE_CHECKING:
    from rich.console import Console

_results: ContextVar[TextIO] = ContextVar("results")


@contextmanager
def private_stdout() -> Iterator[None]:
    """Move standard output to a descriptor of its own, for the rest of the process's life.

    Descriptor 1 then leads to stderr, and so does whatever a plugin writes there: directly, from C,
    from a child process, or at exit.
    """
    original = sys.stdout
    if original is None or id(original) != id(sys.__stdout__):  # closed, or the host's own stream
        yield
        return
    original.flush()
    noise = os.dup(2) if sys.stderr else os.open(os.devnull, os.O_WRONLY)
    storage.standard_descriptors[1] = private = os.dup(1)
    os.dup2(noise, 1)
    os.close(noise)
    sys.stdout = stream = os.fdopen(
        private, "w", encoding=original.encoding, errors=original.errors, closefd=False
    )
    try:
        yield
    finally:
        sys.stdout = original
        with suppress(OSError, ValueError):  # its reader has gone
            stream.close()


@contextmanager
def reserved_stdout() -> Iterator[None]:
    """Send a plugin's stray `print` to stderr, where it cannot corrupt a result."""
    token = _results.set(_results.get(sys.stdout))
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _results.reset(token)


def results() -> TextIO:
    """The stream that results go to."""
    return _results.get(sys.stdout)


def emit(text: str) -> None:
    print(text, file=results(), flush=True)


def emit_json(data: object) -> None:
    emit(json.dumps(data, indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    """Make a console that prints text as it is: no markup, emoji codes or highlighting."""
    from rich.console import Console

    stream = sys.stderr if stderr else results()
    screen = Console(file=stream, markup=False, emoji=False, highlight=False)
    if screen.is_terminal and "COLUMNS" not in os.environ:
        with suppress(OSError, ValueError):  # rich asks only the descriptors 0 to 2
            screen.width = os.get_terminal_size(stream.fileno()).columns or screen.width
    return screen


def tell(prefix: str, message: str) -> None:
    for line in message.splitlines():
        with suppress(OSError):  # a terminal that was closed must not cost the work in hand
            print(f"{prefix}{printable(line)}", file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell("warning: ", warning)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yield `show(share done, note)`. Off a terminal, it prints a line for each tenth."""
    if not _may_be_terminal() or not (screen := console(stderr=True)).is_terminal:
        yield _progress_lines(title)
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    bar = Progress(*columns, console=screen, transient=True, refresh_per_second=5)
    task = bar.add_task(printable(title, 40), total=1, note="")
    bar.start()
    try:
        yield lambda share, note: bar.update(task, completed=share, note=note)
    finally:
        with suppress(OSError):  # as in `tell`
            bar.stop()


def _may_be_terminal() -> bool:
    """Whether rich might take stderr for a terminal. Importing it to ask would delay a script."""
    forced = not os.environ.keys().isdisjoint(["FORCE_COLOR", "TTY_COMPATIBLE"])
    return forced or bool(sys.stderr and sys.stderr.isatty())


def _progress_lines(title: str) -> Callable[[float, str], None]:
    tenths_shown = 0

    def show(share: float, note: str) -> None:
        nonlocal tenths_shown
        if int(share * 10) > tenths_shown:
            tenths_shown = int(share * 10)
            tell("", f"{title}: {share:4.0%}  {note}")

    return show


def print_findings(found: object, sections: Iterable[Section], as_json: bool) -> None:
    """Print a report: `found` as JSON, or else its sections as tables."""
    if as_json:
        emit_json(document(found))
        return
    from rich import box
    from rich.table import Table

    screen = console()
    for index, section in enumerate(sections):
        screen.print("\n" * bool(index) + printable(section.title), style="bold")
        for note in section.notes:
            screen.print(printable(note))
        if section.rows:
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
            )
            for column, head in enumerate(section.heads):
                is_text = column < section.text_columns
                table.add_column(head, justify="left" if is_text else "right", overflow="fold")
            for row in section.rows:
                table.add_row(*map(printable, row))
            screen.print(table)
