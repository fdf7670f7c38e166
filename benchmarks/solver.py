"""The solver's speed and memory: python -m benchmarks.solver

Prints one JSON document, and exits 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np
import pyspiel

from advisor.catalog import load_game
from advisor.evaluation.agents import KeyedAgent
from advisor.evaluation.matches import play
from advisor.games.protocol import Game
from advisor.solver.sampled import SampledSolver
from advisor.solver.settings import Settings
from advisor.solver.training import Budget, Trainer

DICE = "openspiel:liars_dice"


def train_in_a_child(*options: object) -> dict[str, Any]:
    """What `advisor train --json` reports, and the process's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        words = [
            "-m",
            "advisor",
            "train",
            *map(str, options),
            "--json",
            "--out",
            f"{folder}/b.json",
        ]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        child = subprocess.Popen([sys.executable, *words], **pipes)  # type: ignore[call-overload]
        report: dict[str, Any] = json.load(child.stdout)
        return report | {"peak_mb": os.wait4(child.pid, 0)[2].ru_maxrss / 1024}


def seconds_an_iteration(trainer: Trainer, iterations: int) -> float:
    before = trainer.progress
    trainer.run(Budget(iterations=iterations))
    return trainer.progress.since(before).seconds / iterations


def openspiel_trajectories_a_second() -> float:
    solver = pyspiel.OutcomeSamplingMCCFRSolver(pyspiel.load_game("leduc_poker"))
    began = time.perf_counter()
    for _ in range(30_000):
        solver.run_iteration()  # one trajectory for each player
    return 60_000 / (time.perf_counter() - began)


def tripwire() -> dict[str, float]:
    report, game = train_in_a_child("tripwire", "--seconds", 20), load_game("tripwire")
    trainer = Trainer(game, Settings())
    trainer.run(Budget(iterations=60))
    agents = [KeyedAgent(game, seat, own) for seat, own in enumerate(trainer.strategies())]
    rate = report["trajectories"] / report["seconds"]
    return {
        "trajectories_a_second": rate,
        "against_openspiel_on_leduc": rate / openspiel_trajectories_a_second(),
        "decisions_a_trajectory": sum(map(len, play(game, agents, 2000, 0).keys)) / 2000,
        "peak_mb": report["peak_mb"],
    }


def traversal_microseconds(game: Game[Any]) -> dict[str, float]:
    """Of one traversal: a sampled trajectory, or the whole tree."""
    costs = {}
    for variant in ("full", "es", "os"):
        trainer = Trainer(game, Settings.model_validate({"variant": variant}))
        trainer.run(Budget(iterations=40))
        costs[variant] = (
            1e6 * seconds_an_iteration(trainer, 60) / (trainer.settings.batch_size or 1)
        )
    return costs


def slowdown_from_untouched_rows() -> dict[str, float]:
    """The same small batches, with and without a row for every key."""
    game = load_game("tripwire")
    sparse, padded = trainers = [Trainer(game, Settings(batch_size=64)) for _ in range(2)]
    assert isinstance(sparse.solver, SampledSolver) and isinstance(padded.solver, SampledSolver)
    padded.solver.tables[0].rows(np.arange(game.key_counts[0]))
    times = np.median(
        [[seconds_an_iteration(own, 4) for own in trainers] for _ in range(15)], axis=0
    )
    rows = padded.solver.tables[0].size / sparse.solver.tables[0].size
    return {"rows": rows, "time": float(times[1] / times[0])}


def main() -> None:
    deep, untouched = tripwire(), slowdown_from_untouched_rows()
    dice_mb = {
        variant: train_in_a_child(DICE, "--variant", variant, "--iterations", 100)["peak_mb"]
        for variant in ("es", "os", "full")
    }
    traversals = {name: traversal_microseconds(load_game(name)) for name in ("leduc", DICE)}
    report = {"tripwire": deep, "dice_peak_mb": dice_mb, "untouched": untouched}
    print(json.dumps({**report, "traversal_microseconds": traversals}, indent=2))
    fast = deep["trajectories_a_second"] >= 50_000 and untouched["time"] < 1.2
    sys.exit(not (fast and deep["peak_mb"] < 1000 and max(dice_mb.values()) < 500))


if __name__ == "__main__":
    main()
