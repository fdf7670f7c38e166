"""How long advice takes, in process and from a cold start: python -m benchmarks.advice

Prints one JSON document, and exits 1 if a target is missed.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from advisor import Advisor, Situation
from advisor.files import read_document

EXAMPLES = sorted((Path(__file__).parents[1] / "examples/situations").iterdir())


def median_seconds(work: Callable[[int], object], times: int) -> float:
    def timed(index: int) -> float:
        began = time.perf_counter()
        work(index)
        return time.perf_counter() - began

    return median(map(timed, range(times)))


def cold(*arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    return median_seconds(lambda _: subprocess.run(command, check=True, capture_output=True), 9)


def main() -> None:
    advisor, situations = Advisor.load("tripwire"), list(map(read_document, EXAMPLES))
    count = len(situations)
    advising = median_seconds(lambda index: advisor.advise(situations[index % count]), 6000)
    parsing = median_seconds(
        lambda index: Situation.model_validate(situations[index % count]), 6000
    )
    command = cold("-m", "advisor", "advise", EXAMPLES[0])
    imports = cold("-c", "import numpy, pydantic.main, typer, rich.table")
    report = {
        "advice_ms": 1000 * advising,
        "against_validating_alone": advising / parsing,
        "cold_start_seconds": command,
        "against_importing_the_dependencies": command / imports,
    }
    print(json.dumps(report, indent=2))
    sys.exit(advising >= 0.0005 or command >= 1)


if __name__ == "__main__":
    main()
