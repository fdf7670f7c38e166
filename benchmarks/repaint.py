"""From a key press to the last byte of the repaint, through a real pseudo-terminal (POSIX only).

The peer is a bare Textual app that redraws one screenful of plain text at each key.
Run: python benchmarks/repaint.py [--json]
"""

import argparse
import fcntl
import json
import os
import pty
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager

TARGET_MS = 50
SIZES = ((80, 24), (160, 50))
QUIET_SECONDS = 0.15  # of no output, after which a repaint counts as complete
ADVISOR = "from advisor.cli import main; main()"
BARE = """
from textual.app import App
from textual.widgets import Static

class Bare(App):
    presses = 0
    def compose(self):
        yield Static("ready", markup=False)
    def on_key(self):
        self.presses += 1
        line = str(self.presses % 10) * self.size.width
        self.query_one(Static).update("\\n".join([line] * self.size.height))

Bare().run()
"""
DOWN, UP = "\x1b[B", "\x1b[A"
KEYS = {
    "accept": ["a"] * 10,
    "undo, redo": ["u"] * 10 + ["r"] * 5,
    "mark an action": [DOWN] * 5 + [UP] * 5,
    "change λ": ["-"] * 5 + ["+"] * 5,
}


@contextmanager
def terminal(arguments: list[str], columns: int, lines: int) -> Iterator[int]:
    """Runs Python with these arguments, and yields the user's end of its terminal."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", lines, columns, 0, 0))
    with tempfile.TemporaryDirectory() as state:
        size = {"COLUMNS": str(columns), "LINES": str(lines)}
        env = os.environ | size | {"TERM": "xterm-256color", "XDG_STATE_HOME": state}
        command = [sys.executable, *arguments]
        with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=env) as app:
            os.close(theirs)
            try:
                last_output(ours, patience=60, quiet=2)
                yield ours
            finally:
                app.kill()
                os.close(ours)


def last_output(descriptor: int, patience: float, quiet: float) -> float:
    """When the next burst of output ended."""
    if not select.select([descriptor], [], [], patience)[0]:
        raise SystemExit("The app drew nothing.")
    while True:
        os.read(descriptor, 1 << 16)
        ended = time.perf_counter()
        if not select.select([descriptor], [], [], quiet)[0]:
            return ended


def milliseconds(descriptor: int, keys: list[str]) -> list[float]:
    taken = []
    for key in keys:
        began = time.perf_counter()
        os.write(descriptor, key.encode())
        taken.append(1000 * (last_output(descriptor, 5, QUIET_SECONDS) - began))
    return taken


def measure(columns: int, lines: int) -> Iterator[dict[str, str | float]]:
    with terminal(["-c", BARE], columns, lines) as bare:
        peer = statistics.median(milliseconds(bare, ["a"] * 20))
    game = ["-c", ADVISOR, "tui", "tripwire", "--seed", "1", "--red", "scripted"]
    with terminal(game, columns, lines) as advisor:
        for name, keys in KEYS.items():
            taken = milliseconds(advisor, keys)
            yield {
                "size": f"{columns}x{lines}",
                "keys": name,
                "median_ms": round(statistics.median(taken), 1),
                "worst_ms": round(max(taken), 1),
                "bare_ms": round(peer, 1),
                "ratio": round(statistics.median(taken) / peer, 2),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    as_json = parser.parse_args().json
    rows = [row for size in SIZES for row in measure(*size)]
    if as_json:
        print(json.dumps({"target_ms": TARGET_MS, "rows": rows}, indent=2))
        return
    for cells in [list(rows[0]), *(list(map(str, row.values())) for row in rows)]:
        print("{:8}{:16}{:>10}{:>10}{:>10}{:>8}".format(*cells))
    print(f"The target is a median under {TARGET_MS} ms.")


if __name__ == "__main__":
    main()
