"""The fastest peers, and the whole wait: python -m benchmarks.fastest

Prints Markdown tables of medians, from runs taken in turns. Every solver starts from the same
compiled sequence form, and our best response scores every answer. With `--release`, it exits 1 if
the lead over that release misses its aim.

noregret needs Python 3.12, and is left out where it is missing. It declares CUDA packages that are
not used here: to do without them, install it with `--no-deps`, and then its other requirements.
"""

import argparse
import importlib.util
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy import optimize, sparse

from advisor.arrays import Floats, Ints, totals
from advisor.catalog import load_game
from advisor.games.cache import FOLDER_VARIABLE
from advisor.games.protocol import Game
from advisor.games.sequence_form import SequenceForm, Treeplex
from advisor.solver.exact import profile_gap
from advisor.solver.loop import Budget, Trainer
from advisor.solver.settings import SolverSettings

GAMES = ("leduc", "dudo", "openspiel:liars_dice")
LOOSE, TIGHT = 0.001, 1e-6
OURS: dict[str, dict[str, Any]] = {
    "default": {},
    "`--no-tremble`": {"tremble": False},
    "`--update sapcfr+`": {"update": "sapcfr+"},
}
# What to train, the flags that only we are given, whether the whole command is timed or only the
# `seconds` that it reports, and the aim.
WAITS = (
    ("dudo", "", True, 2.5),
    ("openspiel:liars_dice --variant full", "", False, 2.0),
    ("openspiel:liars_dice --variant full", " --no-tremble", False, 2.0),
)

# Given a target and a limit in CPU seconds, it returns the NashConv that it reached.
Solver = Callable[[float, float], float]


def ours(game: Game[Any], options: dict[str, Any], target: float, limit: float) -> float:
    deadline = time.process_time() + limit
    trainer = Trainer(game, SolverSettings(**options))
    trainer.run(Budget(target=target), watch=lambda _: time.process_time() > deadline)
    gap = trainer.solution().nash_conv if time.process_time() < deadline else None
    return math.inf if gap is None else gap


def score(form: SequenceForm, plans: list[Floats]) -> float:
    """The NashConv of two realisation plans, each (S,) without the empty sequence."""
    profile = []
    for treeplex, plan in zip(form.players, plans, strict=True):
        weights = np.maximum(plan, 1e-300)  # uniform where the player never goes
        profile.append(weights / totals(treeplex.infoset, weights)[treeplex.infoset])
    return profile_gap(form, profile)


def payoff_matrix(form: SequenceForm) -> Any:
    """(S₁+1, S₂+1), the empty sequences last."""
    shape = tuple(len(treeplex.infoset) + 1 for treeplex in form.players)
    return sparse.csr_array((form.payoff, tuple(form.sequences)), shape)


def _constraints(plan: Treeplex) -> Any:
    """(I+1, S+1): each information set's sequences add up to its parent, and the empty one to 1."""
    sets, size = len(plan.keys), len(plan.infoset)
    rows = np.concatenate([plan.infoset, np.arange(sets + 1)])
    columns = np.concatenate([np.arange(size), plan.parent, [size]])
    signs = np.concatenate([np.ones(size), -np.ones(sets), [1]])
    return sparse.csr_array((signs, (rows, columns)))


def highs(form: SequenceForm, method: str, target: float, limit: float) -> float:
    """The sequence-form LP (Koller, Megiddo and von Stengel 1994), whose dual is the other seat."""
    own, other = map(_constraints, form.players)
    plans, values = own.shape[1], other.shape[0]
    found = optimize.linprog(
        -1.0 * (np.arange(plans + values) == plans + values - 1),
        A_ub=sparse.hstack([-payoff_matrix(form).T, other.T]),
        b_ub=np.zeros(other.shape[1]),
        A_eq=sparse.hstack([own, sparse.csr_array((own.shape[0], values))]),
        b_eq=1.0 * (np.arange(own.shape[0]) == own.shape[0] - 1),
        bounds=[(0, None)] * plans + [(None, None)] * values,
        method=method,
        options={"time_limit": limit},
    )
    if not found.success:
        return math.inf
    return score(form, [found.x[: plans - 1], -found.ineqlin.marginals[:-1]])


def _grouped(plan: Treeplex) -> Ints:
    """(S,) the sequences by information set, as noregret has them after the empty one."""
    return np.argsort(plan.infoset, kind="stable")


def for_noregret(form: SequenceForm) -> Any:
    """The game in noregret's terms. This is its compiling, and like ours it is not timed."""
    import noregret

    kernel, polytopes = noregret.FPKer(), []
    for plan in form.players:
        sequences = list(zip(plan.infoset.tolist(), plan.column.tolist(), strict=True))
        actions: dict[int, list[int]] = {}
        for infoset, action in sequences:
            actions.setdefault(infoset, []).append(action)
        named = [*sequences, None]
        parents = {infoset: named[parent] for infoset, parent in enumerate(plan.parent.tolist())}
        polytopes.append(noregret.SequenceFormPolytope(kernel, actions, parents))
    payoffs = payoff_matrix(form)
    rows, columns = (np.append(len(plan.infoset), _grouped(plan)) for plan in form.players)
    return noregret.EFG_2p0s(kernel, payoffs[rows][:, columns], tuple(polytopes))


def by_noregret(
    form: SequenceForm, game: Any, prediction: bool, target: float, limit: float
) -> float:
    """Alternating CFR+ with quadratic averaging, which beats its linear averaging and its DCFR.

    It is scored as often as we are, and by our best response, which is cheaper than its own.
    """
    import noregret

    deadline, due, gap = time.process_time() + limit, 2, math.inf
    places = [1 + _grouped(plan).argsort() for plan in form.players]
    seats = [noregret.CFR_plus(game.kernel, own, gamma=2) for own in game.sequence_form_polytopes]

    def has_finished() -> bool:
        nonlocal due, gap
        if seats[0].iteration_count >= due:
            gap = score(form, [seats[seat].average_strategy[places[seat]] for seat in (0, 1)])
            due = int(due * 1.1) + 2
        return gap <= target or time.process_time() > deadline

    options = {"alternation": True, "iteration_count": None, "progress_bar": False}
    noregret.rm(game, *seats, prediction=prediction, update=has_finished, **options)
    return gap


def in_turns(
    timers: Mapping[str, Callable[[], float]], runs: int, limit: float
) -> dict[str, list[float]]:
    """The seconds of each run. Whoever has used `limit` seconds in all gets no further turn."""
    times: dict[str, list[float]] = {name: [] for name in timers}
    for _ in range(runs):
        for name, timer in timers.items():
            if sum(times[name]) < limit:
                times[name].append(timer())
    return times


def seconds_to(solver: Solver, target: float, limit: float) -> float:
    began = time.process_time()
    return time.process_time() - began if solver(target, limit) <= target else math.inf


def race(name: str, with_noregret: bool, runs: int, limit: float) -> None:
    """Prints a game's two rows. A peer is given by the faster of its methods."""
    game = load_game(name)
    form = game.sequence_form()
    assert form is not None
    mine: dict[str, Solver] = {label: partial(ours, game, own) for label, own in OURS.items()}
    methods = {"simplex": "highs-ds", "interior point": "highs-ipm"}
    programs: dict[str, Solver] = {
        label: partial(highs, form, own) for label, own in methods.items()
    }
    learners: dict[str, Solver] = {}
    if with_noregret:
        learner = partial(by_noregret, form, for_noregret(form))
        learners = {"CFR+": partial(learner, False), "predictive CFR+": partial(learner, True)}
    times: dict[str, float] = {}
    for target in (LOOSE, TIGHT):
        # Whoever ran out of time for the loose target would only do so again.
        timers = {
            label: partial(seconds_to, solver, target, limit)
            for label, solver in (mine | programs | learners).items()
            if times.get(label) != math.inf
        }
        times |= {name: median(taken) for name, taken in in_turns(timers, runs, limit).items()}
        cells = [_cell(times, limit, label) for label in mine]
        cells += [_cell(times, limit, *peer) for peer in (programs, learners) if peer]
        print(f"| {name} | {target:g} | {' | '.join(cells)} |", flush=True)


def _cell(times: Mapping[str, float], limit: float, *labels: str) -> str:
    best = min(labels, key=times.__getitem__)
    if times[best] > limit:
        return f"over {limit:g}"
    return f"{times[best]:.3g}" + f" ({best})" * (len(labels) > 1)


def wait(command: list[str], job: str, is_whole: bool) -> float:
    """The CPU seconds of a whole command with an empty tree cache, or the `seconds` it reports."""

    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    line = [*command, "train", *job.split(), "--target", str(LOOSE), "--out", "b.json"]
    with tempfile.TemporaryDirectory() as folder:
        before, environment = used(), os.environ | {FOLDER_VARIABLE: folder}
        done = subprocess.run(
            line + ["--json"] * (not is_whole),
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise SystemExit(f"{' '.join(line)} failed:\n{done.stderr}")
        return used() - before if is_whole else float(json.loads(done.stdout)["seconds"])


def waits(release: str | None, runs: int) -> bool:
    """Prints the table, and returns whether every aim is met."""
    commands = {"now": [sys.executable, "-m", "advisor"]}
    headings = ["command", "timed", "seconds"]
    if release:
        commands["release"] = [str(Path(release).absolute())]
        headings += ["the other release", "speed-up", "middle half", "aim"]
    _print_headings(headings)
    is_met = True
    for job, flags, is_whole, aim in WAITS:
        timers = {
            name: partial(wait, own, job + flags * (name == "now"), is_whole)
            for name, own in commands.items()
        }
        times = in_turns(timers, runs, math.inf)
        cells = [f"`train {job}{flags} --target {LOOSE}`", "all of it" if is_whole else "training"]
        cells += [f"{median(taken):.3g}" for taken in times.values()]
        if release:
            # Neighbouring runs share the machine's mood, which medians taken apart would not.
            ratios = np.divide(times["release"], times["now"])
            low, speed_up, high = np.percentile(ratios, [25, 50, 75]).tolist()
            cells += [f"**{speed_up:.2f}×**", f"{low:.1f} to {high:.1f}"]
            cells += [f"{aim:g}×" + ", missed" * (speed_up < aim)]
            is_met &= speed_up >= aim
        print(f"| {' | '.join(cells)} |", flush=True)
    return is_met


def _print_headings(headings: list[str]) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="the path of another release's `advisor` command")
    parser.add_argument("--only", choices=("peers", "wait"), help="print one table only")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--limit", type=float, default=5, help="CPU seconds for each solver")
    options = parser.parse_args()
    if options.runs < 1 or not options.limit > 0:
        parser.error("give at least one run, and a limit above 0")
    if options.release and not os.access(options.release, os.X_OK):
        parser.error(f"--release: {options.release} is not a command")
    if options.only != "wait":
        if not (with_noregret := bool(importlib.util.find_spec("noregret"))):
            print("noregret is not installed, and is left out.")
        _print_headings(["game", "NashConv", *OURS, "HiGHS"] + ["noregret"] * with_noregret)
        for name in GAMES:
            race(name, with_noregret, options.runs, options.limit)
    if options.only != "peers":
        sys.exit(not waits(options.release, options.runs))


if __name__ == "__main__":
    main()
